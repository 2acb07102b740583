/** The types of the store that `createStore` makes, for use without a framework. */
import type { AppQueries, AppSchema } from '../../model/schema/app-schema'
import type { CollectionApi, QueryBuilder, SubscriptionBuilder } from './collection'
import type { DataOf, InputOf, StoreMembers } from './members'
import type { FindOptions } from './options'
import type { QueryActions, QueryRequest, QueryStatus } from './query'

/** A query without a framework. Its properties always have the current state. */
export interface Query<TData, TOptions = object>
  extends Readonly<QueryStatus<TData>>, QueryActions<TData, TOptions, Query<TData, TOptions>> {
  /** Resolves once the query has its result or its error. */
  ready: () => Promise<Query<TData, TOptions>>
  /** Calls back now, and after each change of the query. Returns a function that unsubscribes. */
  subscribe: (callback: (query: Query<TData, TOptions>) => void) => () => void
}

type OpenQuery<TSchema, TName> = <TData>(
  build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>,
) => Query<TData, FindOptions<TSchema, TName>>

/** One collection of a store without a framework. */
interface StoreCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /**
   * Opens a query that follows this store's own writes. The callback runs once. Call `stop()` when
   * you no longer need the query.
   * @example
   * const open = await store.todos.query(q => q.many({ where: eq('done', false) })).ready()
   * console.log(open.data)
   * open.stop()
   */
  query: OpenQuery<TSchema, TName>
  /**
   * Opens a query that also follows other people's writes. It needs the store's `socket` option.
   * @example
   * const open = store.todos.liveQuery(q => q.many({ where: eq('done', false) }))
   * open.subscribe(({ data }) => console.log(data))
   */
  liveQuery: OpenQuery<TSchema, TName>
  /** Applies other people's changes to the cache, for the rows of a query, without fetching it. */
  subscribe: (build: (q: SubscriptionBuilder<TSchema, TName>) => QueryRequest<unknown>) => {
    /** Ends the subscription. */
    unsubscribe: () => void
  }
}

/** A store without a framework. It has a property for each collection. */
export type Store<TSchema> = {
  readonly [TName in keyof TSchema]: StoreCollection<TSchema, TName>
} & StoreMembers<TSchema> & {
    /** Returns a collection by its name. */
    $collection: <TName extends keyof TSchema>(name: TName) => StoreCollection<TSchema, TName>
    /**
     * A function for each file in `server/queries`, which opens that named query as a live query.
     * @example const { data: posts } = await store.$query.popular({ from: 100 }).ready()
     */
    $query: {
      readonly [TName in keyof AppQueries]: (
        args: InputOf<AppQueries[TName]>,
      ) => Query<DataOf<TSchema, AppQueries[TName]>>
    }
    /** Ends the store's queries, socket and timers. Writes that it has accepted are still sent. */
    $close: () => void
  }

/** A schema that allows any collection, field and relation. */
type AnySchema = Record<
  string,
  {
    row: Record<string, unknown>
    insert: Record<string, unknown>
    key: [string]
    relations: Record<string, { target: string; many: boolean }>
  }
>

/** The app's schema if the TypeScript project has its generated types, and otherwise any schema. */
export type DefaultSchema = [keyof AppSchema] extends [never] ? AnySchema : AppSchema
