import type { MaybeRefOrGetter, Ref } from 'vue'
import type {
  CollectionApi,
  QueryBuilder,
  QueryRequest,
  SubscriptionBuilder,
} from '../client/types/collection'
import type { DataOf, InputOf, StoreMembers } from '../client/types/members'
import type { FindOptions } from '../client/types/options'
import type { Page, QueryActions, QueryStatus } from '../client/types/query'
import type { AppQueries } from '../model/schema/app-schema'
import type { CreateForm, UpdateForm } from './forms/types'

type Refs<TValues> = { [TName in keyof TValues]: Readonly<Ref<TValues[TName]>> }

/** A reactive query. */
export interface QueryState<TData, TOptions = object>
  extends Refs<QueryStatus<TData>>, QueryActions<TData, TOptions, QueryState<TData, TOptions>> {
  /** The page that the query's own options name. */
  mainPage: Page<TData>
  /** From rstore, where plugins fill it. It starts empty. */
  meta: Ref<Record<string, unknown>>
  refresh: () => Awaitable<QueryState<TData, TOptions>>
  /** Adds the next page to `data`, or the one that the options name. `page` is there at once. */
  fetchMore: (options?: TOptions) => Awaitable<{ page: Page<TData> }>
}

export interface Subscription extends Pick<QueryState<unknown>, 'meta'> {
  /** Ends it at once. */
  unsubscribe: () => Promise<void>
}

declare module '../client/types/collection' {
  interface RowMembers<TSchema, TName> {
    /** In a Vue store, the collection's `updateForm` for this row. */
    readonly $updateForm: (
      options?: Parameters<UpdateForm<TSchema, TName>>[1],
    ) => ReturnType<UpdateForm<TSchema, TName>>
  }
}

type Query<TSchema, TName> = <TData>(
  build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>,
) => QueryState<TData, FindOptions<TSchema, TName>> &
  Promise<QueryState<TData, FindOptions<TSchema, TName>>>

/** One collection of the store. */
export interface VueCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /** A query that follows the refs its callback reads, and this client's own writes. Await it to have its data. */
  query: Query<TSchema, TName>
  /** A `query` that also follows what others write. */
  liveQuery: Query<TSchema, TName>
  /** Keeps the cache current for a query, without reading it. It ends with the component. */
  subscribe: (
    build: (q: SubscriptionBuilder<TSchema, TName>) => QueryRequest<unknown>,
  ) => Subscription
  /** A form that creates a row. */
  createForm: CreateForm<TSchema, TName>
  /** A form that edits a row, and takes in other people's changes to the fields that have not been touched. */
  updateForm: UpdateForm<TSchema, TName>
}

type Awaitable<TState> = TState & Promise<TState>

/** What `useStore()` gives: a property for each collection. */
export type VueStore<TSchema> = {
  readonly [TName in keyof TSchema]: VueCollection<TSchema, TName>
} & StoreMembers<TSchema> & {
    /** A live query for each file in `server/queries`. Its arguments may be a ref or a getter. */
    $query: {
      readonly [TName in keyof AppQueries]: (
        args: MaybeRefOrGetter<InputOf<AppQueries[TName]>>,
      ) => Awaitable<QueryState<DataOf<TSchema, AppQueries[TName]>>>
    }
    /** A collection by its name. Given a ref or a getter, it follows the name. */
    $collection: <TName extends keyof TSchema>(
      name: MaybeRefOrGetter<TName>,
    ) => VueCollection<TSchema, TName>
  }
