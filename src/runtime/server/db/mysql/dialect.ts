import { type SQL, sql } from 'drizzle-orm'
import type { MySqlTable } from 'drizzle-orm/mysql-core'
import type { MySql2Database } from 'drizzle-orm/mysql2'
import { NUMBER_TEXT } from '../../../model/values/values'
import { junction } from '../sql/conditions'
import type { Dialect, Failure } from '../dialect'
import { insertRow } from './insert'
import {
  enforce,
  inTransaction,
  keySql,
  loneConnectionOf,
  selectRows,
  type Transaction,
} from './transaction'

const KINDS: Record<number, Failure['kind']> = {
  1062: 'unique',
  1451: 'foreign_key',
  1452: 'foreign_key',
  1048: 'not_null',
  1364: 'not_null',
  3819: 'check',
  4025: 'check',
  1213: 'busy',
  // MariaDB's word for a row that has changed since the transaction's snapshot.
  1020: 'busy',
  ...Object.fromEntries(
    [1264, 1265, 1267, 1292, 1366, 1406, 1525, 3140].map(errno => [errno, 'type']),
  ),
}

/** MySQL has no RETURNING, so each write reads its row in the same transaction, under its own lock. */
export const mysql: Dialect = {
  like: (column, _, pattern, ignoreCase) =>
    ignoreCase ? sql`lower(${column}) like lower(${pattern})` : sql`${column} like ${pattern}`,
  array(operator, column, _, members) {
    const contains = (values: unknown[]): SQL =>
      sql`json_contains(${column}, ${JSON.stringify(values)})`
    const test =
      operator === 'arrayContained'
        ? sql`json_contains(${JSON.stringify(members)}, ${column})`
        : junction(
            operator === 'arrayContains' ? 'and' : 'or',
            members.map(member => contains([member])),
          )
    return sql`case when json_type(${column}) = 'ARRAY' then ${test} end`
  },
  operand({ type, storedAs }, value) {
    if (storedAs === 'float') return sql`cast(${value} as float)`
    // A number in quotes is compared as a double.
    return (type === 'decimal' || type === 'bigint') && NUMBER_TEXT.test(String(value))
      ? sql.raw(String(value))
      : undefined
  },
  // Unless the app has told it otherwise, mysql2 rounds what is past 2^53.
  exact: ({ type }, expression) =>
    type === 'bigint' || type === 'decimal' ? sql`cast(${expression} as char)` : undefined,
  // The average of exact numbers has only four more decimals than they do.
  aggregate: (fn, _, column) => (fn === 'avg' ? sql`avg(${column} * 1e0)` : undefined),
  microseconds: expression => sql`microsecond(${expression}) % 1000`,
  stored: ({ storedAs }, column) =>
    storedAs === 'enum'
      ? sql`(${column} + 0)`
      : storedAs === 'float'
        ? sql`cast(${column} as double)`
        : undefined,

  insert: insertRow,

  update: (target, where, patch) =>
    inTransaction(target, async tx => {
      const [previous] = await selectRows(tx, target, where, true)
      if (!previous) return undefined
      // The patch may take the row out of `where`.
      const itself = keySql(target, previous)
      await enforce(tx, target)
      await tx
        .update(target.table as MySqlTable)
        .set(patch)
        .where(itself)
      const [row] = await selectRows(tx, target, itself, true)
      await enforce(tx, target, row)
      return { previous, row: row! }
    }),

  delete: (target, where) =>
    inTransaction(target, async tx => {
      const [row] = await selectRows(tx, target, where, true)
      if (row) await tx.delete(target.table as MySqlTable).where(keySql(target, row))
      return row
    }),

  transact: (db, work, isSerializable) =>
    loneConnectionOf(db)
      ? undefined
      : (db as MySql2Database).transaction(
          work,
          isSerializable ? { isolationLevel: 'serializable' } : undefined,
        ),

  execute: (db, statement) => (db as Transaction).execute(statement),

  explain({ errno, message }: Error & { errno?: number }) {
    if (message.startsWith('Transactions are not supported')) return { kind: 'no_transactions' }
    const kind = KINDS[errno ?? 0]
    if (!kind) return undefined
    if (kind === 'unique' || kind === 'check') {
      return {
        kind,
        constraint: /(?:for key|constraint) ['`]([^'`]+)['`][^']*$/i
          .exec(message)?.[1]
          ?.split('.')
          .at(-1),
      }
    }
    const named =
      kind === 'foreign_key'
        ? /FOREIGN KEY \((.+?)\)/.exec(message)?.[1]
        : /.*(?:column|field) ((?:[`'][^`']+[`']\.?)+)/is.exec(message)?.[1]
    const columns = named?.match(/[`'][^`']+[`']/g)?.map(name => name.slice(1, -1))
    return { kind, columns: kind === 'foreign_key' ? columns : columns?.slice(-1) }
  },
}
