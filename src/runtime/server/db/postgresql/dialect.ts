/**
 * PostgreSQL, on any of Drizzle's drivers. `../dialect.ts` says what each member is for.
 *
 * The driver is told by `db.$client`, as in Drizzle 0.38 to 1.0.
 */
import { type Column, type SQL, sql } from 'drizzle-orm'
import type { Field } from '../../../model/schema/catalog'
import type { ArrayOperator } from '../../../model/conditions/types'
import type { Dialect } from '../dialect'
import { junction } from '../sql/conditions'
import { batchingOf } from './batching'
import { explain } from './failures'
import { type Db, deleteRow, insertRow, statements, updateRow } from './writes'

const ARRAY_SIGNS = { arrayContains: '@>', arrayContained: '<@', arrayOverlaps: '&&' }

const BIGINT_LIMIT = 2 ** 63

export const postgresql: Dialect = {
  like(column, field, pattern, ignoreCase) {
    const text = isPlainText(field) ? column : sql`cast(${column} as text)`
    return sql`${text} ${sql.raw(ignoreCase ? 'ilike' : 'like')} ${pattern}`
  },

  array: arrayCondition,

  operand(field, value) {
    // A parameter takes the type of its column, which 2.5 or too large a number would not fit.
    const isWhole = field.type === 'integer' || field.type === 'bigint'
    if (!isWhole || fitsColumn(field, Number(value))) return undefined
    return sql`cast(${String(value)} as numeric)`
  },

  // PostgreSQL has no `min` and `max` of booleans or of UUIDs.
  aggregate(fn, { type, format }, column) {
    if (type === 'boolean') return sql`${sql.raw(fn === 'min' ? 'bool_and' : 'bool_or')}(${column})`
    if (format !== 'uuid') return undefined
    return sql`cast(${sql.raw(fn)}(cast(${column} as text) collate "C") as uuid)`
  },

  microseconds: expression => sql`cast(extract(microseconds from ${expression}) as integer) % 1000`,

  statements,
  insert: insertRow,
  update: updateRow,
  delete: deleteRow,

  transact(db, work, isSerializable) {
    if (isUnpooledClient(db)) return undefined
    const config = isSerializable ? ({ isolationLevel: 'serializable' } as const) : undefined
    return (db as Db).transaction(work, config)
  },

  batchingOf,
  execute: (db, statement) => (db as Db).execute(statement),
  keepsConnections: true,
  explain,
}

/** A single client of node-postgres would run the app's other statements inside a transaction. */
function isUnpooledClient(db: unknown): boolean {
  const { $client } = db as { $client?: unknown }
  return 'connectionParameters' in Object($client)
}

function isPlainText({ type, format, storedAs }: Field): boolean {
  return type === 'text' && !format && !storedAs
}

function fitsColumn({ min = -BIGINT_LIMIT, max = BIGINT_LIMIT }: Field, value: number): boolean {
  return Number.isInteger(value) && value >= min && value <= max && Math.abs(value) < BIGINT_LIMIT
}

/** Tests a native array, or a JSON array. Any other JSON gives NULL. */
function arrayCondition(
  operator: ArrayOperator,
  column: Column,
  field: Field,
  members: unknown[],
): SQL {
  const sign = sql.raw(ARRAY_SIGNS[operator])
  if (field.type === 'array') return sql`${column} ${sign} ${sql.param(members, column)}`

  // JSON has no operator for an overlap.
  const json = sql`cast(${column} as jsonb)`
  const contains = (member: unknown): SQL => sql`${json} @> ${jsonbParam([member])}`
  const test =
    operator === 'arrayOverlaps'
      ? junction('or', members.map(contains))
      : sql`${json} ${sign} ${jsonbParam(members)}`
  return sql`case when jsonb_typeof(${json}) = 'array' then ${test} end`
}

/** The parameter is typed as text, which no driver encodes as JSON a second time. */
function jsonbParam(values: unknown[]): SQL {
  return sql`cast(cast(${JSON.stringify(values)} as text) as jsonb)`
}
