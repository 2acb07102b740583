import type { Column, SQL, Table } from 'drizzle-orm'
import type { Field, Row } from '../../model/catalog'
import type { ArrayOperator } from '../../model/conditions/types'

/** A failure of the database that is not the server's fault. */
export interface Failure {
  kind: 'unique' | 'foreign_key' | 'not_null' | 'check' | 'type' | 'busy'
  /** The SQL names of the columns at fault, where the database tells. */
  columns?: string[]
}

/** What differs between databases. `db` is the app's Drizzle instance. */
export interface Dialect {
  /** A condition that matches a `like` pattern. */
  like: (column: Column, pattern: string, ignoreCase: boolean) => SQL
  /** A condition on the members of an array. */
  array: (operator: ArrayOperator, column: Column, members: unknown[]) => SQL
  /** Selects a column as it is stored, where Drizzle's value for it would lose something that the order depends on. */
  stored: (field: Field, column: Column) => SQL | undefined

  insert: (db: unknown, table: Table, values: Row) => Promise<Row>
  /** Reads and writes atomically. `undefined` if no row matches. */
  update: (db: unknown, table: Table, where: SQL, patch: Row) => Promise<{ previous: Row, row: Row } | undefined>
  delete: (db: unknown, table: Table, where: SQL) => Promise<Row | undefined>

  /** Recognises an error of the driver. */
  explain: (error: Error) => Failure | undefined
}
