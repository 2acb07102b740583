import type { AppSchema } from '../../model/schema/app-schema'
import type { Codec, Row } from '../../model/schema/catalog'
import type { FieldsOf } from '../../model/schema/schema-types'

/** Some fields of one row that this client and somebody else have both changed. */
export interface Conflict<TRow = Row> {
  /** For `:key`. */
  id: string
  collection: string
  key: string
  fields: string[]
  /** Those fields as this client saw them, and as it wants them. */
  base: Partial<TRow>
  local: Partial<TRow>
  /** The server's whole row. */
  remote: TRow
  /** Keeps one side, or writes other values. */
  resolve: (choice: 'local' | 'remote' | Partial<TRow>) => Promise<void>
}

/** A function gives the fields to write. */
export type ConflictStrategy<TRow = Row> =
  | 'last-write'
  | 'client'
  | 'server'
  | 'manual'
  | ((conflict: Omit<Conflict<TRow>, 'id' | 'resolve'>) => Partial<TRow>)

/** How the client treats one collection. */
export interface CollectionSettings<TRow = Row> {
  /** What happens when somebody else has changed a field that an update changes. Default: `last-write`. */
  conflicts?: ConflictStrategy<TRow>
  /** For encryption: the server and the disk get only what `encode` gives. */
  codec?: Codec<Partial<TRow>>
  /** With `offline`: all of its rows, or those that queries have read. Default: `auto`, which is all up to 5,000. */
  keep?: 'auto' | 'all' | 'queried'
  /** With `offline`: `pull` refuses writes, and `push` queues them and stores no rows. Default: `both`. */
  direction?: 'both' | 'pull' | 'push'
  /** With `offline`: fields that stay on this device, each with its first value. */
  localFields?: Row
}

export type CollectionsSettings<TSchema> = {
  [TName in keyof TSchema]?: CollectionSettings<FieldsOf<TSchema, TName>>
}

/** Says how the client treats each collection. It is the default export of `store-collections.ts` in the app's source folder. */
export function defineCollections<TSettings extends CollectionsSettings<AppSchema>>(
  settings: TSettings & Record<Exclude<keyof TSettings, keyof AppSchema>, never>,
): TSettings {
  return settings
}
