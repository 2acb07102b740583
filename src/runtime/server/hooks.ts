/** The hooks that an app can register on the server: their types, and the registry. */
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
  /**
   * Leaves out the rows that do not match. Several calls are joined with AND. It has no effect on
   * a create.
   *
   * @example
   * transformQuery(q => q.where(eq(notes.ownerId, event.context.userId)))
   */
  where: (condition: SQLWrapper | undefined) => QueryTransformer
  /**
   * Adds computed fields to the rows of a read.
   *
   * @example
   * transformQuery(q => q.extras({ titleLength: sql`length(${notes.title})` }))
   */
  extras: (extras: Record<string, SQL | SQL.Aliased>) => QueryTransformer
}

/** What every hook of an HTTP operation gets. */
export interface OperationPayload<TEvent = unknown> {
  /** The request's event. */
  event: TEvent
  /** The name of the collection. */
  collection: string
  /** The parameters of the route. */
  params: {
    /** The name of the collection. */
    collection: string
    /** The row's key as text, where the operation names one row. */
    key?: string
  }
  /**
   * The query's options and any other parameters, with JSON already parsed. Read your own
   * parameters here: one that no hook reads becomes a filter, an error or a warning.
   */
  query: Row
  /** An object that the hooks of this operation share. It starts empty. */
  meta: RstoreDrizzleMeta
}

interface BeforePayload<TEvent> extends OperationPayload<TEvent> {
  /**
   * Narrows the rows that the operation reaches, or adds computed fields to them.
   *
   * @example
   * transformQuery(q => q.where(isNull(notes.archivedAt)))
   */
  transformQuery: (transform: (query: QueryTransformer) => unknown) => void
}

interface AfterPayload<TEvent, TResult> extends OperationPayload<TEvent> {
  /** What the client is about to get, in Drizzle's types. */
  result: TResult
  /** Replaces the result, for later hooks and for the client. */
  setResult: (result: unknown) => void
}

interface WithKey {
  /** The row's primary key, as text. */
  key: string
}

interface WithBody<TRow> {
  /**
   * The values to write, in Drizzle's types. A `before` hook gets them before validation, and may
   * change or replace them.
   */
  body: Partial<TRow> & Row
}

interface WithPreviousRecord<TRow> {
  /** The row as it was before the update. */
  previousRecord: TRow
}

interface RealtimePayload<TPeer> {
  /** The name of the collection. */
  collection: string
  /** The client's socket. */
  peer: TPeer
  /** An object that the handlers of this one call share. It starts empty. */
  meta: RstoreDrizzleMeta
}

interface FilterPayload<TRow, TPeer> extends RealtimePayload<TPeer> {
  /** Whether the row was created, updated or deleted. */
  type: ChangeType
  /** The row that has changed. */
  record: TRow
  /** The row's primary key as text, if it has one. */
  key: string | undefined
  /** Keeps this change from being sent to this peer. */
  reject: () => void
}

interface AuthorizePayload<TPeer> extends RealtimePayload<TPeer> {
  /** The subscription, as the client sent it. */
  subscription: SubscriptionMessage
  /** Refuses the subscription. The client gets the reason. */
  reject: (reason?: string) => void
}

type Hook<TPayload> = (payload: TPayload) => unknown

/**
 * The server's hooks, by name. Handlers may be async, and run in the order of their registration.
 * They never run inside a transaction, so they can use the database freely. A `before` hook refuses
 * its operation by throwing.
 */
