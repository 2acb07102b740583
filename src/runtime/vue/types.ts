import type { Ref } from 'vue'
import type { CollectionApi, QueryBuilder, QueryRequest, StoreMembers } from '../client/types/collection'
import type { FindOptions } from '../client/types/options'
import type { QueryActions, QueryStatus } from '../client/types/query'

type Refs<TValues> = { [TName in keyof TValues]: Readonly<Ref<TValues[TName]>> }

/** A reactive query. */
export interface QueryState<TData, TOptions = object> extends Refs<QueryStatus<TData>>, QueryActions<TData, TOptions, QueryState<TData, TOptions>> {}

type Query<TSchema, TName> = <TData>(build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>) =>
  QueryState<TData, FindOptions<TSchema, TName>> & Promise<QueryState<TData, FindOptions<TSchema, TName>>>

/** One collection of the store. */
export interface VueCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /** A query that follows the refs its callback reads, and this client's own writes. Await it to have its data. */
  query: Query<TSchema, TName>
  /** A `query` that also follows what others write. */
  liveQuery: Query<TSchema, TName>
  /** Keeps the cache current for a query, without reading it. It ends with the component. */
  subscribe: (build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<unknown>) => { unsubscribe: () => void }
}

/** What `useStore()` gives: a property for each collection. */
export type VueStore<TSchema> = { readonly [TName in keyof TSchema]: VueCollection<TSchema, TName> } & StoreMembers<TSchema> & {
  /** A collection by its name. */
  $collection: <TName extends keyof TSchema>(name: TName) => VueCollection<TSchema, TName>
}
