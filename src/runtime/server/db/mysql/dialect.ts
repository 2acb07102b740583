/** MySQL, MariaDB and SingleStore. `../dialect.ts` says what each member is for. */
import { type Column, type SQL, sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { ArrayOperator } from '../../../model/conditions/types'
import { NUMBER_TEXT } from '../../../model/values/values'
import type { Dialect } from '../dialect'
import { junction } from '../sql/conditions'
import { StatementCache } from '../sql/statement-cache'
import { explain } from './failures'
import { insertRow } from './insert'
import { transact, type Transaction } from './transaction'
import { deleteRow, updateRow } from './writes'

export const mysql: Dialect = {
  like(column, _field, pattern, ignoreCase) {
    if (ignoreCase) return sql`lower(${column}) like lower(${pattern})`
    return sql`${column} like ${pattern}`
  },

  array(operator, column, _field, members) {
    const test = jsonArrayTest(operator, column, members)
    return sql`case when json_type(${column}) = 'ARRAY' then ${test} end`
  },

  operand({ type, storedAs }, value) {
    if (storedAs === 'float') return sql`cast(${value} as float)`

    // A number in quotes is compared as a double, so an exact number goes into the SQL bare.
    const isExactNumber =
      (type === 'decimal' || type === 'bigint') && NUMBER_TEXT.test(String(value))
    return isExactNumber ? sql.raw(String(value)) : undefined
  },

  // The average of exact numbers has only four more decimals than they do, so doubles are used.
  aggregate: (fn, _field, column) => (fn === 'avg' ? sql`avg(${column} * 1e0)` : undefined),

  // Unless the app has configured it otherwise, mysql2 rounds a number past 2^53.
  exact: ({ type }, expression) =>
    type === 'bigint' || type === 'decimal' ? sql`cast(${expression} as char)` : undefined,

  microseconds: expression => sql`microsecond(${expression}) % 1000`,

  correction: ({ type }) => (type === 'text' ? binaryAsText : undefined),

  stored({ storedAs }, column) {
    // An enum is sorted by the numbers of its members, which start at 1.
    if (storedAs === 'enum') return sql`(${column} + 0)`
    if (storedAs === 'float') return sql`cast(${column} as double)`
    return undefined
  },

  storedValue({ storedAs, members }, value) {
    if (storedAs !== 'enum') return undefined
    const position = defined(members, 'Expected an enum to have members').indexOf(value as string)
    return sql`${position + 1}`
  },

  statements: new StatementCache(),
  insert: insertRow,
  update: updateRow,
  delete: deleteRow,
  transact,
  execute: (db, statement) => (db as Transaction).execute(statement),
  keepsConnections: true,
  explain,
}

/** MySQL has no arrays, so the operators test a JSON array. */
function jsonArrayTest(operator: ArrayOperator, column: Column, members: unknown[]): SQL {
  if (operator === 'arrayContained') {
    return sql`json_contains(${JSON.stringify(members)}, ${column})`
  }

  const tests = members.map(member => sql`json_contains(${column}, ${JSON.stringify([member])})`)
  return junction(operator === 'arrayContains' ? 'and' : 'or', tests)
}

/** Before 0.41, Drizzle declares `binary` and `varbinary` as text, but passes on the bytes. */
function binaryAsText(value: unknown): unknown {
  return value instanceof Uint8Array ? new TextDecoder().decode(value) : value
}
