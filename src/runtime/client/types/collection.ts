/** The methods that a collection has with or without a framework, and the `q` of its queries. */
import type { Columns, Include } from '../../model/queries/query-types'
import type {
  AnyKey,
  FieldsOf,
  InsertOf,
  KeyFieldsOf,
  KeyOf,
} from '../../model/schema/schema-types'
import type { Aggregates } from './aggregates'
import type { FindOptions } from './options'
import type { QueryRequest, Wrapped } from './query'
import type { FoundRow, LocalFieldsOf, Patch, ResultRow, WriteOptionsOf } from './row'

/** A method that reads a list. The type of its rows follows `include`, `columns` and `with`. */
interface ReadMany<TSchema, TName, TWrapper> {
  <
    const TInclude extends Include<TSchema, TName> | undefined = undefined,
    const TColumns extends Columns<TSchema, TName> | undefined = undefined,
    const TWith extends Include<TSchema, TName> | undefined = undefined,
  >(
    options?: FindOptions<TSchema, TName, TInclude, TColumns, TWith>,
  ): Wrapped<TWrapper, FoundRow<TSchema, TName, TInclude, TColumns, TWith>[]>
}

/** A method that reads one row. The type of the row follows `include`, `columns` and `with`. */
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
  /**
   * Selects a list of rows.
   * @example store.todos.query(q => q.many({ where: eq('done', false), limit: 20 }))
   */
  many: ReadMany<TSchema, TName, 'request'>
  /**
   * Selects one row by its key, or the first row that matches the options. A missing row is `null`.
   * @example store.posts.query(q => q.first({ key: 1, include: { author: true } }))
   */
  first: ReadFirst<TSchema, TName, 'request'>
}

/** The `q` of a subscription's callback. `q(key)` means `q.first`, and `q(options)` `q.many`. */
export interface SubscriptionBuilder<TSchema, TName> extends QueryBuilder<TSchema, TName> {
  (keyOrOptions?: KeyOf<TSchema, TName> | FindOptions<TSchema, TName>): QueryRequest<unknown>
}

/** A key, or an object that has the key's fields. */
type KeyOrItem<TSchema, TName> =
  KeyOf<TSchema, TName> | (KeyFieldsOf<TSchema, TName> & Partial<FieldsOf<TSchema, TName>>)

/** What a collection can do with or without a framework. */
export interface CollectionApi<TSchema, TName> extends Aggregates<TSchema, TName, 'promise'> {
  /**
   * Reads a list once. By default the list comes from the cache if an equal query has been fetched,
   * and otherwise from the server. A failure rejects with a `StoreError`.
   * @example
   * const posts = await store.posts.findMany({
   *   where: eq('published', true),
   *   orderBy: 'createdAt.desc',
   *   include: { author: true },
   *   limit: 20,
   * })
   */
  findMany: ReadMany<TSchema, TName, 'promise'>
  /**
   * Reads one row once: by its key, or the first that matches the options. A missing row is `null`.
   * By default the server is asked only if the cache does not have the result.
   * @example
   * const post = await store.posts.findFirst(1)
   * const newest = await store.posts.findFirst({ orderBy: 'createdAt.desc' })
   */
  findFirst: ReadFirst<TSchema, TName, 'promise'>
  /**
   * Returns a list from the cache, without a request. In Vue, a `computed` that calls this method
   * runs again when the collection changes.
   * @example const open = store.todos.peekMany({ where: eq('done', false) })
   */
  peekMany: ReadMany<TSchema, TName, 'value'>
  /**
   * Returns one row from the cache, without a request. A row that is not cached is `null`.
   * @example const todo = store.todos.peekFirst(1)
   */
  peekFirst: ReadFirst<TSchema, TName, 'value'>
  /**
   * Fetches a query ahead of its use, and keeps it live for a while. An equal query is then
   * complete at once. During server rendering, this method does nothing.
   * @example store.posts.preload({ orderBy: 'createdAt.desc', limit: 20 }, { ttl: 60_000 })
   */
  preload: (
    options?: Omit<FindOptions<TSchema, TName>, 'filter' | 'sort'>,
    settings?: {
      /** Milliseconds for which the query stays live. Default: five minutes. */
      ttl?: number
    },
  ) => Promise<void> & {
    /** Ends the query before its `ttl` is over. */
    stop: () => void
  }

  /**
   * Inserts a row. The row shows in queries at once, and the promise resolves with the server's
   * row. If the server refuses, the write is rolled back and rejects with a `StoreError`.
   * @example const todo = await store.todos.create({ title: 'Buy milk' })
   */
  create: (
    item: InsertOf<TSchema, TName> & Partial<LocalFieldsOf<TName>>,
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /**
   * Changes the given fields of a row. Give the row's key in the item or in the options. The change
   * shows in queries at once, and is rolled back if the server refuses it.
   * @example
   * await store.todos.update({ id: 1, done: true })
   * await store.todos.update({ done: true }, { key: 1 })
   */
  update: {
    (
      item: Patch<TSchema, TName>,
      options: WriteOptionsOf<TSchema, TName> & {
        /** The key of the row to change. */
        key: AnyKey<TSchema, TName>
      },
    ): Promise<ResultRow<TSchema, TName>>
    (
      item: Patch<TSchema, TName> & KeyFieldsOf<TSchema, TName>,
      options?: WriteOptionsOf<TSchema, TName>,
    ): Promise<ResultRow<TSchema, TName>>
  }
  /**
   * Deletes a row, given the row or its key. The row leaves queries at once, and comes back if the
   * server refuses.
   * @example await store.todos.delete(todo.id)
   */
  delete: (
    keyOrItem: KeyOrItem<TSchema, TName>,
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /**
   * Creates several rows, in batches. Each succeeds or fails by itself. For all or nothing, use
   * `store.$transaction`.
   * @example await store.todos.createMany([{ title: 'Buy milk' }, { title: 'Buy eggs' }])
   */
  createMany: (
    items: readonly InsertOf<TSchema, TName>[],
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>
  /** Updates several rows, in batches. Each item has its key, and succeeds or fails by itself. */
  updateMany: (
    items: readonly (Patch<TSchema, TName> & KeyFieldsOf<TSchema, TName>)[],
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>
  /** Deletes several rows, in batches. Each succeeds or fails by itself. */
  deleteMany: (
    keysOrItems: readonly KeyOrItem<TSchema, TName>[],
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>[]>

  /** Returns the key of an item: a number for a single numeric field, and otherwise text. */
  getKey: (item: Partial<FieldsOf<TSchema, TName>>) => KeyOf<TSchema, TName> | undefined
  /** Puts a row, or some fields of one, in the cache. Nothing is sent to the server. */
  writeItem: (
    item: Partial<FieldsOf<TSchema, TName>> & KeyFieldsOf<TSchema, TName>,
  ) => ResultRow<TSchema, TName>
  /** Evicts a row from the cache. Nothing is sent to the server. */
  clearItem: (key: AnyKey<TSchema, TName>) => void
}
