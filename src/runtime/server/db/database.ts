import { type Column, getTableColumns, is, SQL, sql, type Table, type View } from 'drizzle-orm'
import type { Collection, Field, Row } from '../../model/schema/catalog'
import { oneOf } from '../../model/conditions/compose'
import type { AggregateRow } from '../../model/queries/aggregate'
import { KeyedMutex } from '../../model/waiting'
import { type Aggregation, selectTallies } from './sql/aggregate'
import {
  conditionSql,
  exactDate,
  type Filter,
  filterSql,
  junction,
  narrowing,
  paramSql,
  type Scope,
  type SqlContext,
} from './sql/conditions'
import type { Dialect, Failure, Guards, Target } from './dialect'
import { render, selectFrom } from './sql/expressions'
import {
  type Action,
  causesOf,
  databaseBusy,
  failureError,
  noTransactions,
  whileBusy,
} from './failures'
import { type Check, Filters, REFUSAL_MARK } from './sql/filters'
import { Projection } from './sql/projection'
import { select, type Selected, type Selection } from './sql/select'
import { Tables } from './tables'

export interface DatabaseOptions {
  dialect: Dialect
  /** The schema's tables and views, by the name of their export. */
  tables: Record<string, Table | View>
  /** Gives the app's Drizzle instance. It is called for each statement, so the instance may depend on the request. */
  useDrizzle: () => unknown
}

/** The app's database, in terms of collections. Failures that are the caller's come out as `StoreError`s. */
export class Database {
  readonly tables: Tables
  readonly filters: Filters
  readonly #context: SqlContext
  readonly #recoveries = new KeyedMutex()

  /** With a `parent`, it is that database within a transaction. */
  constructor(
    private readonly options: DatabaseOptions,
    private readonly parent?: Database,
  ) {
    this.tables = parent?.tables ?? new Tables(options.tables)
    this.#context = { dialect: options.dialect, tables: this.tables }
    this.filters = new Filters(this.#context)
  }

  select(selection: Selection, related?: Map<Collection, Scope>): Promise<Selected> {
    return this.#run(selection.query.collection, db =>
      select(db, { ...this.#context, related }, selection),
    )
  }

  aggregate(aggregation: Aggregation, related: Map<Collection, Scope>): Promise<AggregateRow[]> {
    return this.#run(aggregation.query.collection, db =>
      selectTallies(db, { ...this.#context, related }, aggregation),
    )
  }

  /** Whether each filter lets a row through that has these values, stored or not. `undefined` where it reads a field that the row lacks. */
  test(collection: Collection, row: Row, filters: Filter[]): Promise<(boolean | undefined)[]> {
    return this.#run(collection, db => this.filters.test(db, collection, row, filters))
  }

  insert(collection: Collection, values: Row, checks: Check[] = []): Promise<Row> {
    return this.#run(
      collection,
      db =>
        this.options.dialect.insert(
          this.#target(db, collection, this.filters.guards(collection, checks, values)),
          this.#toWrite(collection, values),
        ),
      values,
      checks,
    )
  }

  update(
    collection: Collection,
    key: Row,
    filter: Filter,
    patch: Row,
    checks: Check[] = [],
  ): Promise<{ previous: Row; row: Row } | undefined> {
    const target = (db: unknown): Target =>
      this.#target(db, collection, this.filters.guards(collection, checks, patch, key))
    return this.#run(
      collection,
      db =>
        this.options.dialect.update(
          target(db),
          this.#one(collection, key, filter),
          this.#toWrite(collection, patch),
        ),
      patch,
      checks,
    )
  }

  delete(collection: Collection, key: Row, filter: Filter): Promise<Row | undefined> {
    return this.#run(
      collection,
      db =>
        this.options.dialect.delete(
          this.#target(db, collection),
          this.#one(collection, key, filter),
        ),
      'delete',
    )
  }

