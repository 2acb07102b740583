import type { Column } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'

type Columns = Record<string, Column>

const isAbsent = (row: Row, field: string): boolean =>
  !Object.hasOwn(row, field) || row[field] === undefined

/** Drizzle calls a column's functions while it builds a statement. One that is used again has to get their results as values. */
export function valuesToInsert(columns: Columns, given: Row): Row {
  const values = { ...given }
  for (const field in columns) {
    const column = columns[field]!
    const compute = column.defaultFn ?? (column.default ? undefined : column.onUpdateFn)
    // Between a default and a function, Drizzle's choice varies by dialect and version. `undefined` leaves it to Drizzle, each time.
    if (compute && isAbsent(values, field)) {
      values[field] = column.default === undefined ? (compute() ?? null) : undefined
    }
  }
  return values
}

/** The same for an update. */
export function valuesToSet(columns: Columns, given: Row): Row {
  const values = { ...given }
  for (const field in columns) {
    const compute = columns[field]!.onUpdateFn
    if (compute && isAbsent(values, field)) values[field] = compute() ?? null
  }
  return values
}
