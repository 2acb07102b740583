/**
 * The app's database, in terms of collections. The rest of the server runs its SQL through here.
 *
 * Invariants:
 * - A failure that is the caller's fault comes out as a `StoreError`, which holds no SQL.
 * - A statement that meets a lock is retried, unless it is in a transaction. There the whole
 *   transaction has to be retried, which is up to the caller of `transact`.
 * - Every statement goes to the primary, never to a replica.
 * - Once an instance has been seen here, a cut of its connections does not end the process.
 */
import { type Column, getTableColumns, is, SQL, sql, type Table, type View } from 'drizzle-orm'
import { defined } from '../../model/assert'
import type { Catalog, Collection, Field, Row } from '../../model/schema/catalog'
import { oneOf } from '../../model/conditions/compose'
import type { AggregateRow } from '../../model/queries/aggregate'
import { KeyedMutex } from '../../model/mutex'
import { log } from '../log'
import { type TransactionAccess, transactInBatch } from './batched/transaction'
import { lostConnectionError, watchConnections } from './cut-connections'
import type { Dialect, Failure, Guards, Target, TargetTable, Updated } from './dialect'
import {
  type Action,
  causesOf,
  databaseBusy,
  failureError,
  noTransactions,
  whileBusy,
} from './failures'
import { type Aggregation, selectAggregate } from './sql/aggregate'
import {
  conditionSql,
  exactDate,
  type Filter,
  junction,
  optionalFilterSql,
  paramSql,
  type Scope,
  type SqlContext,
} from './sql/conditions'
import { render, selectFrom } from './sql/expressions'
import { type Check, failedCheck, Filters, hasFailedCheck } from './sql/filters'
import { Projection } from './sql/projection'
import { select, type Selected, type Selection } from './sql/select'
import { Tables } from './tables'

export interface DatabaseOptions {
  dialect: Dialect
  catalog: Catalog
  /** The schema's tables and views, by the name of their export. */
  tables: Record<string, Table | View>
  /**
   * Gives the app's Drizzle instance. It is called for each statement, so the instance may depend
   * on the request.
   */
  useDrizzle: () => unknown
}

/** Some work on the app's Drizzle instance. It may be run more than once. */
type Statement<T> = (db: unknown) => Promise<T>

export class Database {
  readonly tables: Tables
  readonly filters: Filters
  readonly #options: DatabaseOptions
  readonly #dialect: Dialect
  readonly #context: SqlContext
  readonly #isInTransaction: boolean
  /** Held while the dialect recovers from a `busy` failure. No statement starts meanwhile. */
  readonly #recovery = new KeyedMutex()
  #inspection: Promise<void> | undefined

