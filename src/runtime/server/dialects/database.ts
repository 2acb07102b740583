import type { SQL, Table, View } from 'drizzle-orm'
import type { Collection, Row } from '../../model/catalog'
import { oneOf } from '../../model/conditions/compose'
import type { Tally } from '../../model/queries/aggregate'
import { type Aggregation, selectTallies } from './aggregate'
import { conditionSql, junction, type Scope, type SqlContext } from './conditions'
import type { Dialect, Failure } from './dialect'
import { failureError } from './failures'
import { select, type Selected, type Selection } from './select'
import { Tables } from './tables'

export interface DatabaseOptions {
  dialect: Dialect
  /** The schema's tables and views, by the name of their export. */
  tables: Record<string, Table | View>
  /** Gives the app's Drizzle instance. It is called for each statement, so the instance may depend on the request. */
  useDrizzle: () => unknown
}

/** Milliseconds to wait before each new try while another transaction holds the database. About five seconds in all. */
const BUSY_DELAYS = [2, 5, 10, 20, 50, 100, 200, 300, 500, 800, 1000, 1000, 1000]

/** The app's database, in terms of collections. Failures that are the caller's come out as `StoreError`s. */
export class Database {
  readonly tables: Tables
  readonly #context: SqlContext

  constructor(private readonly options: DatabaseOptions) {
    this.tables = new Tables(options.tables)
    this.#context = { dialect: options.dialect, tables: this.tables }
  }

  select(selection: Selection, related?: Map<Collection, Scope>): Promise<Selected> {
    return this.#run(selection.query.collection, db => select(db, { ...this.#context, related }, selection))
  }

  aggregate(aggregation: Aggregation, related: Map<Collection, Scope>): Promise<Tally[]> {
    return this.#run(aggregation.query.collection, db => selectTallies(db, { ...this.#context, related }, aggregation))
  }

  insert(collection: Collection, values: Row): Promise<Row> {
    return this.#run(collection, db => this.options.dialect.insert(db, this.tables.of(collection), values), values)
  }

  update(collection: Collection, key: Row, scope: Scope, patch: Row): Promise<{ previous: Row, row: Row } | undefined> {
    return this.#run(collection, db => this.options.dialect.update(db, this.tables.of(collection), this.#one(collection, key, scope), patch), patch)
  }

  delete(collection: Collection, key: Row, scope: Scope): Promise<Row | undefined> {
    return this.#run(collection, db => this.options.dialect.delete(db, this.tables.of(collection), this.#one(collection, key, scope)))
  }

  #one(collection: Collection, key: Row, scope: Scope): SQL {
    return junction('and', [conditionSql(this.#context, collection, oneOf(collection.key, [key])), ...scope.where])
  }

  async #run<T>(collection: Collection, statement: (db: unknown) => Promise<T>, written?: Row): Promise<T> {
    const unfit = [...collection.fields.values()].filter(field => !this.tables.canStore(collection, field, written?.[field.name]))
    if (unfit.length) throw failureError({ kind: 'type' }, collection, unfit, written)
    for (let attempt = 0; ; attempt++) {
      try {
        return await statement(await this.options.useDrizzle())
      }
      catch (error) {
        const failure = this.#explain(error)
        if (!failure) throw error
        if (failure.kind !== 'busy' || attempt === BUSY_DELAYS.length) {
          throw failureError(failure, collection, this.tables.fieldsNamed(collection, failure.columns ?? []), written)
        }
        await new Promise(resolve => setTimeout(resolve, BUSY_DELAYS[attempt]))
      }
    }
  }

  /** Looks past Drizzle's wrapper, whose message holds the parameters and so whatever a client chose to write. */
  #explain(error: unknown): Failure | undefined {
    if (!(error instanceof Error)) return undefined
    return ('params' in error ? undefined : this.options.dialect.explain(error)) ?? this.#explain(error.cause)
  }
}
