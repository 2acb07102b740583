/**
 * Calls the `$defaultFn` and `$onUpdateFn` of columns. Drizzle calls them while it builds a
 * statement, so a cached statement would repeat the results of its first run. These functions add
 * the results to the values of each write instead.
 *
 * They read a column's `default`, `defaultFn` and `onUpdateFn`, as they are in Drizzle 0.38 to 1.0.
 */
import type { Column } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'

type Columns = Record<string, Column>

function isAbsent(row: Row, field: string): boolean {
  return !Object.hasOwn(row, field) || row[field] === undefined
}

/** The given values, and the computed ones for an insert. */
export function valuesToInsert(columns: Columns, given: Row): Row {
  const values = { ...given }
  for (const [field, column] of Object.entries(columns)) {
    const compute = column.defaultFn ?? (column.default ? undefined : column.onUpdateFn)
    if (!compute || !isAbsent(values, field)) continue

    // Between a default and a function, Drizzle's choice varies by dialect and version. The value
    // `undefined` keeps the statement out of the cache, so that Drizzle chooses each time.
    const hasDefaultToo = column.default !== undefined
    values[field] = hasDefaultToo ? undefined : (compute() ?? null)
  }
  return values
}

/** The given values, and the computed ones for an update. */
export function valuesToSet(columns: Columns, given: Row): Row {
  const values = { ...given }
  for (const [field, { onUpdateFn: compute }] of Object.entries(columns)) {
    if (compute && isAbsent(values, field)) values[field] = compute() ?? null
  }
  return values
}
