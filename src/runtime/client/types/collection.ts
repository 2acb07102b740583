import type { SharedUser } from '../../model/schema/app-schema'
import type { LoginOptions } from '../transport/session'
import type { Aggregates } from './aggregates'
import type { ExtrasOf, FindOptions, FoundRow, LocalFieldsOf, ResultRow } from './options'
import type { Columns, Include } from '../../model/queries/query-types'
import type {
  AnyKey,
  FieldsOf,
  InsertOf,
  KeyFieldsOf,
  KeyOf,
} from '../../model/schema/schema-types'

/** The options of a write. */
export interface WriteOptions<TFields = object> {
  /**
   * With `false`, the change shows only once the server has confirmed it.
   * With an object, its fields show too until then, and are not sent.
   */
  optimistic?: boolean | Partial<TFields>
  /** With `false`, the write gets a request of its own. */
  batch?: boolean
}

/** What a row has beside its fields. None of it is enumerable. */
export interface RowMembers<TSchema, TName> {
  /** The row's key as text, and the same before and after the server assigns the real one. Use it for `:key`. */
  readonly $key: string
  /** It shows a write that the server has not confirmed yet. */
  readonly $isOptimistic: boolean
  /** The name of its collection. */
  readonly $collection: TName
  /** Its present key: a number if that is one number, and otherwise text. */
  readonly $getKey: () => KeyOf<TSchema, TName>
  /** A copy without these members. */
  readonly $raw: () => FieldsOf<TSchema, TName>
  /** Changes some of its fields. */
  readonly $update: (
    patch: Patch<TSchema, TName>,
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /** Deletes it. */
  readonly $delete: (options?: Options<TSchema, TName>) => Promise<ResultRow<TSchema, TName>>
}

declare const result: unique symbol

/** What a query's callback returns. Only `q` makes these. */
export interface QueryRequest<TData> {
  readonly [result]: TData
}

export type Wrapped<TWrapper, TData> = TWrapper extends 'promise'
  ? Promise<TData>
  : TWrapper extends 'request'
    ? QueryRequest<TData>
    : TData

interface ReadMany<TSchema, TName, TWrapper> {
  <
    const TInclude extends Include<TSchema, TName> | undefined = undefined,
    const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    const TWith extends Include<TSchema, TName> | undefined = undefined,
  >(
    options?: FindOptions<TSchema, TName, TInclude, TColumns, TWith>,
  ): Wrapped<TWrapper, FoundRow<TSchema, TName, TInclude, TColumns, TWith>[]>
}

interface ReadFirst<TSchema, TName, TWrapper> {
  <
    const TInclude extends Include<TSchema, TName> | undefined = undefined,
    const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    const TWith extends Include<TSchema, TName> | undefined = undefined,
  >(
    keyOrOptions?:
      KeyOf<TSchema, TName> | FindOptions<TSchema, TName, TInclude, TColumns, TWith> | null,
  ): Wrapped<TWrapper, FoundRow<TSchema, TName, TInclude, TColumns, TWith> | null>
}

/** The `q` of a query's callback. */
export interface QueryBuilder<TSchema, TName> extends Aggregates<TSchema, TName, 'request'> {
  /** A list of rows. */
  many: ReadMany<TSchema, TName, 'request'>
  /** One row or `null`: by its key, or the first that the options give. */
  first: ReadFirst<TSchema, TName, 'request'>
}

/** The `q` of a subscription's callback. Called with a key it is `first`, and otherwise `many`. */
export interface SubscriptionBuilder<TSchema, TName> extends QueryBuilder<TSchema, TName> {
  (keyOrOptions?: KeyOf<TSchema, TName> | FindOptions<TSchema, TName>): QueryRequest<unknown>
}

type KeyOrItem<TSchema, TName> =
  KeyOf<TSchema, TName> | (KeyFieldsOf<TSchema, TName> & Partial<FieldsOf<TSchema, TName>>)
type Options<TSchema, TName> = WriteOptions<FieldsOf<TSchema, TName> & ExtrasOf<TName>>
type Patch<TSchema, TName> = Partial<InsertOf<TSchema, TName> & LocalFieldsOf<TName>>

/** What a collection can do with or without a framework. */
export interface CollectionApi<TSchema, TName> extends Aggregates<TSchema, TName, 'promise'> {
  /** A list, from the cache if an equal query has been answered, and otherwise from the server. */
  findMany: ReadMany<TSchema, TName, 'promise'>
  /** The same for one row. A missing row is `null`. */
  findFirst: ReadFirst<TSchema, TName, 'promise'>
  /** A list from the cache alone. */
  peekMany: ReadMany<TSchema, TName, 'value'>
  /** One row from the cache alone. */
  peekFirst: ReadFirst<TSchema, TName, 'value'>
  /** Reads a query ahead of its use, and keeps it live for `ttl` milliseconds: five minutes by default. */
  preload: (
    options?: Omit<FindOptions<TSchema, TName>, 'filter' | 'sort'>,
    settings?: { ttl?: number },
  ) => Promise<void> & { stop: () => void }

