/** SQLite, on a file or as libsql, Turso or D1. `../dialect.ts` says what each member is for. */
import { type SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { ArrayOperator } from '../../../model/conditions/types'
import type { Dialect } from '../dialect'
import { batchingOf } from './batching'
import { explain } from './failures'
import { recoverLibsql } from './libsql-recovery'
import { longListSql } from './long-lists'
import { pack } from './packed-rows'
import { statements } from './statements'
import { transact } from './transaction'
import { deleteRow, insertRow, updateRow } from './writes'

export const sqlite: Dialect = {
  // SQLite's LIKE always ignores the case of ASCII letters, and has no escape character by default.
  like(column, _field, pattern, _ignoreCase, escape) {
    if (escape) return sql`${column} like ${pattern} escape '\\'`
    return sql`${column} like ${pattern}`
  },

  array(operator, column, _field, members) {
    const json = sql`cast(${column} as text)`
    const test = jsonArrayTest(operator, json, members)
    return sql`case when json_type(${json}) = 'array' then ${test} end`
  },

  longList: longListSql,

  // A driver rounds an integer past 2^53, or throws. So such a number is selected as text.
  exact: ({ type, storedAs }, expression) =>
    type === 'bigint' && !storedAs ? sql`cast(${expression} as text)` : undefined,
  aggregate: (fn, { type }, column) =>
    fn === 'sum' && type === 'integer' ? sql`cast(sum(${column}) as text)` : undefined,

  stored: ({ type }, column) =>
    type === 'date' || type === 'boolean' || type === 'custom' ? sql`${column}` : undefined,

  collatedTables: sql`sqlite_master where type = 'table' and sql like '%collate%'`,

  statements,
  pack,
  insert: insertRow,
  update: updateRow,
  delete: deleteRow,
  transact,
  batchingOf,
  execute: (db, statement) => (db as LibSQLDatabase).run(statement),
  explain,
  recover: recoverLibsql,
}

/** SQLite has no arrays, so the operators test a JSON array. */
function jsonArrayTest(operator: ArrayOperator, json: SQL, members: unknown[]): SQL {
  // json_each gives true as 1, and a nested array as text, so other types are left out.
  const isScalar = sql`type in ('text', 'integer', 'real')`
  const stored = sql`select value from json_each(${json}) where ${isScalar}`
  const given = sql`select value from json_each(${JSON.stringify(members)})`

  switch (operator) {
    case 'arrayContains':
      return sql`not exists (${given} except ${stored})`
    case 'arrayOverlaps':
      return sql`exists (${given} intersect ${stored})`
    case 'arrayContained': {
      const isGiven = sql`${isScalar} and value in (${given})`
      return sql`not exists (select 1 from json_each(${json}) where not (${isGiven}))`
    }
  }
}
