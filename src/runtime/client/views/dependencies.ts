/** What a view needs of the rest of the client. */
import type { Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
import type { Cache } from '../cache/cache'
import type { RowFactory } from '../cache/row-factory'
import type { Stamp } from '../cache/stamp'
import type { ViewSource } from './source'
import type { Topic } from './topics'

export interface ViewDependencies {
  readonly cache: Cache
  readonly rowFactory: RowFactory
  readonly reader: {
    read: (source: ViewSource) => Promise<ReadResponse>
    readAggregate: (source: ViewSource) => Promise<ReadResponse>
  }
  readonly mutations: {
    readonly placeholders: PlaceholderLookup
    /** Resolves when the writes that are now in flight have completed. */
    awaitSent: () => Promise<unknown>
  }
  /** Absent where there is no socket: on the server, or with realtime off. */
  readonly subscriptions?: TopicSubscriptions
}

/** The rows are decoded into Drizzle's types. */
export interface ReadResponse {
  rows: Row[]
  stamp: Stamp
}

export interface PlaceholderLookup {
  /** The placeholders in a row for which the server has not assigned a key. */
  awaitedBy: (row: Row) => readonly unknown[]
}

export interface TopicSubscriptions {
  /** Subscribes, so that changes to the topics reach the cache. Returns the way to unsubscribe. */
  add: (topics: Topic[], subscriber: TopicSubscriber) => () => void
}

export interface TopicSubscriber {
  /** Changes up to this stamp may have been missed. */
  onGap: (stamp: Stamp) => void
  /** The server has refused a subscription. `undefined` means that it is being tried again. */
  onRejection: (error: StoreError | undefined) => void
}
