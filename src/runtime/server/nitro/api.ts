import type { Peer } from 'crossws'
import type { Table, View } from 'drizzle-orm'
import type { H3Event } from 'h3'
import type { AppSchema, ServerUser } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import type { ChangeType } from '../../model/protocol/messages'
import type { Where } from '../../model/schema/schema-types'
import type { AccessRules, RuleContext } from '../access/rules'
import { resolveCollection } from '../resolve-collection'
import type { HookName, ServerHooks } from '../hooks'
import { setPubSub } from '../pubsub/current'
import type { RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { useBackend } from './backend'

/** The server's hooks, by name, for rows of the given type. */
export type RstoreDrizzleHooks<TRow = Row> = ServerHooks<TRow, H3Event, Peer>

type RowOf<TSource> = TSource extends Table | View ? TSource['$inferSelect'] : Row

/** Exposes only the tables named, here or in another call. Until the first call, all tables are exposed. */
export function allowTables(tables: (Table | View)[]): void {
  const backend = useBackend()
  backend.policy.allow(tables.map(table => resolveCollection(backend, table).name))
}

/** The names of the tables' exports, by their names in SQL. A search of the schema for each table would grow too complex with ten of them. */
type Names<TSchema> = {
  [
    TName in keyof TSchema as TSchema[TName] extends { source: infer TSource extends string }
      ? TSource
      : never
  ]: TName
}
type NameOf<TSource extends Table | View> = Names<AppSchema>[TSource['_']['name'] &
  keyof Names<AppSchema>]

/** Who may do what with a table. */
export type TableAccess<TSource extends Table | View> = AccessRules<
  Where<AppSchema, NameOf<TSource>>,
  keyof RowOf<TSource>,
  RuleContext<ServerUser, H3Event>
>

/** Gives a table its rules, which hold on every path. What they do not allow is refused. Returns the function that removes them. */
export function defineAccess<TSource extends Table | View>(
  table: TSource,
  rules: TableAccess<NoInfer<TSource>>,
): () => void {
  const backend = useBackend()
  return backend.policy.define(resolveCollection(backend, table), rules as AccessRules)
}

/** Registers hooks for one table. Returns the function that removes them. */
export function hooksForTable<TTable extends Table | View>(
  table: TTable,
  hooks: Partial<Omit<RstoreDrizzleHooks<RowOf<TTable>>, 'metrics'>>,
): () => void {
  const backend = useBackend()
  const { name } = resolveCollection(backend, table)
  const removers = Object.entries(hooks).flatMap(([hook, handler]) =>
    handler ? backend.hooks.add(hook as HookName, handler as ServerHooks[HookName], name) : [],
  )
  return () => removers.forEach(remove => remove())
}

/** Hooks for all tables. */
export const rstoreDrizzleHooks = {
  /** Registers a hook. Returns the function that removes it. */
  hook<TName extends HookName>(name: TName, handler: RstoreDrizzleHooks[TName]): () => void {
    return useBackend().hooks.add(name, handler as ServerHooks[TName])
  },
}

/** A write that was made outside the module's routes. */
export interface RealtimeUpdate<TSource> {
  /** A Drizzle table, or the name of its export. */
  collection: TSource
  type: ChangeType
  /** The whole row. For a delete, its key is enough. */
  record: Partial<RowOf<TSource>>
  /** The row before an update. Give it so that filtered lists which the row has left hear of the change too. */
  previousRecord?: RowOf<TSource>
  /** Defaults to the record's key. */
  key?: string | number
  /** The client that made the write, which is then not told of it. */
  originClientId?: string
}

/** Tells subscribers about a write that was made elsewhere. Call it after the commit. */
export function publishRstoreDrizzleRealtimeUpdate<TSource extends Table | string>(
  update: RealtimeUpdate<TSource>,
): void {
  const backend = useBackend()
  backend.committer.announce({
    ...update,
    collection: resolveCollection(backend, update.collection),
  })
}

/** Replaces the in-memory pub/sub, so that changes reach the sockets of every server. */
export function setRstoreDrizzlePubSub(pubsub: RstoreDrizzlePubSub): void {
  setPubSub(pubsub)
}
