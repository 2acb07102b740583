import type { SQL, SQLWrapper } from 'drizzle-orm'
import { createHooks } from 'hookable'
import type { Row } from '../model/schema/catalog'
import type { ChangeType, SubscriptionMessage } from '../model/protocol/messages'
import type { Report } from './metrics'

/** Shared by the hooks of one operation. Augment this interface to type what you put in it. */
export interface RstoreDrizzleMeta {
  [name: string]: unknown
}

/** Changes the SQL of an operation. */
export interface QueryTransformer {
  /** Leaves out the rows that do not match. Calls add up. It has no effect on a create. */
  where: (condition: SQLWrapper | undefined) => QueryTransformer
  /** Adds computed fields to the rows of a read. */
  extras: (extras: Record<string, SQL | SQL.Aliased>) => QueryTransformer
}

/** What every hook of an HTTP operation gets. */
export interface OperationPayload<TEvent = unknown> {
  event: TEvent
  collection: string
  params: { collection: string; key?: string }
  /** The query's options and any other parameters, with JSON already parsed. */
  query: Row
  meta: RstoreDrizzleMeta
}

type Before<TEvent> = OperationPayload<TEvent> & {
  transformQuery: (transform: (query: QueryTransformer) => unknown) => void
}
type After<TEvent, TResult> = OperationPayload<TEvent> & {
  result: TResult
  setResult: (result: unknown) => void
}
type Keyed = { key: string }
/** Not validated yet. The hook may change it or replace it. */
type WithBody<TRow> = { body: Partial<TRow> & Row }
type Hook<TPayload> = (payload: TPayload) => unknown

/** The server's hooks, by name. */
export interface ServerHooks<TRow = Row, TEvent = unknown, TPeer = unknown> {
  'index.get.before': Hook<Before<TEvent>>
  'index.get.after': Hook<After<TEvent, TRow[]>>
  'index.post.before': Hook<Before<TEvent> & WithBody<TRow>>
  'index.post.after': Hook<After<TEvent, TRow> & WithBody<TRow>>
  'item.get.before': Hook<Before<TEvent> & Keyed>
  'item.get.after': Hook<After<TEvent, TRow> & Keyed>
  'item.patch.before': Hook<Before<TEvent> & Keyed & WithBody<TRow>>
  'item.patch.after': Hook<After<TEvent, TRow> & Keyed & WithBody<TRow> & { previousRecord: TRow }>
  'item.delete.before': Hook<Before<TEvent> & Keyed>
  'item.delete.after': Hook<After<TEvent, TRow> & Keyed>
  'realtime.filter': Hook<{
    collection: string
    type: ChangeType
    record: TRow
    key: string | undefined
    peer: TPeer
    meta: RstoreDrizzleMeta
    reject: () => void
  }>
  metrics: Hook<Report>
  'realtime.authorize': Hook<{
    collection: string
    subscription: SubscriptionMessage
    peer: TPeer
    meta: RstoreDrizzleMeta
    reject: (reason?: string) => void
  }>
}

export type HookName = keyof ServerHooks
export type HookPayload<TName extends HookName> = Parameters<ServerHooks[TName]>[0]

const HOOK_NAME =
  /^(?:(?:index\.(?:get|post)|item\.(?:get|patch|delete))\.(?:before|after)|realtime\.(?:filter|authorize)|metrics)$/

/** What an operation needs of the hooks. */
export type HookRunner = Pick<Hooks, 'has' | 'call'>

/** The app's hooks. It knows which are registered for which collection, so that the others cost nothing. */
export class Hooks {
  readonly #hookable = createHooks<Record<string, (payload: unknown) => Promise<void>>>()
  readonly #registered = new Set<{ name: HookName; collection?: string }>()

  /** Registers a handler for one collection, or for all. Returns the function that removes it. */
  add<TName extends HookName>(
    name: TName,
    handler: ServerHooks[TName],
    collection?: string,
  ): () => void {
    if (!HOOK_NAME.test(name)) {
      throw new TypeError(
        `There is no hook "${name}". Names have the form "index.get.before" or "realtime.filter".`,
      )
    }
    const registration = { name, collection }
    this.#registered.add(registration)
    const remove = this.#hookable.hook(name as string, async payload => {
      if (collection === undefined || collection === (payload as OperationPayload).collection) {
        await (handler as Hook<unknown>)(payload)
      }
    })
    return () => {
      this.#registered.delete(registration)
      remove()
    }
  }

  has(name: HookName, collection: string): boolean {
    for (const registered of this.#registered) {
      if (registered.name === name && (registered.collection ?? collection) === collection) {
        return true
      }
    }
    return false
  }

  /** Runs the handlers one after another, in the order of their registration. */
  async call<TName extends HookName>(name: TName, payload: HookPayload<TName>): Promise<void> {
    await this.#hookable.callHook(name as string, payload)
  }
}
