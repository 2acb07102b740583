import type { AppMutators } from '../../model/schema/app-schema'
import type { Validator } from '../../model/mutators/arguments'
import type { Chosen } from '../../model/queries/named-query-types'
import type { Transaction } from '../../model/mutators/transaction-types'
import type { SyncApi } from '../features/offline/types'
import type { CacheApi, CollectionApi, SessionApi } from './collection'
import type { ResultRow } from './options'
import type { Conflict } from './settings'

/** What a mutator or a named query is called with. */
export type InputOf<TDefinition> = TDefinition extends { args?: Validator<infer TInput, unknown> }
  ? TInput
  : never

/** What a named query gives. It is `null` until the server has answered, and after a refusal. */
export type DataOf<TSchema, TQuery> = TQuery extends { query: (context: never) => infer TReturned }
  ? Awaited<TReturned> extends Chosen<infer TKind, infer TName, infer TInclude, infer TColumns>
    ? TKind extends 'many'
      ? ResultRow<TSchema, TName, TInclude, TColumns>[] | null
      : ResultRow<TSchema, TName, TInclude, TColumns> | null
    : never
  : never

/** What a store has beside its collections, with or without a framework. */
export interface StoreMembers<TSchema> {
  $cache: CacheApi<TSchema>
  /** One for each collection. The methods of `$cache` take these as `collection`. */
  $collections: readonly {
    [TName in keyof TSchema]: { name: TName } & Pick<CollectionApi<TSchema, TName>, 'getKey'>
  }[keyof TSchema][]
  /** The store renders a page on the server. */
  $isServer: boolean
  $session: SessionApi
  /** A function for each file in `shared/mutators`. It runs at once on the cache, and resolves with what it returns on the server. */
  $mutate: {
    readonly [TName in keyof AppMutators]: (
      args: InputOf<AppMutators[TName]>,
    ) => Promise<
      AppMutators[TName] extends { run: (context: never) => infer TResult }
        ? Awaited<TResult>
        : never
    >
  }
  /** Makes some writes all or nothing. The callback runs once, on the cache. Use `tx` in it, and no other write of the store. */
  $transaction: <TResult>(
    callback: (tx: Transaction<TSchema>) => TResult | Promise<TResult>,
  ) => Promise<TResult>
  /** With settings for collections: the conflicts of those whose strategy is `manual`. In Vue, `list` is reactive. */
  $conflicts: {
    readonly list: readonly Conflict[]
    subscribe: (callback: () => void) => () => void
  }
  /** With `offline`: the state of the queue and of the stored rows. */
  $sync: SyncApi
}
