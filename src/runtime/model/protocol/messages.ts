/**
 * The headers and routes of the HTTP API, and the messages on the socket. The base protocol is
 * rstore's. These names go over the wire, so they cannot change.
 */
import type { User } from '../schema/app-schema'
import { isGiven, type Row } from '../schema/catalog'
import type { Condition } from '../conditions/types'
import type { ErrorCode } from '../errors'
import type { Limits } from '../limits'
import type { Manifest } from '../schema/manifest'
import type { Version } from './version'

export const CLIENT_ID_HEADER = 'x-rstore-client-id'
/** A secret that only one client knows, whereas others may see its id. */
export const CLIENT_SECRET_HEADER = 'x-rstore-client-secret'
/** A `userTag`: of the expected user on a request, and of the actual user on a response. */
export const USER_HEADER = 'x-rstore-user'
/** The response to a write has only the row's key, since the author may not read the row. */
export const HIDDEN_HEADER = 'x-rstore-hidden'
export const VERSION_HEADER = 'x-rstore-version'
/** With the value `microseconds`, requests dates at the database's own precision. */
export const PRECISION_HEADER = 'x-rstore-precision'

export const BATCH_PATH = '_batch'
export const MANIFEST_PATH = '_manifest'
export const USER_PATH = '_user'
export const QUERIES_PATH = '_queries'
export const ACCOUNTS_PATH = '_accounts'

/** The `userTag` of nobody. */
export const ANONYMOUS = 'anonymous'

/** A user's id as text that is safe in a header. */
export function userTag(user: User | null): string {
  return user ? `id:${encodeURIComponent(user.id)}` : ANONYMOUS
}

/** The close code for a socket whose user has changed, or their right to a subscription. */
export const LOGIN_CHANGED_CODE = 4001

/** The name in `init.extensions` of the messages and fields that give each change's version. */
export const VERSIONS_EXTENSION = 'versions'

export type ChangeType = 'created' | 'updated' | 'deleted'

/** A client's first message on a socket, under `init`. */
export interface ClientInitMessage {
  /** Identifies the client, so that the server can recognise the client's own writes. */
  clientId: string
  /** The extensions that the client understands. The server replies with those it will use. */
  extensions?: string[]
  /** Headers that a browser cannot put on the upgrade: `authorization`, and the store's own. */
  headers?: Record<string, string>
}

/** What a subscription follows: a collection, narrowed by a key, a condition or both. */
export interface SubscriptionTarget {
  /** The name of the collection. */
  collection: string
  /** Only the row with this key. */
  key?: string | number
  /** Only the rows that match. */
  where?: Condition
  /** With the `versions` extension: send no rows, only when to refetch this named query. */
  named?: NamedCall
}

/** A named query with its arguments, as JSON. */
export interface NamedCall {
  name: string
  args?: unknown
}

/** The query that a named query's function has returned on the server. */
export interface NamedQueryShape {
  collection: string
  kind: 'first' | 'many'
  options: Row
  /** The query reads a sealed collection, so the client can get its rows only by its name. */
  isSealed?: boolean
}

/** A client's message, under `subscription`. */
export interface SubscriptionMessage extends SubscriptionTarget {
  /** Whether the subscription starts or ends. */
  action: 'subscribe' | 'unsubscribe'
}

/**
 * A server's message, under `subscription`. The action `subscribed` and the fields `statusCode`,
 * `retryAfter`, `key` and `where` come only with the `versions` extension.
 */
export type SubscriptionReplyMessage = SubscriptionTarget & (Rejected | Subscribed)

interface Rejected {
  action: 'rejected'
  reason: string
  statusCode?: number
  /** The seconds to wait before subscribing again. */
  retryAfter?: number
}

interface Subscribed {
  action: 'subscribed'
  /** The version of the last change to the collection before the subscription began. */
  version: Version
  /** A text that changes whenever the subscription's scope does. */
  scope?: string
}

/** A server's message, under `update`: one change to one row. */
export interface SubscriptionUpdateMessage<TRecord = Row> {
  /** The name of the row's collection. */
  collection: string
  /** What happened to the row. */
  type: ChangeType
  /** The whole row, as JSON. */
  record: TRecord
  /** The row's key, as text. */
  key?: string
  /** The id of the client that made the write. */
  originClientId?: string
}

/** What the `versions` extension adds to an update. */
export interface UpdateDetails {
  version?: Version
  /** The fields that an update changed, where the server knows. */
  changed?: string[]
  /** The fields that the record lacks are hidden, not unknown. */
  isWhole?: boolean
}

/** A change as pub/sub carries it between servers. It survives `JSON.stringify`. */
export interface RstoreDrizzleRealtimePayload<
  TRecord = Row,
> extends SubscriptionUpdateMessage<TRecord> {
  /** The row before an update, so that subscriptions which the row has left are notified too. */
  previousRecord?: TRecord
  /** Distinguishes the client that made the write from another that uses the same id. */
  originProof?: string
  /** The writing node's clock, just after the commit. */
  version?: Version
}

/** Any message from a server, other than `ping` and `pong`. */
export interface ServerMessage {
  init?: { extensions?: string[] }
  subscription?: SubscriptionReplyMessage
  update?: SubscriptionUpdateMessage & UpdateDetails
  /** Any row of the collection may have changed, or become readable or unreadable. */
  recheck?: { collection: string; version: Version }
  /** Messages that must take effect in one step. */
  together?: ServerMessage[]
  /** With the change log: the socket has been sent all of its changes up to this cursor. */
  cursor?: string
  /** The reply to `{ resume: cursor }`: whether the client has now been sent all it missed. */
  resumed?: boolean
}

/** The response of the manifest route. */
export interface ApiDescription {
  manifest: Manifest
  limits: Limits
  /** Absent if the app has no users. */
  user?: User | null
}

/** One operation in a request to the batch route. */
export interface BatchOperation {
  type: 'fetchFirst' | 'fetchMany' | 'create' | 'update' | 'delete'
  collection: string
  key?: unknown
  item?: Row
  /** The query string that the same operation would have as a route. */
  searchQuery?: string
}

/** The result of one `BatchOperation`. */
export type BatchResult =
  | {
      ok: true
      result: unknown
      version?: Version
      /** The query string of the next page. */
      next?: string
      /** The author may not read the row, so the result is only its key. */
      hidden?: boolean
    }
  | {
      ok: false
      error: string
      statusCode: number
      code?: ErrorCode
      data?: unknown
      isCommitted?: boolean
    }

/** Returns a key as text, which is how subscriptions compare keys: `42` and `"42"` are the same. */
export function normalizeSubscriptionKey(
  key: string | number | bigint | null | undefined,
): string | undefined {
  return isGiven(key) ? String(key) : undefined
}

/**
 * Returns a text that is equal for equal subscriptions, whatever their `action` and the order of
 * their properties.
 *
 * @example
 * ```ts
 * if (message.action === 'subscribe') subscriptions.set(getSubscriptionId(message), message)
 * else subscriptions.delete(getSubscriptionId(message))
 * ```
 */
export function getSubscriptionId({ collection, key, where, named }: SubscriptionTarget): string {
  const parts: unknown[] = [collection, normalizeSubscriptionKey(key), where]
  if (named) parts.push(named)

  return JSON.stringify(parts, (_, value) => {
    if (typeof value === 'bigint') return String(value)
    if (value?.constructor !== Object) return value
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
  })
}
