import type { Ref } from 'vue'
import type { Page } from '../client/queries/observer'
import type { CacheApi, CollectionApi, QueryBuilder, QueryRequest } from '../client/types/collection'
import type { FindOptions } from '../client/types/options'
import type { StoreError } from '../model/errors'

/** A reactive query. */
export interface QueryState<TData, TOptions = object> {
  /** What the cache has, until the server's answer fills it in. Pending writes are on top. */
  data: Readonly<Ref<TData>>
  /** A first read, a `refresh` or a `fetchMore` is under way. */
  loading: Readonly<Ref<boolean>>
  /** The server has vouched for all of `data`. */
  complete: Readonly<Ref<boolean>>
  /** Why the last read failed, or why the query is not live. */
  error: Readonly<Ref<StoreError | null>>
  /** The pages that have been asked for, by their index. */
  pages: Readonly<Ref<(Page<TData> | undefined)[]>>
  /** There may be rows after the last page. */
  hasMore: Readonly<Ref<boolean>>
  /** Reads again from the server. */
  refresh: () => Promise<QueryState<TData, TOptions>>
  /** Adds the next page to `data`, or the page that the options name. */
  fetchMore: (options?: TOptions) => Promise<{ page: Page<TData> }>
  /** Ends the query. One that is made in a component or an effect scope ends with it. */
  stop: () => void
}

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
export type VueStore<TSchema> = { readonly [TName in keyof TSchema]: VueCollection<TSchema, TName> } & {
  /** A collection by its name. */
  $collection: <TName extends keyof TSchema>(name: TName) => VueCollection<TSchema, TName>
  $cache: CacheApi<TSchema>
}
