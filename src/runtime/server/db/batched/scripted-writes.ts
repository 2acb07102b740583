/**
 * A dialect's writes for a script. Each is rehearsed, so that it gives its row or fails at once, as
 * in an open transaction. The values that the database has chosen then, such as a key or the time,
 * are written into its statement, so that every later run stores the same.
 *
 * Invariant: after the commit, each row that was given out has the values that were stored.
 */
import { type Column, is, SQL } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import { tag } from '../../../model/values/values'
import type { Target, Updated } from '../dialect'
import { valuesToInsert, valuesToSet } from '../sql/computed-values'
import { exactDate } from '../sql/conditions'
import { type Expression, selectFrom } from '../sql/expressions'
import { idOf } from '../sql/statement-shape'
import type { Batching, Select, Statement } from './batching'
import type { Script } from './script'

/** The part of Drizzle's builders for writes that SQLite and PostgreSQL have in common. */
interface Writer {
  insert: (table: unknown) => InsertBuilder
  update: (table: unknown) => { set: (values: Row) => { where: (where: SQL) => Returning } }
  delete: (table: unknown) => { where: (where: SQL) => Returning }
}

interface InsertBuilder {
  values: (values: Row) => Returning
  /** On PostgreSQL, this lets an insert give the value of an identity column. */
  overridingSystemValue?: () => InsertBuilder
}

interface Returning {
  returning: (fields: Record<string, Expression>) => Statement
}

export class ScriptedWrites {
  readonly #db: Writer
  readonly #batching: Batching
  readonly #script: Script
  readonly #writtenRows = new Set<string>()

  constructor(db: unknown, batching: Batching, script: Script) {
    this.#db = db as Writer
    this.#batching = batching
    this.#script = script
  }

  readonly insert = async (scripted: Target, given: Row): Promise<Row> => {
    const target = { ...scripted, db: this.#db }
    const { columns, key, table, projection } = target
    const statementsFor = (values: Row): Statement[] => {
      const builder = this.#db.insert(table)
      return this.#guarded(target, (builder.overridingSystemValue?.() ?? builder).values(values))
    }

    const values = valuesToInsert(columns, given)
    const statements = [...this.#script.writes, ...statementsFor(values)]
    const insert = defined(statements.pop(), 'Expected an insert to have a statement')
    const result = await this.#batching.rehearseInsert(statements, insert, target, values)
    const row = projection.toRow(defined(result, 'Expected an insert to return its row'))

    const chosen = chosenValues(target, given, row, (column, name) => {
      return name in key || hasComputedDefault(column)
    })
    this.#add(target, statementsFor({ ...values, ...chosen }), row)
    return row
  }

  readonly update = async (
    target: Target,
    where: SQL,
    patch: Row,
  ): Promise<Updated | undefined> => {
    const previous = await this.#readPrevious(target, where)
    if (!previous) return undefined

    const statementsFor = (values: Row): Statement[] =>
      this.#guarded(target, this.#db.update(target.table).set(values).where(where))

    const values = valuesToSet(target.columns, patch)
    const key = keyOf(target, { ...previous, ...patch })
    const written = await this.#rehearse(target, statementsFor(values), key)
    const row = defined(written, 'Expected an updated row to exist')

    const chosen = chosenValues(target, patch, row, column => !!column.onUpdateFn)
    this.#add(target, statementsFor({ ...values, ...chosen }), row)
    return { previous, row }
  }

  readonly delete = async (target: Target, where: SQL): Promise<Row | undefined> => {
    const row = await this.#readPrevious(target, where)
    if (!row) return undefined

    const statements = this.#guarded(target, this.#db.delete(target.table).where(where))
    await this.#rehearse(target, statements, keyOf(target, row))
    this.#add(target, statements, row)
    return row
  }

  /** The row that a write will change. The commit depends on it, and on its passing `where`. */
  async #readPrevious(target: Target, where: SQL): Promise<Row | undefined> {
    const select = this.#select(target, target.projection.selection, where)
    const rehearsed = await this.#batching.rehearse(this.#script.writes, select)
    const [result] = rehearsed.results
    const row = result && target.projection.toRow(result)

    // The values of a row that the script has written are its own doing, and a trigger may stamp
    // it.
    if (row && this.#writtenRows.has(rowIdOf(target, row))) {
      await this.#script.read(this.#select(target, target.key, where))
    } else {
      this.#script.guard(select, rehearsed)
    }
    return row
  }

  /** Gives the row with this key, as it would be after the statements. */
  async #rehearse(target: Target, statements: Statement[], key: Row): Promise<Row | undefined> {
    const { projection, matching } = target
    const select = this.#select(target, projection.selection, matching(key))
    const { results } = await this.#batching.rehearse(
      [...this.#script.writes, ...statements],
      select,
    )
    return results[0] && projection.toRow(results[0])
  }

  #add(target: Target, statements: Statement[], row: Row): void {
    this.#writtenRows.add(rowIdOf(target, row))
    this.#script.addWrite(statements, ([stored]) => {
      if (stored) Object.assign(row, target.projection.toRow(stored))
    })
  }

  /** A write that returns its row, after and with the checks that the rules have for it. */
  #guarded({ projection, guards: { before, after } }: Target, write: Returning): Statement[] {
    // D1 reads a batch's results by their names.
    const fields = projection.aliased()
    if (after) fields.guard = this.#batching.enforce(after).as('guard')

    const statement = write.returning(fields)
    return before ? [this.#script.check(before), statement] : [statement]
  }

  #select({ table }: Target, fields: Select['fields'], where: SQL): Select {
    return { fields, statement: selectFrom(this.#db, fields, table).where(where) }
  }
}

/** The values of a rehearsed row that were not given, in the columns that `isChosen` picks. */
function chosenValues(
  { columns, projection }: Target,
  given: Row,
  row: Row,
  isChosen: (column: Column, name: string) => boolean,
): Row {
  const chosen: Row = {}
  for (const { name, field } of projection.outputs) {
    const column = columns[name]
    if (!column || !field || column.generated || given[name] !== undefined) continue
    if (isChosen(column, name)) chosen[name] = exactDate(field, column, row[name]) ?? row[name]
  }
  return chosen
}

/** Whether the default comes from a sequence, from SQL or from a function, and is no constant. */
function hasComputedDefault(column: Column): boolean {
  const isConstant = column.default !== undefined && !is(column.default, SQL) && !column.defaultFn
  return column.hasDefault && !isConstant
}

function keyOf({ key }: Target, row: Row): Row {
  return Object.fromEntries(Object.keys(key).map(name => [name, row[name]]))
}

function rowIdOf(target: Target, row: Row): string {
  return `${idOf(target.table)} ${JSON.stringify(tag(keyOf(target, row)))}`
}
