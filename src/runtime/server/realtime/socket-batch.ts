/** What the registry hands to each socket for some changes, and the builder that collects it. */
import type { Version } from '../../model/protocol/version'
import type { Collection } from '../../model/schema/catalog'
import type { OrPromise } from '../or-promise'
import type { ChangeVisibility } from './change-visibility'
import type { SubscriptionScope } from './subscriptions/subscription-scope'
import type { Update } from './update'

/** What one subscription sees of a change. */
export interface SubscriptionMatch {
  visibility: OrPromise<ChangeVisibility>
  scope: SubscriptionScope
}

/** A collection that a client may have to refetch. */
export interface Recheck {
  collection: Collection
  /** Rows that the collection's rules read have changed, and not the collection's own. */
  isOfDependency?: boolean
  /** The change to a dependency. If none of its states is visible, the recheck is dropped. */
  cause?: OrPromise<ChangeVisibility>
}

/** All that may concern one socket of some changes that belong together. */
export interface SocketBatch {
  changes: Map<Update, SubscriptionMatch[]>
  rechecks: Recheck[]
  /** A response that is older than this has to be refetched for a recheck. */
  version: Version
  /** The place in the change feed after these changes. */
  cursor?: string
  /** The time before which the batch is not to be sent. */
  notBefore?: number
}

interface Member<TSubscriber> {
  subscriber: TSubscriber
  scope: SubscriptionScope
}

/**
 * So many sockets may be told to refetch at once. Any more get their rechecks one after another.
 */
const RECHECKS_AT_ONCE = 100
/** Milliseconds between those, and until the last. */
const RECHECK_INTERVAL = 2
const MAX_RECHECK_DELAY = 10_000

/** Sorts what concerns each group into the batches of its members' sockets. */
export class BatchBuilder<TSubscriber> {
  readonly #batches = new Map<TSubscriber, SocketBatch>()
  readonly #version: Version
  readonly #cursor: string | undefined

  constructor(version: Version, cursor: string | undefined) {
    this.#version = version
    this.#cursor = cursor
  }

  addChange(
    members: Iterable<Member<TSubscriber>>,
    update: Update,
    visibility: OrPromise<ChangeVisibility>,
  ): void {
    for (const { subscriber, scope } of members) {
      const { changes } = this.#batchOf(subscriber)
      const matches = changes.get(update)
      if (matches) matches.push({ visibility, scope })
      else changes.set(update, [{ visibility, scope }])
    }
  }

  addRecheck(members: Iterable<Member<TSubscriber>>, recheck: Recheck): void {
    for (const { subscriber } of members) this.#batchOf(subscriber).rechecks.push(recheck)
  }

  /** Spreads many rechecks over time, so that their clients do not all refetch together. */
  build(): Map<TSubscriber, SocketBatch> {
    if (this.#batches.size <= RECHECKS_AT_ONCE) return this.#batches

    const rechecking = [...this.#batches.values()].filter(batch => batch.rechecks.length)
    const delayed = rechecking.slice(RECHECKS_AT_ONCE)
    const interval = Math.min(RECHECK_INTERVAL, MAX_RECHECK_DELAY / delayed.length)
    const now = Date.now()
    for (const [position, batch] of delayed.entries()) {
      batch.notBefore = now + (position + 1) * interval
    }
    return this.#batches
  }

  #batchOf(subscriber: TSubscriber): SocketBatch {
    let batch = this.#batches.get(subscriber)
    if (!batch) {
      batch = { changes: new Map(), rechecks: [], version: this.#version, cursor: this.#cursor }
      this.#batches.set(subscriber, batch)
    }
    return batch
  }
}
