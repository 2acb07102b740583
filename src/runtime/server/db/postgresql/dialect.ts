import { type Column, type SQL, sql } from 'drizzle-orm'
import type {
  PgDatabase,
  PgQueryResultHKT,
  PgTable,
  SelectedFields,
  SelectedFieldsFlat,
} from 'drizzle-orm/pg-core'
import type { Field, Row } from '../../../model/schema/catalog'
import type { ArrayOperator } from '../../../model/conditions/types'
import { valuesToInsert, valuesToSet } from '../sql/computed-values'
import { junction } from '../sql/conditions'
import type { Dialect, Failure, Guards, Target } from '../dialect'
import { readAs, selectFrom } from '../sql/expressions'
import { reuse } from '../sql/statement-cache'
import { idOf } from '../sql/statement-shape'

type Db = PgDatabase<PgQueryResultHKT>

const KINDS: Record<string, Failure['kind']> = {
  '23505': 'unique',
  '23P01': 'unique',
  '23503': 'foreign_key',
  '23001': 'foreign_key',
  '23502': 'not_null',
  '23514': 'check',
  '40001': 'busy',
  '40P01': 'busy',
  // The type has no such operator, as json has no equality.
  '42883': 'type',
}

/** Every write is one statement, so it needs no transaction: it works over HTTP, and never blocks PGlite's one connection. */
export const postgresql: Dialect = {
  like: (column, field, pattern, ignoreCase) =>
    sql`${isPlainText(field) ? column : sql`cast(${column} as text)`} ${sql.raw(ignoreCase ? 'ilike' : 'like')} ${pattern}`,
  array: arrayCondition,
  operand({ type, min = -(2 ** 63), max = 2 ** 63 }, value) {
    // A parameter takes the type of its column, which 2.5 or too large a number would not fit.
    const isUnfit =
      (type === 'integer' || type === 'bigint') &&
      (!Number.isInteger(Number(value)) ||
        Number(value) < min ||
        Number(value) > max ||
        Math.abs(Number(value)) >= 2 ** 63)
    return isUnfit ? sql`cast(${String(value)} as numeric)` : undefined
  },
  aggregate(fn, { type, format }, column) {
    if (type === 'boolean') return sql`${sql.raw(fn === 'min' ? 'bool_and' : 'bool_or')}(${column})`
    return format === 'uuid'
      ? sql`cast(${sql.raw(fn)}(cast(${column} as text) collate "C") as uuid)`
      : undefined
  },
  microseconds: expression => sql`cast(extract(microseconds from ${expression}) as integer) % 1000`,

  async insert({ db, table, columns, projection, guards }, values) {
    const [result] = await reuse(
      db,
      `insert ${idOf(projection)}`,
      { columns, values: valuesToInsert(columns, values), ...guards },
      parts =>
        (db as Db)
          .insert(table as PgTable)
          .values(parts.values)
          .returning({ ...projection.selection, ...enforce(parts) } as SelectedFieldsFlat),
    )
    return projection.toRow(result!)
  },

  async update(target, where, patch) {
    const { db, columns, projection, guards } = target
    const [result] = await reuse(
      db,
      `update ${idOf(projection)}`,
      { columns, values: valuesToSet(columns, patch), where, ...guards },
      parts => updateWithPrevious(target, parts),
    )
    return (
      result && {
        previous: projection.toRow(result.previous as Row),
        row: projection.toRow(result.row as Row),
      }
    )
  },

  async delete({ db, table, projection }, where) {
    const [result] = await reuse(db, `delete ${idOf(projection)}`, { where }, ({ where }) =>
      (db as Db)
        .delete(table as PgTable)
        .where(where)
        .returning(projection.selection as SelectedFieldsFlat),
    )
    return result && projection.toRow(result)
  },

  // A lone client of node-postgres would run the app's other statements inside the transaction.
  transact: (db, work, isSerializable) =>
    'connectionParameters' in Object((db as Row).$client)
      ? undefined
      : (db as Db).transaction(
          work,
          isSerializable ? { isolationLevel: 'serializable' } : undefined,
        ),

  execute: (db, statement) => (db as Db).execute(statement),

  explain(error) {
    if (/^(?:Transactions are not supported|No transactions support)/.test(error.message)) {
      return { kind: 'no_transactions' }
    }
    // postgres.js adds `_name` to two of these.
    const {
      code = '',
      detail = '',
      column,
      column_name = column,
      constraint,
      constraint_name = constraint,
    } = error as Error & Record<string, string | undefined>
    const kind = KINDS[code] ?? (/^22\w{3}$/.test(code) ? 'type' : undefined)
    const listed =
      kind === 'unique' || kind === 'foreign_key'
        ? /\((.+?)\)=\(/.exec(detail)?.[1]?.match(/"[^"]+"|\w+/g)
        : undefined
    return (
      kind && {
        kind,
        columns: column_name ? [column_name] : listed?.map(name => name.replaceAll('"', '')),
        constraint: constraint_name,
        quote: error.message,
      }
    )
  },
}

/** Joins the row to itself as it was, under a lock. */
function updateWithPrevious(
  { db, table, key, projection }: Target,
  parts: Guards & { values: Row; where: SQL },
): PromiseLike<unknown> {
  const columns = Object.values(key)
  const keys = Object.fromEntries(
    columns.map((column, position) => [`k${position}`, sql`${column}`.as(`k${position}`)]),
  )
  const locked = selectFrom(db, { ...projection.aliased(), ...keys }, table)
    .where(parts.where)
    .for('update')
    .as('_rstore_previous')
  const old = (alias: string): SQL =>
    sql`${sql.identifier('_rstore_previous')}.${sql.identifier(alias)}`
  const previous = Object.fromEntries(
    Object.entries(projection.selection).map(([alias, expression]) => [
      alias,
      readAs(expression, old(alias)),
    ]),
  )
  return (db as Db)
    .update(table as PgTable)
    .set(parts.values)
    .from(locked as never as PgTable)
    .where(
      junction(
        'and',
        columns.map((column, position) => sql`${column} = ${old(`k${position}`)}`),
      ),
    )
    .returning({ previous, row: projection.selection, ...enforce(parts) } as SelectedFields)
}

/** A refusal is no integer, so it fails the statement. Subqueries in RETURNING see the tables as they were before it. */
function enforce({ before, after }: Guards): Record<string, SQL> {
  return {
    ...(before && { before: sql`cast(${before} as integer)` }),
    ...(after && { after: sql`cast(${after} as integer)` }),
  }
}

function isPlainText({ type, format, storedAs }: Field): boolean {
  return type === 'text' && !format && !storedAs
}

function arrayCondition(
  operator: ArrayOperator,
  column: Column,
  field: Field,
  members: unknown[],
): SQL {
  const sign = sql.raw({ arrayContains: '@>', arrayContained: '<@', arrayOverlaps: '&&' }[operator])
  if (field.type === 'array') return sql`${column} ${sign} ${sql.param(members, column)}`

  const json = sql`cast(${column} as jsonb)`
  // By way of text, which no driver codes a second time.
  const list = (values: unknown[]): SQL =>
    sql`cast(cast(${JSON.stringify(values)} as text) as jsonb)`
  const test =
    operator === 'arrayOverlaps'
      ? junction(
          'or',
          members.map(member => sql`${json} @> ${list([member])}`),
        )
      : sql`${json} ${sign} ${list(members)}`
  return sql`case when jsonb_typeof(${json}) = 'array' then ${test} end`
}
