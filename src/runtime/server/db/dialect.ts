import type { Column, SQL, Table } from 'drizzle-orm'
import type { Field, Row } from '../../model/schema/catalog'
import type { ArrayOperator } from '../../model/conditions/types'
import type { AggregateFunction } from '../../model/queries/aggregate'
import type { Projection } from './sql/projection'

/** A failure of the database that is not the server's fault. */
export interface Failure {
  kind:
    'unique' | 'foreign_key' | 'not_null' | 'check' | 'type' | 'limit' | 'busy' | 'no_transactions'
  /** What the database tells of the culprit: the SQL names of its columns, the name of its constraint, or a text that quotes its value or names the limit. */
  columns?: string[]
  constraint?: string
  quote?: string
}

/** Each is NULL if the write is allowed, and otherwise the text of the error that has to undo it. */
export interface Guards {
  /** To be worked out before the row is written. */
  before?: SQL
  /** Of the row as it was written. */
  after?: SQL
}

/** The table that a write is for. */
export interface Target {
  /** The app's Drizzle instance. */
  db: unknown
  table: Table
  /** All its columns, and those of its primary key, by field. */
  columns: Record<string, Column>
  key: Record<string, Column>
  /** Selects the whole row. */
  projection: Projection
  /** The condition that a row has these values. */
  matching: (values: Row) => SQL
  guards: Guards
  /** `db` is an open transaction, which a failure of this write ends. */
  isInTransaction: boolean
}

/**
 * A quicker way to the results of a projection than a column for each value. `rest` is the text that follows the condition,
 * and with `isOne` there is one row at most. Where either step gives `undefined`, the plain way has to be taken after all.
 */
export type Packer = (
  db: unknown,
  table: Table,
  projection: Projection,
) =>
  | ((
      db: unknown,
      rows: { where: SQL; rest: string; isOne: boolean },
    ) => Promise<Row[] | undefined>)
  | undefined

/** What differs between databases. */
export interface Dialect {
  /** A condition that matches a `like` pattern. */
  like: (
    column: Column,
    field: Field,
    pattern: string,
    ignoreCase: boolean,
    escape?: boolean,
  ) => SQL
  /** A condition on the members of an array. */
  array: (operator: ArrayOperator, column: Column, field: Field, members: unknown[]) => SQL
  /** A condition that some columns equal one of many rows of text and whole numbers, where a parameter for each would be too many. */
  among?: (columns: Column[], rows: unknown[][]) => SQL
  /** A value to compare a column with, where Drizzle's own parameter for it would fail or be misread. */
  operand?: (field: Field, value: unknown) => SQL | undefined
  /** An expression of a field's type, in a form that the driver does not round. */
  exact?: (field: Field, expression: SQL) => SQL | undefined
  /** An aggregate of a column, where the plain function is missing or inexact. */
  aggregate?: (fn: AggregateFunction, field: Field, column: Column) => SQL | undefined
  /** The microseconds past a date's millisecond. */
  microseconds?: (expression: SQL) => SQL
  /** What a column is sorted by, where Drizzle's value for it would not find the same place again. */
  stored?: (field: Field, column: Column) => SQL | undefined

  pack?: Packer
  /** Each write is atomic with the reading of its rows. They give `undefined` if no row matches. */
  insert: (target: Target, values: Row) => Promise<Row>
  update: (
    target: Target,
    where: SQL,
    patch: Row,
  ) => Promise<{ previous: Row; row: Row } | undefined>
  delete: (target: Target, where: SQL) => Promise<Row | undefined>

  /** Runs work in a transaction, or gives `undefined` if this instance cannot keep one apart from other statements. With `isSerializable`, what it reads stays true until it commits. */
  transact: <T>(
    db: unknown,
    work: (tx: unknown) => Promise<T>,
    isSerializable: boolean,
  ) => Promise<T> | undefined
  /** Runs a statement that gives no rows. */
  execute: (db: unknown, statement: SQL) => unknown

  /** Makes the instance fit for use again after a `busy` failure, where the driver does not. */
  recover?: (db: unknown, error: unknown) => Promise<void> | undefined
  /** Recognises an error of the driver. */
  explain: (error: Error) => Failure | undefined
}