  /**
   * Makes one attempt at some work, all or nothing. It gets the database as the transaction sees it, and Drizzle's own
   * transaction, both of which refuse to be used afterwards. A conflict with another transaction is `database_busy`.
   */
  async transact<T>(
    work: (database: Database, tx: unknown) => Promise<T>,
    isSerializable: boolean,
  ): Promise<T> {
    let isOpen = true
    const whileOpen = (tx: unknown): unknown => {
      if (!isOpen) throw new TypeError('The transaction has ended. Await each of its calls.')
      return tx
    }
    try {
      return await this.#attempt(
        db =>
          this.options.dialect.transact(
            db,
            tx =>
              work(
                new Database({ ...this.options, useDrizzle: () => whileOpen(tx) }, this),
                new Proxy(tx as object, {
                  get: (target, name) => Reflect.get(whileOpen(target) as object, name),
                }),
              ),
            isSerializable,
          ) ?? Promise.reject(noTransactions()),
      )
    } catch (error) {
      const kind = this.explain(error)?.kind
      throw kind === 'busy' ? databaseBusy() : kind === 'no_transactions' ? noTransactions() : error
    } finally {
      isOpen = false
    }
  }

  /** Runs a statement on the module's own tables. */
  async execute(statement: SQL): Promise<void> {
    await this.#retry(async db => this.options.dialect.execute(db, statement))
  }

  /** Selects from the module's own tables, or from the database's catalogue. `from` is all that follows that word. */
  query<TRow = Row>(selection: Record<keyof TRow, SQL>, from: SQL): Promise<TRow[]> {
    return this.#retry(async db => (await selectFrom(db, selection, from)) as TRow[])
  }

  /** A table's name, or a column's, as Drizzle writes it. Only the app's instance knows its `casing`. */
  async spell(name: Table | Column): Promise<string> {
    return render(await this.#instance(), sql`${name}`)
  }

  /** What the database said of a failure, if it is one that the dialect knows. */
  explain(error: unknown): Failure | undefined {
    return causesOf(error).map(this.options.dialect.explain).find(Boolean)
  }

  /** Under `withReplicas`, the primary. A replica that lags would take a screen back to before a write. */
  async #instance(): Promise<unknown> {
    const db = (await this.options.useDrizzle()) as { $primary?: unknown } | undefined
    return db?.$primary ?? db
  }

  #target(db: unknown, collection: Collection, guards: Guards = {}): Target {
    const columnOf = (field: Field): Column => this.tables.column(collection, field)
    return {
      db,
      guards,
      isInTransaction: !!this.parent,
      ...this.tables.remember(`write ${collection.name}`, () => ({
        table: this.tables.of(collection),
        columns: getTableColumns(this.tables.of(collection)),
        key: Object.fromEntries(collection.key.map(field => [field.name, columnOf(field)])),
        projection: new Projection(
          this.options.dialect,
          [...collection.fields.values()].map(field => ({
            name: field.name,
            field,
            expression: columnOf(field),
          })),
        ),
      })),
      matching: values =>
        junction(
          'and',
          Object.entries(values).map(([name, value]) => {
            const field = collection.fields.get(name)!
            return sql`${columnOf(field)} = ${is(value, SQL) ? value : paramSql(this.#context, collection, field, value)}`
          }),
        ),
    }
  }

  #toWrite(collection: Collection, values: Row): Row {
    return Object.fromEntries(
      Object.entries(values).map(([name, value]) => {
        const field = collection.fields.get(name)!
        return [name, exactDate(field, this.tables.column(collection, field), value) ?? value]
      }),
    )
  }

  #one(collection: Collection, key: Row, filter: Filter): SQL {
    return junction('and', [
      conditionSql(this.#context, collection, oneOf(collection.key, [key])),
      filterSql(this.#context, collection, narrowing(filter)),
    ])
  }

  async #run<T>(
    collection: Collection,
    statement: (db: unknown) => Promise<T>,
    action: Action = 'read',
    checks: Check[] = [],
  ): Promise<T> {
    const unfit =
      typeof action === 'object'
        ? [...collection.fields.values()].filter(
            field => !this.tables.canStore(collection, field, action[field.name]),
          )
        : []
    if (unfit.length) throw failureError({ kind: 'type' }, collection, unfit, action)
    try {
      return await this.#retry(statement)
    } catch (error) {
      const check = checks.find((_, position) =>
        causesOf(error).some(({ message }) =>
          new RegExp(`${REFUSAL_MARK}${position}\\b`).test(message),
        ),
      )
      const failure = this.explain(error)
      if (check || !failure) throw check?.refusal ?? error
      throw failureError(
        failure,
        collection,
        this.tables.fieldsNamed(collection, failure.columns ?? []),
        action,
      )
    }
  }

  /** Within a transaction, it is that which has to be tried again. */
  #retry<T>(statement: (db: unknown) => Promise<T>): Promise<T> {
    return whileBusy(
      () => this.#attempt(statement),
      error => !this.parent && this.explain(error)?.kind === 'busy',
    )
  }

  async #attempt<T>(statement: (db: unknown) => Promise<T>): Promise<T> {
    const db = await this.#instance()
    while (this.#recoveries.whenFree()) await this.#recoveries.whenFree()
    try {
      return await statement(db)
    } catch (error) {
      const recovery =
        this.explain(error)?.kind === 'busy' && this.options.dialect.recover?.(db, error)
      if (recovery) this.#recoveries.holdUntil(recovery)
      throw error
    }
  }
}
