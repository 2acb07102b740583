import { type Column, type SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { SQLiteTable } from 'drizzle-orm/sqlite-core'
import type { ArrayOperator } from '../../model/conditions/types'
import type { Dialect, Failure } from './dialect'

const CONSTRAINTS: Record<string, Failure['kind']> = { 'UNIQUE': 'unique', 'FOREIGN KEY': 'foreign_key', 'NOT NULL': 'not_null', 'CHECK': 'check' }

export const sqlite: Dialect = {
  like: (column, pattern) => sql`${column} like ${pattern}`,
  array: arrayCondition,
  stored: ({ type }, column) => type === 'date' || type === 'boolean' || type === 'custom' ? sql`${column}` : undefined,

  async insert(db, table, values) {
    const [row] = await (db as LibSQLDatabase).insert(table as SQLiteTable).values(values).returning()
    return row!
  },

  async update(instance, table, where, patch) {
    const db = instance as LibSQLDatabase
    // A batch is one transaction that never yields. An open one would fail the app's own writes with SQLITE_BUSY.
    const [[previous], [row]] = await db.batch([
      db.select().from(table as SQLiteTable).where(where),
      db.update(table as SQLiteTable).set(patch).where(where).returning(),
    ])
    return previous && row && { previous, row }
  },

  async delete(db, table, where) {
    const [row] = await (db as LibSQLDatabase).delete(table as SQLiteTable).where(where).returning()
    return row
  },

  explain({ message }) {
    if (/SQLITE_BUSY|TRANSACTION_ACTIVE|database is locked/.test(message)) return { kind: 'busy' }
    const [, constraint, detail] = /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(message) ?? []
    if (!constraint) return undefined
    return { kind: CONSTRAINTS[constraint]!, columns: detail?.split(', ').map(name => name.slice(name.indexOf('.') + 1)) }
  },
}

/** SQLite has no arrays, so these test a JSON array. Any other JSON gives NULL. */
function arrayCondition(operator: ArrayOperator, column: Column, members: unknown[]): SQL {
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
