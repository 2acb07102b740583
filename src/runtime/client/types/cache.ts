import type { AnyKey, FieldsOf } from '../../model/schema/schema-types'
import type { ResultRow } from './row'

/** A collection's name, or an item of `store.$collections`. */
type CollectionOrName<TName> = TName | { name: TName }

/** A row, or its key and its fields apart. */
type CacheItem<TSchema, TName> =
  | FieldsOf<TSchema, TName>
  | { key: AnyKey<TSchema, TName>; value: Partial<FieldsOf<TSchema, TName>> }

/** The cache of a whole store. None of these methods changes the database. */
export interface CacheApi<TSchema> {
  /** Evicts every row. Open queries refetch. */
  clear: () => void
  /** Evicts every row of one collection. */
  clearCollection: (target: {
    /** The collection, or its name. */
    collection: CollectionOrName<keyof TSchema>
  }) => void
  /** Returns a cached row, or `undefined`. */
  readItem: <TName extends keyof TSchema>(target: {
    /** The collection, or its name. */
    collection: CollectionOrName<TName>
    /** The row's key. */
    key: AnyKey<TSchema, TName>
  }) => ResultRow<TSchema, TName> | undefined
  /** Returns the cached rows of a collection. */
  readItems: <TName extends keyof TSchema>(target: {
    /** The collection, or its name. */
    collection: CollectionOrName<TName>
    /** Selects only these rows, in this order. */
    keys?: readonly AnyKey<TSchema, TName>[]
    /** Selects only the rows for which this function returns a truthy value. */
    filter?: (row: ResultRow<TSchema, TName>) => unknown
    /** The most rows to return. */
    limit?: number
  }) => ResultRow<TSchema, TName>[]
  /** Puts a row, or some fields of one, in the cache. The row stays until it is cleared. */
  writeItem: <TName extends keyof TSchema>(entry: {
    /** The collection, or its name. */
    collection: CollectionOrName<TName>
    /** The row's key. Default: the key that `item` has. */
    key?: AnyKey<TSchema, TName>
    /** The fields to write. */
    item: Partial<FieldsOf<TSchema, TName>>
  }) => void
  /** Puts many whole rows in the cache. They are not copied, so do not change them afterwards. */
  writeItems: <TName extends keyof TSchema>(entries: {
    /** The collection, or its name. */
    collection: CollectionOrName<TName>
    /** Rows, or `{ key, value }` pairs. */
    items: readonly CacheItem<TSchema, TName>[]
  }) => void
  /** Evicts one row. */
  deleteItem: <TName extends keyof TSchema>(entry: {
    /** The collection, or its name. */
    collection: CollectionOrName<TName>
    /** The row's key. */
    key: AnyKey<TSchema, TName>
  }) => void
}
