import type { RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import type { Collection, Field, Row } from '../../model/schema/catalog'
import type { OrPromise } from '../or-promise'
import type { Change } from './change'
import type { ChangeSummary } from './log/summary/summary'

/** A change to one row. All but the payload comes only from the feed. */
export interface FeedChange {
  payload: RstoreDrizzleRealtimePayload
  /** Some fields of each state that the row has had before. They are never sent to a client. */
  earlier?: Row[]
  /** The event stands for a single change. */
  isSingle?: boolean
  /** What a delete has cascaded to is reported too, and need not be derived from the schema. */
  reportsCascades?: boolean
}

/** Changes to a collection that are not known row by row, so that clients have to refetch. */
export interface Reset {
  collection: Collection
  /** All the values that the changed rows had in a field. An absent field may have had any. */
  values?: ReadonlyMap<Field, unknown[]>
  reportsCascades?: boolean
}

/** Changes that belong together. */
export interface FeedEvent {
  changes: FeedChange[]
  resets: Reset[]
  /** The place in the feed after these changes. Absent if they came through pub/sub. */
  cursor?: string
  /** The version of its rechecks: newer than each read that has missed the changes. */
  version?: Version
}

/** What the feed knows of a changed row without reading it. */
export interface LoggedRow {
  key: Row
  /** Some fields of each state that the row has had, the last one included. */
  states: Row[]
}

/** Says for each row whether its change may concern anyone. The others are not read. */
export type RowFilter = (collection: Collection, rows: LoggedRow[]) => OrPromise<boolean[]>

export interface ChangeListener {
  /**
   * Called before `wants` and `onChanges`, with every collection that has changed. `cascading` are
   * those among them whose deletes may have cascaded without a change to say so.
   */
  onAdvance: (changed: Collection[], cascading: Collection[], version: Version) => void
  wants: RowFilter
  /** The feed does not move on until this has resolved. */
  onChanges: (event: FeedEvent) => OrPromise<void>
  /** Whether it needs changes promptly. Otherwise the feed is polled only rarely. */
  isWaiting: () => boolean
}

/** Versions that all nodes agree on, whatever their clocks say. */
export interface SharedVersions {
  /** A read that starts after this has resolved is at least as new as the version. */
  beforeRead: () => Promise<Version>
  /** The version of each of some changes that have been committed together. */
  afterCommit: (changes: Change[]) => Promise<Version[]>
}

/** The database's own record of changes, which includes the writes made outside the module. */
export interface ChangeHistory {
  /** The place that this node has reached in it. `undefined` while it is not running. */
  readonly cursor: string | undefined
  readonly versions: SharedVersions
  /** Whether it has a collection's changes. Those of any other come through pub/sub. */
  covers: (collection: Collection) => boolean
  /** Resolves when the cursor is past all that was committed before the call. */
  wake: () => Promise<void>
  /** What has changed since a cursor. `undefined` if that is no longer known. */
  summaryFrom: (cursor: string) => Promise<{ summary: ChangeSummary; cursor: string } | undefined>
}

/** A history that is being followed. Its listener has been notified of all before the cursor. */
export interface ChangeFeed extends ChangeHistory {
  /** Resolves after the first attempt to start, even if that failed. */
  readonly ready: Promise<void>
  /** Milliseconds since this node last had all of the feed. */
  readonly lag: number
  /** Sets the feed's one listener. Returns the function that removes it. */
  subscribe: (listener: ChangeListener) => () => void
  /** Resolves when the cursor is past the changes that the listener is being given. */
  whenIdle: () => Promise<void>
  /** Supplies what the feed does not record of a write: its author, and the row before it. */
  hint: (payload: RstoreDrizzleRealtimePayload) => void
  /** Like `summaryFrom`, with the present state of the rows that `wants` picks. */
  since: (cursor: string, wants: RowFilter) => Promise<FeedEvent | undefined>
}

export interface StoppableFeed extends ChangeFeed {
  /** Resolves when the feed has no statement under way, and will start none. */
  stop: () => Promise<void>
}

export interface FollowOptions {
  /** The cursor to start at. Default: the present end. */
  from?: string
  /** With `false`, the feed moves on only when it is woken. */
  hasTimers?: boolean
}

/** A history that nobody follows between requests. */
export interface OnDemandHistory extends ChangeHistory {
  /** Starts the upkeep if it is due. The promise never rejects. */
  checkIfDue: () => Promise<void> | undefined
  follow: (options?: FollowOptions) => StoppableFeed
}
