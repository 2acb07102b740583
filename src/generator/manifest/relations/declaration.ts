import type { Table } from 'drizzle-orm'

/** Columns of two tables that are equal in related rows. */
export interface Join {
  from: unknown[]
  to: unknown[]
}

/** The table in the middle of a many-to-many relation, and its columns that equal the join's. */
export interface Junction extends Join {
  table: Table
}

/** A relation as the app declared it, in one shape for both versions of Drizzle. */
export interface Declaration {
  table: Table
  name: string
  target: Table
  many: boolean
  /** If no join can be worked out, `problem` says why and what to do. */
  join: Join | { problem: string }
  /** Drizzle 1.0's filter on the target's rows. */
  where?: object
  through?: Junction
}
