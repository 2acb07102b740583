/**
 * Inserts a row on MySQL and reads it back. Without RETURNING, that takes the row's key. Where the
 * key cannot be known, the insert is rolled back and made again in a slower way that needs none.
 *
 * This file reads a column's `autoIncrement`, `generated`, `default` and `defaultFn`, as they are
 * in Drizzle 0.38 to 1.0.
 */
import { type Column, is, SQL, sql } from 'drizzle-orm'
import type { MySqlTable } from 'drizzle-orm/mysql-core'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import { sameValue } from '../../../model/values/values'
import type { Target } from '../dialect'
import { readAs, selectFrom } from '../sql/expressions'
import { atomically, Rollback, type Transaction } from './transaction'
import { enforceAfter, enforceBefore, selectRows } from './writes'

/** The key of the new row cannot be known beforehand. */
class UnknownKey extends Rollback {}

export async function insertRow(target: Target, values: Row): Promise<Row> {
  async function insertGuarded(tx: Transaction, insert: typeof insertByKey): Promise<Row> {
    await enforceBefore(tx, target)
    const row = await insert(tx, target, values)
    await enforceAfter(tx, target, row)
    return row
  }

  try {
    return await atomically(target, tx => insertGuarded(tx, insertByKey))
  } catch (error) {
    if (!(error instanceof UnknownKey)) throw error
    return atomically(target, tx => insertGuarded(tx, insertAndCompare), { needsSnapshot: true })
  }
}

/** For a key whose columns are given, auto-incremented, or have a default in the schema. */
async function insertByKey(tx: Transaction, target: Target, values: Row): Promise<Row> {
  const key: Row = {}
  for (const [name, column] of Object.entries(target.key)) {
    if (column.generated) throw new UnknownKey()
    if (!isAutoIncrement(column)) key[name] = await keyValueOf(tx, column, values[name])
  }

  await tx.insert(target.table as MySqlTable).values({ ...values, ...key })

  for (const [name, column] of Object.entries(target.key)) {
    // Such a column also takes 0 to mean the next number.
    if (isAutoIncrement(column)) key[name] = values[name] || (await lastInsertId(tx))
  }

  const [row] = await selectRows(tx, target, target.matching(key), 'plain')
  if (!row) throw new UnknownKey()
  return row
}

/** The given value of a key's column, or else its default, which is worked out here. */
async function keyValueOf(tx: Transaction, column: Column, given: unknown): Promise<unknown> {
  let value: unknown = given ?? column.defaultFn?.() ?? column.default
  if (given === undefined && is(value, SQL)) value = await evaluate(tx, readAs(column, value))
  if (value === undefined) throw new UnknownKey()
  return value
}

/** The driver's own `insertId` may be rounded. */
function lastInsertId(tx: Transaction): Promise<unknown> {
  return evaluate(tx, sql`cast(last_insert_id() as char)`.mapWith(BigInt))
}

async function evaluate(tx: Transaction, expression: SQL): Promise<unknown> {
  const [result] = await selectFrom(tx, { value: expression }, sql`dual`)
  return defined(result, 'Expected a select from dual to give one row').value
}

function isAutoIncrement(column: Column): boolean {
  return Boolean((column as { autoIncrement?: boolean }).autoIncrement)
}

/**
 * For a key that a trigger makes, or that the database changes. The rows that have the written
 * values are read before and after the insert. Within one snapshot, the only new one is ours.
 */
async function insertAndCompare(tx: Transaction, target: Target, values: Row): Promise<Row> {
  const comparable = Object.entries(values).filter(
    ([name, value]) => !(name in target.key) && isStoredUnchanged(value),
  )
  const hasValues = target.matching(Object.fromEntries(comparable))

  const before = await selectRows(tx, target, hasValues, 'plain')
  await tx.insert(target.table as MySqlTable).values(values)
  const after = await selectRows(tx, target, hasValues, 'plain')

  const haveSameKey = (a: Row, b: Row): boolean =>
    Object.keys(target.key).every(name => sameValue(a[name], b[name]))
  const inserted = after.find(row => !before.some(old => haveSameKey(old, row)))
  if (!inserted) {
    throw new Rollback(
      'The new row could not be found again, since a trigger changes both its key and its ' +
        'values. It has been taken back.',
    )
  }
  return inserted
}

/** MySQL may round a fraction, or text that is a number or a date, and may trim trailing spaces. */
function isStoredUnchanged(value: unknown): boolean {
  return typeof value === 'string' ? !/^[\d-]|\s$/.test(value) : Number.isInteger(value)
}
