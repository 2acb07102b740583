/**
 * What differs between databases. `database.ts` is the one caller of a dialect's writes, `sql/` has
 * the SQL that suits all databases, and each database has a folder with the rest.
 *
 * To add a database, start with its name in `DialectName` (`model/schema/manifest.ts`). The type
 * checker then finds each `Record` that is keyed by it, but not the comparisons with a name, so go
 * through this whole list. A test checks that it has each file that names a dialect. Paths are from
 * `src/runtime/`, except in steps 2 and 3.
 *
 * 1. The dialect. `server/db/<name>/dialect.ts` exports a `Dialect` called `<name>`, which is how
 *    the generated code imports it. `postgresql/` is the shortest model, and `mysql/` is the one
 *    for a database without RETURNING.
 * 2. The build, in `src/generator/`: `project/config/config.ts` (drizzle-kit's name for it),
 *    `project/load-schema.ts` (its core package), `manifest/tables.ts` (how to read a table) and
 *    `manifest/column-types.ts` (the field for each of its column types). `templates/host.ts`
 *    matters only if a hosting module brings the database.
 * 3. The tools: `src/testing.ts`, and in `src/commands/`, `app.ts`. In its `doctor/`:
 *    `checks/database.ts`, `checks/indexes.ts`, `checks/pooler.ts`, `checks/rights.ts`,
 *    `checks/triggers.ts`, `rules/stand-ins.ts` and `sqlite-file.ts`.
 * 4. Its meaning of values. Browsers evaluate conditions and orders too, and have to agree with the
 *    database. In `model/conditions/`: `like.ts`, `evaluate.ts`, `parse.ts`, `filter-where.ts`, and
 *    `decidability.ts` for what only the database can decide. In `model/values/`: `ordering.ts`
 *    (where NULL sorts) and `values.ts`. Then `validators/validators.ts`,
 *    `client/views/tree/plan.ts`, `vue/forms/input-types.ts`, and `canStore` in
 *    `server/db/tables.ts`. How it reads names and operators is in
 *    `server/db/sql/outline/syntax.ts`.
 * 5. The module's own tables: `catalogue.ts` and `installer.ts` in `server/db/installation/`, and
 *    `server/features/offline/ledger-tables.ts`.
 * 6. The change log, in `server/changes/log/`: `parts.ts` has the triggers, and
 *    `triggers/recorded-values.ts` the fields that they record. `log-versions.ts` reads the log's
 *    position. `inbox.ts`, `upkeep.ts`, `stored-log.ts`, `change-log.ts` and `on-demand-log.ts`
 *    make up for what a database's locks and triggers lack, as does
 *    `server/features/offline/pull.ts` where cascades fire no trigger.
 * 7. The tests, in `test/`: a connection in `conformance/connections.ts`, a schema like
 *    `fixtures/blog-mysql.ts`, its entries in `support/schema.ts` and `support/migrations.ts`, and
 *    a file in `conformance/drivers/` that runs the shared suite.
 *
 * Drizzle 0.38 to 1.0 is supported. A file that leans on its internals says so, and the test
 * projects `drizzle-oldest` and `drizzle-1` run both ends of the range.
 */
import type { Column, SQL, Table } from 'drizzle-orm'
import type { Field, Row } from '../../model/schema/catalog'
import type { ArrayOperator, ParsedCondition } from '../../model/conditions/types'
import type { AggregateFunction } from '../../model/queries/aggregate'
import type { Batching } from './batched/batching'
import type { Projection, ValueReading } from './sql/projection'
import type { StatementCache } from './sql/statement-cache'

/**
 * Everywhere, `db` is the app's Drizzle instance or a transaction of it. Where an optional member
 * is absent or gives `undefined`, the plain SQL is used. The members that keep values exact are in
 * `ValueReading`.
 */
