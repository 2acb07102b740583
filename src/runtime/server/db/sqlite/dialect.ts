import { type Column, is, SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { SelectedFieldsFlat, SQLiteTable } from 'drizzle-orm/sqlite-core'
import type { Row } from '../../../model/schema/catalog'
import type { ArrayOperator } from '../../../model/conditions/types'
import { valuesToInsert, valuesToSet } from '../sql/computed-values'
import type { Dialect, Failure } from '../dialect'
import { selectFrom } from '../sql/expressions'
import { recoverLibsql } from './libsql-recovery'
import { reuse } from '../sql/statement-cache'
import { idOf } from '../sql/statement-shape'
import { pack } from './packed-rows'
import { writtenRowOf } from './quoted-rows'
import { transact } from './transaction'

const CONSTRAINTS: Record<string, Failure['kind']> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreign_key',
  'NOT NULL': 'not_null',
  CHECK: 'check',
}

/** D1 sets these far lower than SQLite does. */
const LIMITS: [said: string, meaning: string][] = [
  ['too many SQL variables', 'too many values in one statement'],
  ['too many columns', 'too many fields in one statement'],
  ['pattern too complex', 'the pattern is too long'],
  ['Expression tree is too large', 'the condition is nested too deeply'],
  ['statement too long', 'the condition is too long'],
  ['string or blob too big', 'a value is too large'],
]

const CONTENTION = 'database is locked: the row changed between its read and its update'

/** A single write needs no transaction of its own, so it works on D1 too. */
export const sqlite: Dialect = {
  like: (column, _field, pattern, _ignoreCase, escape) =>
    sql`${column} like ${pattern}${escape && sql` escape '\\'`}`,
  array: arrayCondition,
  among: (columns, rows) =>
    sql`${columns} in (select ${sql.raw(columns.map((_, position) => `json_extract(value, '$[${position}]')`).join())} from json_each(${JSON.stringify(rows)}))`,
  // A driver rounds an integer past 2^53, or throws.
  exact: ({ type, storedAs }, expression) =>
    type === 'bigint' && !storedAs ? sql`cast(${expression} as text)` : undefined,
  aggregate: (fn, { type }, column) =>
    fn === 'sum' && type === 'integer' ? sql`cast(sum(${column}) as text)` : undefined,
  stored: ({ type }, column) =>
    type === 'date' || type === 'boolean' || type === 'custom' ? sql`${column}` : undefined,

  async insert({ db: instance, table, columns, projection, guards: { before, after } }, values) {
    const db = instance as LibSQLDatabase
    if (before) {
      // An insert has no WHERE, so one of its values carries the guard.
      const [name, value] = Object.entries(values)[0] ?? []
      if (name) {
        values = {
          ...values,
          [name]: sql`case when ${enforce(before)} is null then ${is(value, SQL) ? value : sql.param(value, columns[name])} end`,
        }
      } else await db.run(sql`select ${enforce(before)}`)
    }
    const { selection, toRow } = writtenRowOf(db, projection)
    const [result] = await reuse(
      db,
      `insert ${idOf(selection)}`,
      { columns, values: valuesToInsert(columns, values), after },
      ({ values, after }) =>
        db
          .insert(table as SQLiteTable)
          .values(values)
          .returning(guarded(selection, after)),
    )
    return toRow(result!)
  },

  async update(
    {
      db: instance,
      table: source,
      columns,
      projection,
      guards: { before, after },
      isInTransaction,
    },
    where,
    patch,
  ) {
    const db = instance as LibSQLDatabase
    const table = source as SQLiteTable
    const allowed = before ? sql`${where} and ${enforce(before)} is null` : where
    const { state, isQuoted, selection, toRow } = writtenRowOf(db, projection)
    // A batch saves a round trip. On a file, it would only add two statements.
    if (!isQuoted && !isInTransaction && canBatch(db)) {
      // D1 reads a batch's results by their names.
      const named = projection.aliased()
      const [[previous], [row]] = (await db.batch([
        selectFrom(db, named, table).where(where) as never,
        db.update(table).set(patch).where(allowed).returning(guarded(named, after)),
      ])) as [Row[], Row[]]
      return previous && row && { previous: toRow(previous), row: toRow(row) }
    }
    // The update goes through only if the row is still as it was read.
    const [previous] = await reuse(db, `previous ${idOf(selection)}`, { where }, ({ where }) =>
      selectFrom(db, { ...selection, state }, table).where(where),
    )
    if (!previous) return undefined
    const [row] = await reuse(
      db,
      `update ${idOf(selection)}`,
      { columns, values: valuesToSet(columns, patch), allowed, was: previous.state, after },
      ({ values, allowed, was, after }) =>
        db
          .update(table)
          .set(values)
          .where(sql`${allowed} and ${state.sql} = ${was}`)
          .returning(guarded(selection, after)),
    )
    if (!row) throw new Error(CONTENTION)
    return { previous: toRow(previous), row: toRow(row) }
  },

  async delete({ db, table, projection }, where) {
    const { selection, toRow } = writtenRowOf(db, projection)
    const [result] = await reuse(db, `delete ${idOf(selection)}`, { where }, ({ where }) =>
      (db as LibSQLDatabase)
        .delete(table as SQLiteTable)
        .where(where)
        .returning(selection as SelectedFieldsFlat),
    )
    return result && toRow(result)
  },

  pack,
  transact,
  recover: recoverLibsql,

  execute: (db, statement) => (db as LibSQLDatabase).run(statement),

  explain({ message }) {
    if (/SQLITE_BUSY|TRANSACTION_ACTIVE|database is locked/.test(message)) return { kind: 'busy' }
    const limit = LIMITS.find(([said]) => message.includes(said))
    if (limit) return { kind: 'limit', quote: limit[1] }
    // D1 puts the code after the message.
    const [, constraint, detail = ''] =
      /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(
        message.replace(/: SQLITE_CONSTRAINT.*/, ''),
      ) ?? []
    const name = constraint === 'CHECK' ? detail : /^index '(.*)'/.exec(detail)?.[1]
    return constraint
      ? {
          kind: CONSTRAINTS[constraint]!,
          constraint: name,
          columns: detail.split(', ').map(name => name.slice(name.indexOf('.') + 1)),
        }
      : undefined
  },
}

