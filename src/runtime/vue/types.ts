/** The types of the store that `useStore()` returns. */
import type { MaybeRefOrGetter, Ref } from 'vue'
import type { CollectionApi, QueryBuilder, SubscriptionBuilder } from '../client/types/collection'
import type { DataOf, InputOf, StoreMembers } from '../client/types/members'
import type { FindOptions } from '../client/types/options'
import type { Page, QueryActions, QueryRequest, QueryStatus } from '../client/types/query'
import type { AppQueries } from '../model/schema/app-schema'
import type { CreateForm, UpdateForm } from './forms/types'

/** Turns each property into a read-only ref. */
type Refs<TValues> = { [TName in keyof TValues]: Readonly<Ref<TValues[TName]>> }

/** State that can be used at once, or awaited until its data has arrived. */
type Awaitable<TState> = TState & Promise<TState>

/** A reactive query. */
export interface QueryState<TData, TOptions = object>
  extends Refs<QueryStatus<TData>>, QueryActions<TData, TOptions, QueryState<TData, TOptions>> {
  /** The page that the query's own options select. */
  mainPage: Page<TData>
  /** Exists for rstore's sake, whose plugins write to it. It starts empty. */
  meta: Ref<Record<string, unknown>>
  /** Refetches the query from the server. */
  refresh: () => Awaitable<QueryState<TData, TOptions>>
  /**
   * Adds the next page to `data`, or the page that the options select. The returned `page` is
   * reactive, and can be used without awaiting.
   * @example
   * const { data, hasMore, fetchMore } = await store.posts.query(q => q.many({ pageSize: 20 }))
   * if (hasMore.value) await fetchMore()
   */
  fetchMore: (options?: TOptions) => Awaitable<{ page: Page<TData> }>
}

/** What a collection's `subscribe` returns. */
export interface Subscription extends Pick<QueryState<unknown>, 'meta'> {
  /** Ends the subscription at once. */
  unsubscribe: () => Promise<void>
}

declare module '../client/types/row' {
  interface RowMembers<TSchema, TName> {
    /**
     * Opens the collection's `updateForm` for this row. Only the rows of a Vue store have it.
     * @example const form = await todo.$updateForm()
     */
    readonly $updateForm: (
      options?: Parameters<UpdateForm<TSchema, TName>>[1],
    ) => ReturnType<UpdateForm<TSchema, TName>>
  }
}

type OpenQuery<TSchema, TName> = <TData>(
  build: (q: QueryBuilder<TSchema, TName>) => QueryRequest<TData>,
) => QueryState<TData, FindOptions<TSchema, TName>> &
  Promise<QueryState<TData, FindOptions<TSchema, TName>>>

/** One collection of the store. */
export interface VueCollection<TSchema, TName> extends CollectionApi<TSchema, TName> {
  /**
   * Opens a reactive query. It follows the refs that its callback reads and this client's own
   * writes, and ends with its component. Await it to wait for its data. A failure does not reject,
   * and is in `error`.
   * @example
   * const search = ref('')
   * const { data, loading, error } = await store.posts.query(q =>
   *   q.many({ where: containsText('title', search.value), limit: 20 }),
   * )
   */
  query: OpenQuery<TSchema, TName>
  /**
   * Opens a `query` that also follows other people's writes. It needs the module's option `ws`.
   * @example
   * const { data: todos } = await store.todos.liveQuery(q => q.many({ where: eq('done', false) }))
   */
  liveQuery: OpenQuery<TSchema, TName>
  /**
   * Applies other people's changes to the cache, for the rows of a query, without fetching it. The
   * subscription ends with its component.
   * @example store.todos.subscribe(q => q.many({ where: eq('done', false) }))
   */
  subscribe: (
    build: (q: SubscriptionBuilder<TSchema, TName>) => QueryRequest<unknown>,
  ) => Subscription
  /**
   * Returns a validated form that creates a row. Bind its fields with `v-model`.
   * @example
   * const form = store.todos.createForm()
   * form.title = 'Buy milk'
   * const todo = await form.$submit()
   */
  createForm: CreateForm<TSchema, TName>
  /**
   * Loads a row into a validated form. The form submits only the fields that the person has
   * changed, and its other fields follow changes to the row. It rejects if there is no such row.
   * @example
   * const form = await store.todos.updateForm(1)
   * form.done = true
   * await form.$submit()
   */
  updateForm: UpdateForm<TSchema, TName>
}

/** The store that `useStore()` returns. It has a property for each collection. */
export type VueStore<TSchema> = {
  readonly [TName in keyof TSchema]: VueCollection<TSchema, TName>
} & StoreMembers<TSchema> & {
    /**
     * A function for each file in `server/queries`, which opens that named query as a live query.
     * The arguments may be a ref or a getter.
     * @example
     * // Opens server/queries/popular.ts
     * const from = ref(100)
     * const { data: posts } = await store.$query.popular(() => ({ from: from.value }))
     */
    $query: {
      readonly [TName in keyof AppQueries]: (
        args: MaybeRefOrGetter<InputOf<AppQueries[TName]>>,
      ) => Awaitable<QueryState<DataOf<TSchema, AppQueries[TName]>>>
    }
    /**
     * Returns a collection by its name. Given a ref or a getter, its queries follow the name.
     * @example const { data } = await store.$collection('todos').query(q => q.many())
     */
    $collection: <TName extends keyof TSchema>(
      name: MaybeRefOrGetter<TName>,
    ) => VueCollection<TSchema, TName>
  }
