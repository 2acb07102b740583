/** The app's settings for each collection: conflicts, encryption, and what is stored offline. */
import type { AppSchema } from '../../model/schema/app-schema'
import type { Codec, Row } from '../../model/schema/catalog'
import type { FieldsOf } from '../../model/schema/schema-types'

/** The fields of one row that this client and somebody else have both changed. */
export interface Conflict<TRow = Row> {
  /** Identifies the conflict, for `:key`. */
  id: string
  /** The name of the row's collection. */
  collection: string
  /** The row's key as text. */
  key: string
  /** The names of the fields in conflict. */
  fields: string[]
  /** The values that this client saw in the conflicting fields before its edit. */
  base: Partial<TRow>
  /** The values that this client has tried to write to the conflicting fields. */
  local: Partial<TRow>
  /** The server's whole row. */
  remote: TRow
  /** Writes this client's values, keeps the server's, or writes the given values. */
  resolve: (choice: 'local' | 'remote' | Partial<TRow>) => Promise<void>
}

/**
 * Decides the value of a field that two people have changed.
 * - `last-write` and `client`: the write that reaches the server last wins.
 * - `server`: the server's value stays.
 * - `manual`: the server's value stays until the app resolves the conflict in `store.$conflicts`.
 * - A function returns the values to write.
 */
export type ConflictStrategy<TRow = Row> =
  | 'last-write'
  | 'client'
  | 'server'
  | 'manual'
  | ((conflict: Omit<Conflict<TRow>, 'id' | 'resolve'>) => Partial<TRow>)

/** How the client treats one collection. */
export interface CollectionSettings<TRow = Row> {
  /**
   * What happens when an update changes a field that somebody else has changed in the meantime.
   * Default: `last-write`.
   */
  conflicts?: ConflictStrategy<TRow>
  /** Transforms rows, as for encryption. The server and the disk get only what `encode` returns. */
  codec?: Codec<Partial<TRow>>
  /**
   * With `offline`, which rows the device stores: `all`, or the rows that have been `queried`.
   * Default: `auto`, which is `all` for a collection of up to 5,000 rows.
   */
  keep?: 'auto' | 'all' | 'queried'
  /**
   * With `offline`, which way the collection syncs. `pull` stores rows and refuses writes. `push`
   * queues writes and stores no rows. Default: `both`.
   */
  direction?: 'both' | 'pull' | 'push'
  /** With `offline`, fields that stay on this device, each with its initial value. */
  localFields?: Row
}

/** The settings of an app's collections, by name. */
export type CollectionsSettings<TSchema> = {
  [TName in keyof TSchema]?: CollectionSettings<FieldsOf<TSchema, TName>>
}

/** Makes a name that is no collection of the app a type error. */
type NoUnknownCollections<TSettings> = Record<Exclude<keyof TSettings, keyof AppSchema>, never>

/**
 * Says how the client treats each collection. Make the result the default export of
 * `store-collections.ts` in the app's source folder.
 * @example
 * // app/store-collections.ts
 * export default defineCollections({
 *   todos: { conflicts: 'manual', localFields: { isExpanded: false } },
 *   posts: { keep: 'queried', direction: 'pull' },
 * })
 */
export function defineCollections<TSettings extends CollectionsSettings<AppSchema>>(
  settings: TSettings & NoUnknownCollections<TSettings>,
): TSettings {
  return settings
}
