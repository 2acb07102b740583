import type { StoreError } from '../../model/errors'
import type { SubscriptionTarget } from '../../model/protocol/messages'
import type { Cache } from '../cache/cache'
import type { RowFactory } from '../cache/row-factory'
import type { Stamp } from '../cache/stamp'
import type { PendingMutations } from '../mutations/pending-mutations'
import type { Reader } from '../transport/reader'
import type { Topic } from './topics'

/** What a view needs from the rest of the store. */
export interface ViewContext {
  readonly cache: Cache
  readonly reader: Reader
  readonly mutations: Pick<PendingMutations, 'placeholders' | 'awaitSent'>
  readonly rowFactory: RowFactory
  /** Absent where there is no socket: on the server, or with realtime off. */
  readonly subscriptions?: SubscriptionSource
}

/** Has the server send the changes to some rows, and applies them to the cache. */
export interface SubscriptionSource {
  /** Returns the function that ends these subscriptions. */
  add: (topics: Topic[], subscriber: Subscriber) => () => void
  /** The open subscriptions, for DevTools. */
  readonly all: Iterable<{
    target: SubscriptionTarget
    uses: { size: number }
    rejection?: StoreError
  }>
}

export interface Subscriber {
  /** Changes up to this stamp may have been missed. */
  onGap: (stamp: Stamp) => void
  /** The server has refused a subscription. `undefined` means that it is being retried. */
  onRejection: (error: StoreError | undefined) => void
}
