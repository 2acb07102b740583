/** What a transaction needs of a driver that has atomic batches, but cannot keep one open. */
import type { Column, SQL, SQLWrapper, Table } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import type { Expression } from '../sql/expressions'
import type { Projection } from '../sql/projection'

/** One of Drizzle's builders, which `db.batch` takes. It may be in any number of batches. */
export type Statement = SQLWrapper

export interface Select {
  statement: Statement
  fields: Record<string, Expression>
}

export interface Rehearsed {
  /** What awaiting the select would give. */
  results: Row[]
  /** The value that `digestOf` had for these results. */
  digest: string
}

/** The part of a dialect's `Target` by which a new row is found again. */
export interface InsertTarget {
  table: Table
  key: Record<string, Column>
  projection: Projection
  matching: (values: Row) => SQL
}

export interface Batching {
  /** Commits statements as one serializable transaction, and gives the result of each. */
  commit: (statements: Statement[]) => Promise<unknown[]>
  /** Runs some statements and then a select, and leaves the database as it was. */
  rehearse: (earlier: Statement[], select: Select) => Promise<Rehearsed>
  /** The same for an insert of `values` that returns the target's projection. Gives that result. */
  rehearseInsert: (
    earlier: Statement[],
    insert: Statement,
    target: InsertTarget,
    values: Row,
  ) => Promise<Row | undefined>

  /** A text that is equal only for equal results of the select. */
  digestOf: (select: Select) => SQL
  /**
   * NULL if the guard is NULL. Otherwise it fails the batch, with the guard's text in the error.
   */
  enforce: (guard: SQL) => SQL
  /** Makes a statement of SQL that gives no rows. */
  toStatement: (statement: SQL) => Statement
}

/** A Drizzle instance that has batches. */
export interface BatchRunner {
  batch: (statements: Statement[]) => Promise<unknown[]>
}
