import type { StoreError } from '../../model/errors'
import type { SubscriptionTarget } from '../../model/protocol/messages'
import type { PendingMutations } from '../mutations/pending-mutations'
import type { TopicSubscriptions, ViewDependencies } from './dependencies'

/** What views need, and what the queries that open them need besides. */
export interface ViewContext extends ViewDependencies {
  readonly mutations: Pick<PendingMutations, 'placeholders' | 'awaitSent'>
  readonly subscriptions?: SubscriptionSource
}

/** Has the server send the changes to some rows, and applies them to the cache. */
export interface SubscriptionSource extends TopicSubscriptions {
  /** The open subscriptions, for DevTools. */
  readonly all: Iterable<{
    target: SubscriptionTarget
    uses: { size: number }
    rejection?: StoreError
  }>
}
