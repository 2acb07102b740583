import { type Column, is, SQL, sql } from 'drizzle-orm'
import type { MySqlTable } from 'drizzle-orm/mysql-core'
import type { Row } from '../../../model/schema/catalog'
import { sameValue } from '../../../model/values/values'
import type { Target } from '../dialect'
import { readAs, selectFrom } from '../sql/expressions'
import {
  enforce,
  inTransaction,
  Refusal,
  Rollback,
  selectRows,
  type Transaction,
} from './transaction'

const isSerial = (column: Column): boolean =>
  !!(column as { autoIncrement?: boolean }).autoIncrement

/** Inserts a row and reads it back, whatever makes its key. */
export async function insertRow(target: Target, values: Row): Promise<Row> {
  const guarded =
    (insert: typeof insertByKey) =>
    async (tx: Transaction): Promise<Row> => {
      await enforce(tx, target)
      const row = await insert(tx, target, values)
      await enforce(tx, target, row)
      return row
    }
  try {
    return await inTransaction(target, guarded(insertByKey))
  } catch (error) {
    if (!(error instanceof Rollback) || error instanceof Refusal) throw error
    return inTransaction(target, guarded(insertAndCompare), true)
  }
}

/** The key is given, serial, or a default of the schema, which is worked out beforehand. */
async function insertByKey(tx: Transaction, target: Target, values: Row): Promise<Row> {
  const key: Row = {}
  for (const [name, column] of Object.entries(target.key)) {
    if (column.generated) throw new Rollback()
    if (isSerial(column)) continue
    key[name] = values[name] ?? column.defaultFn?.() ?? column.default
    if (values[name] === undefined && is(key[name], SQL)) {
      key[name] = (await selectFrom(tx, { value: readAs(column, key[name]) }, sql`dual`))[0]!.value
    }
    if (key[name] === undefined) throw new Rollback()
  }
  await tx.insert(target.table as MySqlTable).values({ ...values, ...key })
  for (const [name, column] of Object.entries(target.key)) {
    // A serial column takes 0 to mean the next number. The driver's own insertId may be rounded.
    if (isSerial(column)) {
      key[name] =
        values[name] ||
        (
          await selectFrom(
            tx,
            { value: sql`cast(last_insert_id() as char)`.mapWith(BigInt) },
            sql`dual`,
          )
        )[0]!.value
    }
  }
  const [row] = await selectRows(tx, target, target.matching(key), false)
  if (!row) throw new Rollback()
  return row
}

/** A trigger makes the key, or the database changes it. Within one snapshot, the only row that appears is ours. */
async function insertAndCompare(tx: Transaction, target: Target, values: Row): Promise<Row> {
  const isKept = ([name, value]: [string, unknown]): boolean =>
    !(name in target.key) &&
    (Number.isInteger(value) || (typeof value === 'string' && !/^[\d-]|\s$/.test(value)))
  const alike = target.matching(Object.fromEntries(Object.entries(values).filter(isKept)))
  const before = await selectRows(tx, target, alike, false)
  await tx.insert(target.table as MySqlTable).values(values)
  const row = (await selectRows(tx, target, alike, false)).find(
    row =>
      !before.some(old => Object.keys(target.key).every(name => sameValue(old[name], row[name]))),
  )
  if (!row) {
    throw new Rollback(
      'The new row could not be found again, since a trigger changes both its key and its values. It has been taken back.',
    )
  }
  return row
}
