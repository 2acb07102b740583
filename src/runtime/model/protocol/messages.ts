import type { User } from '../schema/app-schema'
import type { Row } from '../schema/catalog'
import type { Condition } from '../conditions/types'
import type { ErrorCode } from '../errors'
import type { Limits } from '../limits'
import type { Manifest } from '../schema/manifest'
import type { Version } from './version'

export const CLIENT_ID_HEADER = 'x-rstore-client-id'
/** Known to one client alone, unlike its id. */
export const CLIENT_SECRET_HEADER = 'x-rstore-client-secret'
/** The tag of the user that a request is meant to be made as, and of the one that it was answered for. */
export const USER_HEADER = 'x-rstore-user'
/** The answer to a write has only the row's key, since its author may not read it. */
export const HIDDEN_HEADER = 'x-rstore-hidden'
export const VERSION_HEADER = 'x-rstore-version'
/** With the value `microseconds`, asks for dates at the database's own precision. */
export const PRECISION_HEADER = 'x-rstore-precision'
export const BATCH_PATH = '_batch'
export const MANIFEST_PATH = '_manifest'
export const USER_PATH = '_user'
export const QUERIES_PATH = '_queries'
export const ACCOUNTS_PATH = '_accounts'

export const ANONYMOUS = 'anonymous'

/** A user's id as text that is safe in a header. */
export function userTag(user: User | null): string {
  return user ? `id:${encodeURIComponent(user.id)}` : ANONYMOUS
}

/** The server closes a socket with this code when its user, or their right to a subscription, is no longer the same. */
export const LOGIN_CHANGED_CODE = 4001

/** The name, in `init.extensions`, of the frames and fields that tell a client how old each change is. */
export const VERSIONS_EXTENSION = 'versions'

export type ChangeType = 'created' | 'updated' | 'deleted'

/** The first frame on a socket, under `init`. */
export interface ClientInitMessage {
  clientId: string
  /** Additions to the base protocol that the client understands. The server answers with those it will use. */
  extensions?: string[]
  /** Headers that a browser cannot put on the upgrade: `authorization`, and the store's own. */
  headers?: Record<string, string>
}

/** What a subscription asks for: a collection, narrowed by a key, a condition or both. */
export interface SubscriptionTarget {
  collection: string
  key?: string | number
  where?: Condition
  /** With the `versions` extension: no rows, only word of when this named query has to be read again. */
  named?: NamedCall
}

/** A named query with its arguments, as JSON. */
export interface NamedCall {
  name: string
  args?: unknown
}

/** What the server has made of a named query. */
export interface NamedQueryShape {
  collection: string
  kind: 'first' | 'many'
  options: Row
  /** It reaches a table that is open only to named queries, so its rows come only through it. */
  isSealed?: boolean
}

/** A client's frame, under `subscription`. */
export interface SubscriptionMessage extends SubscriptionTarget {
  action: 'subscribe' | 'unsubscribe'
}

/** A server's frame, under `subscription`. `subscribed`, `statusCode`, `key` and `where` come only with the `versions` extension. */
export type SubscriptionReplyMessage = SubscriptionTarget &
  (
    | { action: 'rejected'; reason: string; statusCode?: number }
    /** `version` is that of the last change to the collection before the subscription began. */
    | {
        action: 'subscribed'
        version: Version
        /** Changes when what the user may see of it does. */ scope?: string
      }
  )

/** A server's frame, under `update`. */
export interface SubscriptionUpdateMessage<TRecord = Row> {
  collection: string
  type: ChangeType
  /** The whole row, as JSON. */
  record: TRecord
  key?: string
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
  /** The row before an update, so that subscriptions which it has left hear of it too. */
  previousRecord?: TRecord
  /** Tells the client that made the write from another that uses its id. */
  originProof?: string
  version?: Version
}

/** Any frame from a server, other than `ping` and `pong`. */
export interface ServerMessage {
  init?: { extensions?: string[] }
  subscription?: SubscriptionReplyMessage
  update?: SubscriptionUpdateMessage & UpdateDetails
  /** Any row of the collection may have changed, or become readable or unreadable. */
  recheck?: { collection: string; version: Version }
  /** Frames that are to take effect at once. */
  together?: ServerMessage[]
  /** With the change log: the socket has had all that concerns it up to this place. */
  cursor?: string
  /** The answer to a client's `{ resume: cursor }`: whether it has now had all that it missed. */
  resumed?: boolean
}

/** The answer of the manifest route. */
export interface ApiDescription {
  manifest: Manifest
  limits: Limits
  /** Absent if the app has no users. */
  user?: User | null
}

export interface BatchOperation {
  type: 'fetchFirst' | 'fetchMany' | 'create' | 'update' | 'delete'
  collection: string
  key?: unknown
  item?: Row
  /** The query string that the same operation would have as a route. */
  searchQuery?: string
}

export type BatchResult =
  | {
      ok: true
      result: unknown
      version?: Version
      /** The query string of the next page. */ next?: string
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

/** A key as subscriptions compare it: `42` and `"42"` are one key. */
export function normalizeSubscriptionKey(
  key: string | number | bigint | null | undefined,
): string | undefined {
  return key === undefined || key === null ? undefined : String(key)
}

/** Text that is equal for equal subscriptions, whatever their `action` and the order of their properties. */
export function getSubscriptionId({ collection, key, where, named }: SubscriptionTarget): string {
  return JSON.stringify(
    [collection, normalizeSubscriptionKey(key), where, ...(named ? [named] : [])],
    (_, value) => {
      if (typeof value === 'bigint') return String(value)
      return value?.constructor === Object
        ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
        : value
    },
  )
}