/** A refusal is no JSON path, so it fails the statement. RAISE works only in triggers. */
function enforce(guard: SQL): SQL {
  return sql`json_extract('{}', ${guard})`
}

function guarded(selection: object, after: SQL | undefined): SelectedFieldsFlat {
  return { ...selection, ...(after && { guard: enforce(after).as('guard') }) }
}

/** libsql and D1 run a batch as one transaction. The proxy driver has the method whether or not the app gave it the means. */
function canBatch(db: LibSQLDatabase): boolean {
  const { session } = db as unknown as {
    session: { batchCLient?: unknown; client?: { batch?: unknown } }
  }
  return 'batch' in db && !!(session.batchCLient ?? session.client?.batch)
}

/** SQLite has no arrays, so these test a JSON array. Any other JSON gives NULL. */
function arrayCondition(
  operator: ArrayOperator,
  column: Column,
  _: unknown,
  members: unknown[],
): SQL {
  const json = sql`cast(${column} as text)`
  const given = sql`select value from json_each(${JSON.stringify(members)})`
  // json_each gives true as 1, and a nested array as text.
  const isScalar = sql`type in ('text', 'integer', 'real')`
  const held = sql`select value from json_each(${json}) where ${isScalar}`
  const test = {
    arrayContains: sql`not exists (${given} except ${held})`,
    arrayContained: sql`not exists (select 1 from json_each(${json}) where not (${isScalar} and value in (${given})))`,
    arrayOverlaps: sql`exists (${given} intersect ${held})`,
  }[operator]
  return sql`case when json_type(${json}) = 'array' then ${test} end`
}