export interface ServerHooks<TRow = Row, TEvent = unknown, TPeer = unknown> {
  /**
   * Runs before a list, an aggregate or a subscription, and before the collection's rows are read
   * for an include or an `exists`. It does not cover the routes that name a row by its key.
   *
   * @example
   * hooksForTable(notes, {
   *   'index.get.before': ({ event, transformQuery }) => {
   *     transformQuery(q => q.where(eq(notes.ownerId, event.context.userId)))
   *   },
   * })
   */
  'index.get.before': Hook<BeforePayload<TEvent>>
  /**
   * Runs on the rows of a list, an include or a subscription. It does not run for an aggregate.
   *
   * @example
   * hooksForTable(notes, {
   *   'index.get.after': ({ result, setResult }) => {
   *     setResult(result.map(note => ({ ...note, title: note.title.trim() })))
   *   },
   * })
   */
  'index.get.after': Hook<AfterPayload<TEvent, TRow[]>>
  /**
   * Runs before a create, and before its body is validated.
   *
   * @example
   * hooksForTable(notes, {
   *   'index.post.before': ({ event, body }) => {
   *     body.ownerId = event.context.userId
   *   },
   * })
   */
  'index.post.before': Hook<BeforePayload<TEvent> & WithBody<TRow>>
  /** Runs after a create has been committed. `result` is the new row. */
  'index.post.after': Hook<AfterPayload<TEvent, TRow> & WithBody<TRow>>
  /** Runs before a read by key, or a subscription by key. */
  'item.get.before': Hook<BeforePayload<TEvent> & WithKey>
  /** Runs on the row of a read by key, or of a subscription by key. */
  'item.get.after': Hook<AfterPayload<TEvent, TRow> & WithKey>
  /**
   * Runs before an update, and before its body is validated.
   *
   * @example
   * hooksForTable(notes, {
   *   'item.patch.before': ({ body }) => {
   *     body.updatedAt = new Date()
   *   },
   * })
   */
  'item.patch.before': Hook<BeforePayload<TEvent> & WithKey & WithBody<TRow>>
  /** Runs after an update has been committed. `result` is the row as it is now. */
  'item.patch.after': Hook<
    AfterPayload<TEvent, TRow> & WithKey & WithBody<TRow> & WithPreviousRecord<TRow>
  >
  /** Runs before a delete. */
  'item.delete.before': Hook<BeforePayload<TEvent> & WithKey>
  /** Runs after a delete has been committed. `result` is the row that was deleted. */
  'item.delete.after': Hook<AfterPayload<TEvent, TRow> & WithKey>
  /**
   * Runs for each change and each peer that is about to get it.
   *
   * @example
   * hooksForTable(notes, {
   *   'realtime.filter': ({ record, reject }) => {
   *     if (record.isDraft) reject()
   *   },
   * })
   */
  'realtime.filter': Hook<FilterPayload<TRow, TPeer>>
  /**
   * Runs once, when a subscription is made. Put a right that can be revoked in an access rule.
   *
   * @example
   * rstoreDrizzleHooks.hook('realtime.authorize', ({ collection, reject }) => {
   *   if (collection === 'auditTrail') reject('The audit trail is not live.')
   * })
   */
  'realtime.authorize': Hook<AuthorizePayload<TPeer>>
  /**
   * Runs at intervals, with this node's state and its counts since the last report.
   *
   * @example
   * rstoreDrizzleHooks.hook('metrics', report => console.log(report.sockets, report.writes.count))
   */
  metrics: Hook<Report>
}

export type HookName = keyof ServerHooks
export type HookPayload<TName extends HookName> = Parameters<ServerHooks[TName]>[0]

const HOOK_NAMES: readonly HookName[] = [
  'index.get.before',
  'index.get.after',
  'index.post.before',
  'index.post.after',
  'item.get.before',
  'item.get.after',
  'item.patch.before',
  'item.patch.after',
  'item.delete.before',
  'item.delete.after',
  'realtime.filter',
  'realtime.authorize',
  'metrics',
]

/** What an operation needs of the hooks. */
export type HookRunner = Pick<Hooks, 'has' | 'call'>

interface Registration {
  name: HookName
  /** `undefined` for a handler of every collection. */
  collection: string | undefined
}

/** The app's hooks. `has` lets an operation skip all work for a hook that has no handler. */
export class Hooks {
  readonly #hookable = createHooks<Record<string, (payload: unknown) => Promise<void>>>()
  readonly #registrations = new Set<Registration>()

  /** Registers a handler for one collection, or for all. Returns the function that removes it. */
  add<TName extends HookName>(
    name: TName,
    handler: ServerHooks[TName],
    collection?: string,
  ): () => void {
    if (!HOOK_NAMES.includes(name)) {
      throw new TypeError(
        `There is no hook "${name}". Names have the form "index.get.before" or "realtime.filter".`,
      )
    }

    const registration = { name, collection }
    this.#registrations.add(registration)
    const unhook = this.#hookable.hook(name as string, async payload => {
      if (collection === undefined || collection === (payload as OperationPayload).collection) {
        await (handler as Hook<unknown>)(payload)
      }
    })

    return () => {
      this.#registrations.delete(registration)
      unhook()
    }
  }

  /** Whether any handler of this hook applies to the collection. */
  has(name: HookName, collection: string): boolean {
    for (const registration of this.#registrations) {
      if (registration.name !== name) continue
      const isForAll = registration.collection === undefined
      if (isForAll || registration.collection === collection) return true
    }
    return false
  }

  /** Runs the handlers one after another, in the order of their registration. */
  async call<TName extends HookName>(name: TName, payload: HookPayload<TName>): Promise<void> {
    await this.#hookable.callHook(name as string, payload)
  }
}
