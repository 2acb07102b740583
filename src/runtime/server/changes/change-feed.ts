import type { RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'
import type { Collection } from '../../model/schema/catalog'
import type { ChangeSummary } from './log/summary'

/** Changes that belong together. */
export interface FeedEvent {
  changes: RstoreDrizzleRealtimePayload[]
  /** The collections whose changes are not known row by row, so that clients have to refetch. */
  resets: Collection[]
  /** The place in the feed after these changes. Absent if they came through pub/sub. */
  cursor?: string
}

export interface ChangeListener {
  onChanges: (event: FeedEvent) => void
  /** Whether it needs changes promptly. While no listener does, the feed is polled only rarely. */
  isWaiting: () => boolean
}

/** The database's own record of changes, which includes the writes made outside the module. */
export interface ChangeFeed {
  /** Resolves after the first attempt to start, even if that failed. */
  readonly ready: Promise<void>
  /** The place up to which listeners have been notified. `undefined` while it is not running. */
  readonly cursor: string | undefined
  /** Milliseconds since this node last had all of the feed. */
  readonly lag: number
  /** Whether the feed has a collection's changes. Those of any other come through pub/sub. */
  covers: (collection: Collection) => boolean
  /** Returns the function that removes the listener. */
  subscribe: (listener: ChangeListener) => () => void
  /** Supplies what the feed does not record of a write: its author, and the row before it. */
  hint: (payload: RstoreDrizzleRealtimePayload) => void
  /** Resolves when listeners have been notified of all that was committed before the call. */
  wake: () => Promise<void>
  /** The keys that have changed since a cursor. `undefined` if the feed no longer knows. */
  summaryFrom: (cursor: string) => Promise<{ summary: ChangeSummary; cursor: string } | undefined>
  /** Like `summaryFrom`, with the present rows, and only of the collections that `wants` picks. */
  since: (cursor: string, wants: (name: string) => boolean) => Promise<FeedEvent | undefined>
}
