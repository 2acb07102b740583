import { type Column, getTableColumns, is, SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { SelectedFieldsFlat, SQLiteTable } from 'drizzle-orm/sqlite-core'
import type { ArrayOperator } from '../../model/conditions/types'
import type { Dialect, Failure, Guards } from './dialect'
import { selectFrom } from './expressions'
import { recoverLibsql } from './libsql-recovery'
import { pack } from './sqlite-packed'
import { transact } from './sqlite-transaction'

const CONSTRAINTS: Record<string, Failure['kind']> = { 'UNIQUE': 'unique', 'FOREIGN KEY': 'foreign_key', 'NOT NULL': 'not_null', 'CHECK': 'check' }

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
  like: (column, _field, pattern, _ignoreCase, escape) => sql`${column} like ${pattern}${escape && sql` escape '\\'`}`,
  array: arrayCondition,
  among: (columns, rows) => sql`${columns} in (select ${sql.raw(columns.map((_, position) => `json_extract(value, '$[${position}]')`).join())} from json_each(${JSON.stringify(rows)}))`,
  // A driver rounds an integer past 2^53, or throws.
  exact: ({ type, storedAs }, expression) => type === 'bigint' && !storedAs ? sql`cast(${expression} as text)` : undefined,
  aggregate: (fn, { type }, column) => fn === 'sum' && type === 'integer' ? sql`cast(sum(${column}) as text)` : undefined,
  stored: ({ type }, column) => type === 'date' || type === 'boolean' || type === 'custom' ? sql`${column}` : undefined,

  async insert({ db: instance, table, projection, guards }, values) {
    const db = instance as LibSQLDatabase
    if (guards.before) {
      // An insert has no WHERE, so one of its values carries the guard.
      const [name, value] = Object.entries(values)[0] ?? []
      if (name) values = { ...values, [name]: sql`case when ${enforce(guards.before)} is null then ${is(value, SQL) ? value : sql.param(value, getTableColumns(table)[name])} end` }
      else await db.run(sql`select ${enforce(guards.before)}`)
    }
    const [result] = await db.insert(table as SQLiteTable).values(values).returning(guarded(projection.selection, guards))
    return projection.toRow(result!)
  },

  async update({ db: instance, table: source, projection, guards, isInTransaction }, where, patch) {
    const db = instance as LibSQLDatabase
    const table = source as SQLiteTable
    const allowed = guards.before ? sql`${where} and ${enforce(guards.before)} is null` : where
    if (!isInTransaction && canBatch(db)) {
      // D1 reads a batch's results by their names.
      const named = projection.aliased()
      const [[previous], [row]] = await db.batch([db.select(named).from(table).where(where), db.update(table).set(patch).where(allowed).returning(guarded(named, guards))])
      return previous && row && { previous: projection.toRow(previous), row: projection.toRow(row) }
    }
    // The update goes through only if the row is still as it was read.
    const state = sql.join(Object.values(getTableColumns(table)).map(column => sql`quote(${column})`), sql` || ',' || `)
    const [previous] = await selectFrom(db, { ...projection.selection, state: sql`${state}` }, table).where(where)
    if (!previous) return undefined
    const [row] = await db.update(table).set(patch).where(sql`${allowed} and (${state}) = ${previous.state}`).returning(guarded(projection.selection, guards))
    if (!row) throw new Error(CONTENTION)
    return { previous: projection.toRow(previous), row: projection.toRow(row) }
  },

  async delete({ db, table, projection }, where) {
    const [result] = await (db as LibSQLDatabase).delete(table as SQLiteTable).where(where).returning(projection.selection as SelectedFieldsFlat)
    return result && projection.toRow(result)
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
    const [, constraint, detail = ''] = /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(message.replace(/: SQLITE_CONSTRAINT.*/, '')) ?? []
    const name = constraint === 'CHECK' ? detail : /^index '(.*)'/.exec(detail)?.[1]
    return constraint ? { kind: CONSTRAINTS[constraint]!, constraint: name, columns: detail.split(', ').map(name => name.slice(name.indexOf('.') + 1)) } : undefined
  },
}

/** A refusal is no JSON path, so it fails the statement. RAISE works only in triggers. */
function enforce(guard: SQL): SQL {
  return sql`json_extract('{}', ${guard})`
}

function guarded(selection: object, { after }: Guards): SelectedFieldsFlat {
  return { ...selection, ...after && { guard: enforce(after).as('guard') } }
}

/** libsql and D1 run a batch as one transaction. The proxy driver has the method whether or not the app gave it the means. */
function canBatch(db: LibSQLDatabase): boolean {
  const { session } = db as unknown as { session: { batchCLient?: unknown, client?: { batch?: unknown } } }
  return 'batch' in db && !!(session.batchCLient ?? session.client?.batch)
}

/** SQLite has no arrays, so these test a JSON array. Any other JSON gives NULL. */
function arrayCondition(operator: ArrayOperator, column: Column, _: unknown, members: unknown[]): SQL {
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
