import type { AppQueries, AppSchema } from '../../model/schema/app-schema'
import type { CollectionApi, QueryBuilder, QueryRequest, SubscriptionBuilder } from './collection'
import type { DataOf, InputOf, StoreMembers } from './members'
import type { FindOptions } from './options'
import type { QueryActions, QueryStatus } from './query'

/** A query without a framework. Its properties always give the present state. */
export interface Query<TData, TOptions = object>
  extends Readonly<QueryStatus<TData>>, QueryActions<TData, TOptions, Query<TData, TOptions>> {
  /** Resolves when the query has its answer, or its error. */
  ready: () => Promise<Query<TData, TOptions>>
  /** Calls back now, and after each change of the query's state. Returns the function that stops it. */
  subscribe: (callback: (query: Query<TData, TOptions>) => void) => () => void
}

type OpenQuery<TSchema, TName> = <TData>(
  build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>,
) => Query<TData, FindOptions<TSchema, TName>>

interface StoreCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /** A query that follows this store's own writes. */
  query: OpenQuery<TSchema, TName>
  /** A `query` that also follows what others write. */
  liveQuery: OpenQuery<TSchema, TName>
  /** Keeps the cache current for a query, without reading it. */
  subscribe: (build: (q: SubscriptionBuilder<TSchema, TName>) => QueryRequest<unknown>) => {
    unsubscribe: () => void
  }
}

/** A store without a framework: a property for each collection. */
export type Store<TSchema> = {
  readonly [TName in keyof TSchema]: StoreCollection<TSchema, TName>
} & StoreMembers<TSchema> & {
    /** A collection by its name. */
    $collection: <TName extends keyof TSchema>(name: TName) => StoreCollection<TSchema, TName>
    /** A live query for each file in `server/queries`. */
    $query: {
      readonly [TName in keyof AppQueries]: (
        args: InputOf<AppQueries[TName]>,
      ) => Query<DataOf<TSchema, AppQueries[TName]>>
    }
    /** Ends its queries, its socket and its timers. Writes that it has accepted still go out. */
    $close: () => void
  }

type AnySchema = Record<
  string,
  {
    row: Record<string, unknown>
    insert: Record<string, unknown>
    key: [string]
    relations: Record<string, { target: string; many: boolean }>
  }
>

/** The app's schema where its generated types are in reach, and otherwise any collection with any fields. */
export type DefaultSchema = [keyof AppSchema] extends [never] ? AnySchema : AppSchema