export interface Dialect extends ValueReading {
  /** The condition that a column matches a pattern. With `escape`, a backslash must escape. */
  like: (
    column: Column,
    field: Field,
    pattern: string,
    ignoreCase: boolean,
    escape?: boolean,
  ) => SQL
  /** A condition on the members of an array. It is NULL for JSON that is no array. */
  array: (operator: ArrayOperator, column: Column, field: Field, members: unknown[]) => SQL
  /** A condition that lists many values, where a parameter for each would be too many. */
  longList?: (condition: ParsedCondition, columnOf: (field: Field) => Column) => SQL | undefined
  /** A value to compare a column with, where Drizzle's own parameter would fail or be misread. */
  operand?: (field: Field, value: unknown) => SQL | undefined
  /** An aggregate of a column, where the plain function is missing or inexact. */
  aggregate?: (fn: AggregateFunction, field: Field, column: Column) => SQL | undefined
  /** What a column is sorted by, where Drizzle's value would not find the same place again. */
  stored?: (field: Field, column: Column) => SQL | undefined
  /** A value in the form of `stored`, where it cannot be compared with the column itself. */
  storedValue?: (field: Field, value: unknown) => SQL | undefined
  /**
   * What follows FROM in a select of the `name` of each table that may have a collation which the
   * model does not reckon with.
   */
  collatedTables?: SQL

  /** Keeps the statements that have been built for this database. */
  statements: StatementCache
  pack?: Packer

  /**
   * Gives the row as it was stored. Each of the three writes is atomic with the reading of its row,
   * and with its guards. If a guard refuses, the write is undone and throws an error whose message
   * holds the guard's text.
   */
  insert: (target: Target, values: Row) => Promise<Row>
  /** Gives `undefined` if no row matches. */
  update: (target: Target, where: SQL, patch: Row) => Promise<Updated | undefined>
  /** Gives the deleted row, or `undefined` if no row matches. */
  delete: (target: Target, where: SQL) => Promise<Row | undefined>

  /**
   * Runs work in a transaction, or gives `undefined` if this instance cannot keep one apart from
   * other statements. With `isSerializable`, what the work reads stays true until it commits.
   */
  transact: <T>(
    db: unknown,
    work: (tx: unknown) => Promise<T>,
    isSerializable: boolean,
  ) => Promise<T> | undefined
  /** For an instance that has atomic batches in place of transactions. */
  batchingOf?: (db: unknown) => Batching | undefined
  /** Runs a statement that gives no rows. */
  execute: (db: unknown, statement: SQL) => unknown

  /** The database is a server, to which a driver may keep connections open. */
  keepsConnections?: boolean
  /** Recognises an error of the driver. Any other error is the server's fault. */
  explain: (error: Error) => Failure | undefined
  /** Makes the instance fit for use again after a `busy` failure, where the driver does not. */
  recover?: (db: unknown, error: unknown) => Promise<void> | undefined
}

/** What is the same for all writes to a table. */
export interface TargetTable {
  table: Table
  /** All the columns, by field. */
  columns: Record<string, Column>
  /** The columns of the primary key, by field. */
  key: Record<string, Column>
  /** Selects the whole row. */
  projection: Projection
}

/** Where one write goes, and on what terms. */
export interface Target extends TargetTable {
  db: unknown
  /** The condition that a row has these values. */
  matching: (values: Row) => SQL
  guards: Guards
  /** Whether `db` is an open transaction, which a failure of this write ends. */
  isInTransaction: boolean
}

/** The checks of a write. Each is NULL if it allows the write, and otherwise a text. */
export interface Guards {
  /** To be evaluated on the tables as they are before the write. */
  before?: SQL
  /** To be evaluated on the row as it was written. */
  after?: SQL
}

export interface Updated {
  previous: Row
  row: Row
}

export interface Page {
  limit: number
  offset: number
}

/**
 * Prepares a quicker way to the results of a projection than a column for each value. It gives
 * `undefined` if there is none for this projection.
 */
export type Packer = (
  db: unknown,
  table: Table,
  projection: Projection,
  order: SQL,
) => PackedSelect | undefined

/** Gives what the plain select would, or `undefined` if that has to be run after all. */
export type PackedSelect = (db: unknown, where: SQL, page: Page) => Promise<Row[] | undefined>

/** A failure of the database that is not the server's fault. */
export interface Failure {
  kind:
    'unique' | 'foreign_key' | 'not_null' | 'check' | 'type' | 'limit' | 'busy' | 'no_transactions'
  /** The SQL names of the columns at fault. */
  columns?: string[]
  /** The name of the constraint that has failed. */
  constraint?: string
  /** A text that quotes the value at fault, or that names the limit. */
  quote?: string
}
