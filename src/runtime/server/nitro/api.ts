/** The functions that are auto-imported in an app's server code: rules, hooks and realtime. */
import type { Peer } from 'crossws'
import type { Table, View } from 'drizzle-orm'
import type { H3Event } from 'h3'
import type { ChangeType } from '../../model/protocol/messages'
import type { AppSchema, ServerUser } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import type { Where } from '../../model/schema/schema-types'
import type { AccessRules, RuleContext } from '../access/rules'
import type { HookName, ServerHooks } from '../hooks'
import { setPubSub } from '../pubsub/current'
import type { RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { resolveCollection } from '../resolve-collection'
import { useBackend } from './backend'

/** The server's hooks, by name, for rows of the given type. */
export type RstoreDrizzleHooks<TRow = Row> = ServerHooks<TRow, H3Event, Peer>

type RowOf<TSource> = TSource extends Table | View ? TSource['$inferSelect'] : Row

/**
 * The name of each collection, by its table's name in SQL. Searching the schema for each table
 * instead would be too complex for TypeScript, with as few as ten tables.
 */
type CollectionNames<TSchema> = {
  [
    TName in keyof TSchema as TSchema[TName] extends { source: infer TSource extends string }
      ? TSource
      : never
  ]: TName
}
type CollectionNameOf<TSource extends Table | View> =
  CollectionNames<AppSchema>[TSource['_']['name'] & keyof CollectionNames<AppSchema>]

/** Who may do what with a table. It is the type of the rules that `defineAccess` takes. */
export type TableAccess<TSource extends Table | View> = AccessRules<
  Where<AppSchema, CollectionNameOf<TSource>>,
  keyof RowOf<TSource>,
  RuleContext<ServerUser, H3Event>
>

/**
 * Exposes only the tables that are named, here or in another call. Until the first call, all tables
 * are exposed.
 *
 * @example
 * ```ts
 * // server/plugins/store.ts
 * export default defineNitroPlugin(() => {
 *   allowTables([todos, notes])
 * })
 * ```
 */
export function allowTables(tables: (Table | View)[]): void {
  const backend = useBackend()
  const names = tables.map(table => resolveCollection(backend, table).name)
  backend.policy.allow(names)
}

/**
 * Gives a table its access rules, which hold for every route, include, socket and mutator. What
 * they do not allow is refused.
 *
 * @returns A function that removes the rules.
 *
 * @example
 * ```ts
 * // server/plugins/access.ts
 * export default defineNitroPlugin(() => {
 *   defineAccess(tasks, {
 *     read: true,
 *     write: ({ user }) => user && eq('ownerId', user.id),
 *     hidden: ['internalNote'],
 *   })
 * })
 * ```
 */
export function defineAccess<TSource extends Table | View>(
  table: TSource,
  rules: TableAccess<NoInfer<TSource>>,
): () => void {
  const backend = useBackend()
  return backend.policy.define(resolveCollection(backend, table), rules as AccessRules)
}

/**
 * Registers hooks for one table, typed by its rows. Hooks run in the order of their registration,
 * and may be async.
 *
 * @returns A function that removes the hooks.
 *
 * @example
 * ```ts
 * // server/plugins/notes.ts
 * export default defineNitroPlugin(() => {
 *   hooksForTable(notes, {
 *     'index.post.before': ({ event, body }) => {
 *       body.ownerId = event.context.userId
 *     },
 *   })
 * })
 * ```
 */
export function hooksForTable<TTable extends Table | View>(
  table: TTable,
  hooks: Partial<Omit<RstoreDrizzleHooks<RowOf<TTable>>, 'metrics'>>,
): () => void {
  const backend = useBackend()
  const { name } = resolveCollection(backend, table)

  const removers: (() => void)[] = []
  for (const [hook, handler] of Object.entries(hooks)) {
    if (!handler) continue
    removers.push(backend.hooks.add(hook as HookName, handler as ServerHooks[HookName], name))
  }
  return () => removers.forEach(remove => remove())
}

/** The hooks that run for all tables. For one table, use `hooksForTable`. */
export const rstoreDrizzleHooks = {
  /**
   * Registers a hook for all tables.
   *
   * @returns A function that removes the hook.
   *
   * @example
   * ```ts
   * // server/plugins/audit.ts
   * export default defineNitroPlugin(() => {
   *   rstoreDrizzleHooks.hook('index.post.after', ({ collection }) => {
   *     console.log('Created a row in', collection)
   *   })
   * })
   * ```
   */
  hook<TName extends HookName>(name: TName, handler: RstoreDrizzleHooks[TName]): () => void {
    return useBackend().hooks.add(name, handler as ServerHooks[TName])
  },
}

/** A write that was made outside the module's routes. */
export interface RealtimeUpdate<TSource> {
  /** A Drizzle table, or the name of its export. */
  collection: TSource
  /** Whether the row was `created`, `updated` or `deleted`. */
  type: ChangeType
  /** The whole row. For a delete, its key is enough. */
  record: Partial<RowOf<TSource>>
  /**
   * The row before an update. With it, the server can tell which filtered lists the row has left.
   * Without it, more clients get the change.
   */
  previousRecord?: RowOf<TSource>
  /** The row's key. It defaults to the key of `record`. */
  key?: string | number
  /**
   * The client that made the write, which is then not notified. It is the `X-Rstore-Client-Id`
   * header of that client's request.
   */
  originClientId?: string
}

/**
 * Notifies subscribers of a write that the app has made by itself. Call it after the commit.
 *
 * @example
 * ```ts
 * const [record] = await useDrizzle().insert(todos).values({ title: 'Buy milk' }).returning()
 * if (record) publishRstoreDrizzleRealtimeUpdate({ collection: todos, type: 'created', record })
 * ```
 */
export function publishRstoreDrizzleRealtimeUpdate<TSource extends Table | string>(
  update: RealtimeUpdate<TSource>,
): void {
  const backend = useBackend()
  const collection = resolveCollection(backend, update.collection)
  backend.committer.announce({ ...update, collection })
}

/**
 * Replaces the in-memory pub/sub, so that changes reach the sockets of every server. A server must
 * also receive the messages that it has published itself.
 *
 * @example
 * ```ts
 * // server/plugins/pubsub.ts
 * export default defineNitroPlugin(() => {
 *   setRstoreDrizzlePubSub({
 *     publish: (channel, payload) => broker.publish(channel, JSON.stringify(payload)),
 *     // Returns the function that unsubscribes.
 *     subscribe: (channel, callback) =>
 *       broker.subscribe(channel, text => callback(JSON.parse(text))),
 *   })
 * })
 * ```
 */
export function setRstoreDrizzlePubSub(pubsub: RstoreDrizzlePubSub): void {
  setPubSub(pubsub)
}
