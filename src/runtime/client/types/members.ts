/** The `$` members that a store has with or without a framework. */
import type { Validator } from '../../model/mutators/arguments'
import type { Transaction } from '../../model/mutators/transaction-types'
import type { QuerySelection } from '../../model/queries/named-query-types'
import type { AppMutators } from '../../model/schema/app-schema'
import type { SyncApi } from '../features/offline/types'
import type { CacheApi } from './cache'
import type { CollectionApi } from './collection'
import type { ResultRow } from './row'
import type { SessionApi } from './session'
import type { Conflict } from './settings'

/** The arguments that a mutator or a named query is called with: the input of its validator. */
export type InputOf<TDefinition> = TDefinition extends { args?: Validator<infer TInput, unknown> }
  ? TInput
  : never

/** The `data` of a named query. It is `null` until the server responds, and after a refusal. */
export type DataOf<TSchema, TQuery> = TQuery extends { query: (context: never) => infer TReturned }
  ? Awaited<TReturned> extends QuerySelection<
      infer TKind,
      infer TName,
      infer TInclude,
      infer TColumns
    >
    ? TKind extends 'many'
      ? ResultRow<TSchema, TName, TInclude, TColumns>[] | null
      : ResultRow<TSchema, TName, TInclude, TColumns> | null
    : never
  : never

/** What a mutator's `run` returns. */
type ResultOf<TMutator> = TMutator extends { run: (context: never) => infer TResult }
  ? Awaited<TResult>
  : never

/** One item of `$collections`: a union with a member for each collection. */
type CollectionSummary<TSchema> = {
  [TName in keyof TSchema]: {
    /** The name of the collection. */
    name: TName
  } & Pick<CollectionApi<TSchema, TName>, 'getKey'>
}[keyof TSchema]

/** What a store has beside its collections, with or without a framework. */
export interface StoreMembers<TSchema> {
  /**
   * Reads and writes the cache directly, without changing the database.
   * @example
   * store.$cache.writeItem({ collection: 'todos', item: { id: 1, title: 'Buy milk' } })
   * const todo = store.$cache.readItem({ collection: 'todos', key: 1 })
   */
  $cache: CacheApi<TSchema>
  /** An item for each collection. The methods of `$cache` accept one as `collection`. */
  $collections: readonly CollectionSummary<TSchema>[]
  /** Whether the store is rendering a page on the server. */
  $isServer: boolean
  /**
   * The signed-in user, and how requests are authenticated.
   * @example
   * await $fetch('/api/login', { method: 'POST', body: { email, password } })
   * await store.$session.refresh()
   * console.log(store.$session.user?.id)
   */
  $session: SessionApi
  /**
   * A function for each file in `shared/mutators`. A mutator runs on the cache at once, and then in
   * a transaction on the server. The call resolves with what the mutator returns on the server, or
   * if the call is queued offline, with what it returns on the client.
   * @example
   * // Calls shared/mutators/add-view.ts
   * const views = await store.$mutate.addView({ postId: 1 })
   */
  $mutate: {
    readonly [TName in keyof AppMutators]: (
      args: InputOf<AppMutators[TName]>,
    ) => Promise<ResultOf<AppMutators[TName]>>
  }
  /**
   * Makes several writes succeed or fail together. The callback runs once, on the cache, and the
   * server then applies its writes in one transaction. In the callback, write only through `tx`.
   * @example
   * await store.$transaction(async tx => {
   *   const post = await tx.posts.create({ title: 'Hello' })
   *   await tx.comments.create({ postId: post.id, body: 'First!' })
   * })
   */
  $transaction: <TResult>(
    callback: (tx: Transaction<TSchema>) => TResult | Promise<TResult>,
  ) => Promise<TResult>
  /**
   * The unresolved conflicts of the collections that `defineCollections` gives the strategy
   * `manual`. This member needs such settings.
   * @example for (const conflict of store.$conflicts.list) await conflict.resolve('local')
   */
  $conflicts: {
    /** The unresolved conflicts. Reactive in Vue. */
    readonly list: readonly Conflict[]
    /** Calls back when the list changes. Returns a function that unsubscribes. */
    subscribe: (callback: () => void) => () => void
  }
  /**
   * The state of the offline queue and of the stored rows. This member needs the option `offline`.
   * @example await store.$sync.syncNow()
   */
  $sync: SyncApi
}