  /** With a `parent`, this is the parent's database as one transaction sees it. */
  constructor(options: DatabaseOptions, parent?: Database) {
    this.tables = parent?.tables ?? new Tables(options.tables)
    this.#options = options
    this.#dialect = options.dialect
    this.#context = { dialect: options.dialect, tables: this.tables }
    this.#isInTransaction = parent !== undefined
    this.filters = parent?.filters ?? new Filters(this.#context)
  }

  /** `related` has the scopes of the collections that the condition reaches through relations. */
  select(selection: Selection, related?: Map<Collection, Scope>): Promise<Selected> {
    const context = { ...this.#context, related }
    return this.#run(selection.query.collection, db => select(db, context, selection))
  }

  aggregate(aggregation: Aggregation, related: Map<Collection, Scope>): Promise<AggregateRow[]> {
    const context = { ...this.#context, related }
    return this.#run(aggregation.query.collection, db => selectAggregate(db, context, aggregation))
  }

  /**
   * Whether each filter lets through a row that has these values, stored or not. The result is
   * `undefined` for a filter that reads a field which the row lacks.
   */
  test(collection: Collection, row: Row, filters: Filter[]): Promise<(boolean | undefined)[]> {
    return this.#run(collection, db => this.filters.test(db, collection, row, filters))
  }

  /**
   * Lets `filters.simplify` understand the app's SQL from now on. The database is asked once. If it
   * fails, filters go without an outline until a later call succeeds.
   */
  inspect(): Promise<void> {
    const collections = [...this.#options.catalog.values()]
    this.#inspection ??= this.#retry(db => this.filters.inspect(db, collections)).catch(error => {
      this.#inspection = undefined
      log.warn(
        'The database could not be inspected, so a rule in SQL is tested on each change.',
        error,
      )
    })
    return this.#inspection
  }

  /** Gives the row as it was stored. A write that fails a check throws that check's refusal. */
  insert(collection: Collection, values: Row, checks: Check[] = []): Promise<Row> {
    const statement: Statement<Row> = db => {
      const target = this.#target(db, collection, this.filters.guards(collection, checks, values))
      return this.#dialect.insert(target, this.#withExactDates(collection, values))
    }
    return this.#run(collection, statement, values, checks)
  }

  /** Gives the row before and after, or `undefined` if no row has the key and passes the filter. */
  update(
    collection: Collection,
    key: Row,
    filter: Filter,
    patch: Row,
    checks: Check[] = [],
  ): Promise<Updated | undefined> {
    const statement: Statement<Updated | undefined> = db => {
      const guards = this.filters.guards(collection, checks, patch, key)
      const target = this.#target(db, collection, guards)
      const where = this.#oneRowSql(collection, key, filter)
      return this.#dialect.update(target, where, this.#withExactDates(collection, patch))
    }
    return this.#run(collection, statement, patch, checks)
  }

  /** Gives the deleted row, or `undefined` if no row has the key and passes the filter. */
  delete(collection: Collection, key: Row, filter: Filter): Promise<Row | undefined> {
    const statement: Statement<Row | undefined> = db => {
      const where = this.#oneRowSql(collection, key, filter)
      return this.#dialect.delete(this.#target(db, collection), where)
    }
    return this.#run(collection, statement, 'delete')
  }

  /**
   * Makes one attempt at some work, all or nothing. The work gets the database as the transaction
   * sees it, and Drizzle's own transaction. Both throw if they are used after the transaction has
   * ended. A conflict with another transaction is thrown as `database_busy`.
   */
  async transact<T>(
    work: (database: Database, tx: unknown) => Promise<T>,
    isSerializable: boolean,
  ): Promise<T> {
    let isOpen = true

    function whileOpen(instance: object): object {
      if (!isOpen) throw new TypeError('The transaction has ended. Await each of its calls.')
      return instance
    }

    const runWork = (access: TransactionAccess): Promise<T> => {
      const { dialect, tx } = access
      const useDrizzle = (): object => whileOpen(access.useDrizzle())
      const database = new Database({ ...this.#options, dialect, useDrizzle }, this)
      const guardedTx = new Proxy(tx, { get: (_, name) => Reflect.get(whileOpen(tx), name) })
      return work(database, guardedTx)
    }

    try {
      return await this.#attempt(db => this.#begin(db, runWork, isSerializable))
    } catch (error) {
      const kind = this.explain(error)?.kind
      if (kind === 'busy') throw databaseBusy()
      if (kind === 'no_transactions') throw noTransactions()
      throw error
    } finally {
      isOpen = false
    }
  }

  /** Watches the connections of the app's instance before its first statement, and runs none. */
  async watchConnections(): Promise<void> {
    if (!this.#dialect.keepsConnections) return
    // The instance may exist only during a request. Then it is watched from its first statement.
    await this.#instance().catch(() => {})
  }

  /** Runs a statement on the module's own tables. */
  async execute(statement: SQL): Promise<void> {
    await this.#retry(async db => this.#dialect.execute(db, statement))
  }

  /**
   * Selects from the module's own tables, or from the database's catalogue. `from` is all the SQL
   * that follows the word FROM.
   */
  query<TRow = Row>(selection: Record<keyof TRow, SQL>, from: SQL): Promise<TRow[]> {
    return this.#retry(async db => (await selectFrom(db, selection, from)) as TRow[])
  }

  /** The name of a table or a column, as the app's instance writes it under its `casing`. */
  async spell(name: Table | Column): Promise<string> {
    return render(await this.#instance(), sql`${name}`)
  }

  /** What the database has said of a failure, if the dialect recognises the error. */
  explain(error: unknown): Failure | undefined {
    for (const cause of causesOf(error)) {
      const failure = this.#dialect.explain(cause)
      if (failure) return failure
    }
    return undefined
  }

  /** Runs work in the kind of transaction that the instance has. */
  #begin<T>(
    db: unknown,
    work: (access: TransactionAccess) => Promise<T>,
    isSerializable: boolean,
  ): Promise<T> {
    const dialect = this.#dialect
    const batching = dialect.batchingOf?.(db)
    if (batching) {
      const isRefusal = (error: unknown): boolean =>
        !!this.explain(error) || hasFailedCheck(causesOf(error))
      return transactInBatch({ db, dialect, batching, isRefusal }, work)
    }

    const workIn = (tx: unknown): Promise<T> =>
      work({ dialect, useDrizzle: () => tx as object, tx: tx as object })
    const transaction = dialect.transact(db, workIn, isSerializable)
    if (!transaction) throw noTransactions()
    return transaction
  }

  /**
   * The app's instance, or its primary under Drizzle's `withReplicas`. A replica that lags would
   * take a screen back to before a write.
   */
  async #instance(): Promise<unknown> {
    const db = (await this.#options.useDrizzle()) as { $primary?: unknown } | undefined
    if (this.#dialect.keepsConnections && !this.#isInTransaction) watchConnections(db)
    return db?.$primary ?? db
  }

  #target(db: unknown, collection: Collection, guards: Guards = {}): Target {
    const table = this.tables.memoize(`write ${collection.name}`, () =>
      this.#targetTable(collection),
    )
    return {
      db,
      guards,
      isInTransaction: this.#isInTransaction,
      matching: values => this.#matchingSql(collection, values),
      ...table,
    }
  }

  #targetTable(collection: Collection): TargetTable {
    const table = this.tables.of(collection)
    const columnOf = (field: Field): Column => this.tables.column(collection, field)
    const outputs = [...collection.fields.values()].map(field => ({
      name: field.name,
      field,
      expression: columnOf(field),
    }))

    return {
      table,
      columns: getTableColumns(table),
      key: Object.fromEntries(collection.key.map(field => [field.name, columnOf(field)])),
      projection: new Projection(this.#dialect, outputs),
    }
  }

  #matchingSql(collection: Collection, values: Row): SQL {
    const equalities = Object.entries(values).map(([name, value]) => {
      const field = fieldOf(collection, name)
      const operand = is(value, SQL) ? value : paramSql(this.#context, collection, field, value)
      return sql`${this.tables.column(collection, field)} = ${operand}`
    })
    return junction('and', equalities)
  }

  /** The condition that a row has the key and passes the filter. */
  #oneRowSql(collection: Collection, key: Row, filter: Filter): SQL {
    return junction('and', [
      conditionSql(this.#context, collection, oneOf(collection.key, [key])),
      optionalFilterSql(this.#context, collection, filter),
    ])
  }

  #withExactDates(collection: Collection, values: Row): Row {
    const entries = Object.entries(values).map(([name, value]) => {
      const field = fieldOf(collection, name)
      return [name, exactDate(field, this.tables.column(collection, field), value) ?? value]
    })
    return Object.fromEntries(entries)
  }

  /** Runs a statement on a collection, and puts its failure in the client's terms. */
  async #run<T>(
    collection: Collection,
    statement: Statement<T>,
    action: Action = 'read',
    checks: Check[] = [],
  ): Promise<T> {
    if (typeof action === 'object') this.#refuseUnstorable(collection, action)

    try {
      return await this.#retry(statement)
    } catch (error) {
      const check = failedCheck(checks, causesOf(error))
      if (check) throw check.refusal

      const failure = this.explain(error)
      if (!failure) throw error

      const fields = this.tables.fieldsNamed(collection, failure.columns ?? [])
      throw failureError(failure, collection, fields, action)
    }
  }

  #refuseUnstorable(collection: Collection, values: Row): void {
    const unstorable = [...collection.fields.values()].filter(
      field => !this.tables.canStore(collection, field, values[field.name]),
    )
    if (unstorable.length) throw failureError({ kind: 'type' }, collection, unstorable, values)
  }

  #retry<T>(statement: Statement<T>): Promise<T> {
    return whileBusy(
      () => this.#attempt(statement),
      error => !this.#isInTransaction && this.#isBusy(error),
    )
  }

  async #attempt<T>(statement: Statement<T>): Promise<T> {
    const db = await this.#instance()
    while (this.#recovery.whenFree()) await this.#recovery.whenFree()

    try {
      return await statement(db)
    } catch (error) {
      const recovery = this.#isBusy(error) ? this.#dialect.recover?.(db, error) : undefined
      if (recovery) this.#recovery.holdUntil(recovery)
      throw lostConnectionError(db, error) ?? error
    }
  }

  #isBusy(error: unknown): boolean {
    return this.explain(error)?.kind === 'busy'
  }
}

function fieldOf(collection: Collection, name: string): Field {
  return defined(collection.fields.get(name), 'Expected a write to have only known fields')
}