  /** Inserts a row. It shows at once, and goes again if the server refuses. */
  create: (
    item: InsertOf<TSchema, TName> & Partial<LocalFieldsOf<TName>>,
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /** Changes the given fields of a row. The key is in the item, or in the options. */
  update: {
    (
      item: Patch<TSchema, TName>,
      options: Options<TSchema, TName> & { key: AnyKey<TSchema, TName> },
    ): Promise<ResultRow<TSchema, TName>>
    (
      item: Patch<TSchema, TName> & KeyFieldsOf<TSchema, TName>,
      options?: Options<TSchema, TName>,
    ): Promise<ResultRow<TSchema, TName>>
  }
  /** Deletes a row. */
  delete: (
    keyOrItem: KeyOrItem<TSchema, TName>,
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /** `create` for each item, in batches. Each stands or fails by itself. */
  createMany: (
    items: readonly InsertOf<TSchema, TName>[],
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>
  /** `update` for each item, in batches. Each stands or fails by itself. */
  updateMany: (
    items: readonly (Patch<TSchema, TName> & KeyFieldsOf<TSchema, TName>)[],
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>
  /** `delete` for each key or item, in batches. Each stands or fails by itself. */
  deleteMany: (
    keysOrItems: readonly KeyOrItem<TSchema, TName>[],
    options?: Options<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>

  /** The key of an item: a number if that is one number, and otherwise text. */
  getKey: (item: Partial<FieldsOf<TSchema, TName>>) => KeyOf<TSchema, TName> | undefined
  /** Puts a row in the cache, or some fields of one, without telling the server. */
  writeItem: (
    item: Partial<FieldsOf<TSchema, TName>> & KeyFieldsOf<TSchema, TName>,
  ) => ResultRow<TSchema, TName>
  /** Takes a row out of the cache, without telling the server. */
  clearItem: (key: AnyKey<TSchema, TName>) => void
}

type Named<TName> = TName | { name: TName }

type CacheItem<TSchema, TName> =
  | FieldsOf<TSchema, TName>
  | { key: AnyKey<TSchema, TName>; value: Partial<FieldsOf<TSchema, TName>> }

/** The cache of a whole store. Nothing here reaches the server. */
export interface CacheApi<TSchema> {
  /** Forgets every row. Queries that are in use read again. */
  clear: () => void
  /** Takes every row of a collection out of the cache. */
  clearCollection: (target: { collection: Named<keyof TSchema> }) => void
  /** A cached row. */
  readItem: <TName extends keyof TSchema>(target: {
    collection: Named<TName>
    key: AnyKey<TSchema, TName>
  }) => ResultRow<TSchema, TName> | undefined
  /** Cached rows, in the order of `keys` if they are given. */
  readItems: <TName extends keyof TSchema>(target: {
    collection: Named<TName>
    keys?: readonly AnyKey<TSchema, TName>[]
    filter?: (row: ResultRow<TSchema, TName>) => unknown
    limit?: number
  }) => ResultRow<TSchema, TName>[]
  /** Puts a row in the cache, or some fields of one. */
  writeItem: <TName extends keyof TSchema>(entry: {
    collection: Named<TName>
    key?: AnyKey<TSchema, TName>
    item: Partial<FieldsOf<TSchema, TName>>
  }) => void
  /** The same for many whole rows. It keeps these very objects, so do not change them afterwards. */
  writeItems: <TName extends keyof TSchema>(entries: {
    collection: Named<TName>
    items: readonly CacheItem<TSchema, TName>[]
  }) => void
  /** Takes a row out of the cache. */
  deleteItem: <TName extends keyof TSchema>(entry: {
    collection: Named<TName>
    key: AnyKey<TSchema, TName>
  }) => void
}

/** Who the store works for. */
export interface SessionApi {
  /** What the server shares of the signed-in user, or `null`. In Vue it is reactive. */
  readonly user: SharedUser | null
  /** Gives the store a bearer token, and a way to renew a login. */
  configure: (options: LoginOptions) => void
  /** Call this after signing in or out. If the user has changed, the store starts afresh. */
  refresh: () => Promise<void>
}
