/**
 * All subscriptions of one node, indexed so that a change finds the sockets that it may concern.
 *
 * A change concerns a subscription in one of three ways:
 * - The row is, or was, in its topic. The socket may get the row.
 * - The row is in one of its dependencies (dependencies.ts). The socket may get a recheck.
 * - Rows of either kind have changed, and it is not known which: by a cascade, or in a collection
 *   that was reset. The socket gets a recheck.
 *
 * Invariants:
 * - Batches are made synchronously, so they reach each socket's delivery in the order of the
 *   changes. A visibility that needs the database goes into the batch as a promise.
 * - Equal filters are tested once for each change, however many sockets have them.
 */
import { defined } from '../../model/assert'
import type { SubscriptionMessage } from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import { type Collection, joinValues, type Row } from '../../model/schema/catalog'
import { type Visibility, visibilitiesOf } from '../access/visibility'
import type { Database } from '../db/database'
import type { Filter } from '../db/sql/conditions'
import { type Dependency, mattersTo } from './dependencies'
import { andThen, type OrPromise } from './or-promise'
import type { SubscriptionRequest } from './subscription-request'
import type { SubscriptionScope } from './subscription-scope'
import { type Group, type Topic, TopicIndex } from './topic-index'
import type { Update } from './update'

/** A socket, as the owner of subscriptions. */
export interface Subscriber {
  /** Whether one of its subscriptions is among these. */
  isIn: (members: Set<Subscription>) => boolean
  /** Whether a change to the collection with this name could concern it. */
  follows: (name: string) => boolean
  /** Sends the client what it may see of a batch, after the earlier batches. */
  deliver: (batch: SocketBatch) => void
}

/** One subscription of one socket. */
export interface Subscription {
  subscriber: Subscriber
  message: SubscriptionMessage
  request: SubscriptionRequest
  scope: SubscriptionScope
}

/** What one group sees of a change. */
export interface ChangeVisibility {
  /** Whether the group's filter lets each state of the row through. */
  before: Visibility
  after: Visibility
  /** Whether each state may be in the group's topic, by the row's own values. */
  wantsBefore: boolean
  wantsAfter: boolean
}

/** What one subscription sees of a change. */
export interface SubscriptionMatch {
  visibility: OrPromise<ChangeVisibility>
  scope: SubscriptionScope
}

/** A collection that a client may have to refetch. */
export interface Recheck {
  collection: Collection
  /** The change to a dependency. If neither of its states is visible, the recheck is dropped. */
  cause?: OrPromise<ChangeVisibility>
}

/** All that may concern one socket of some changes that belong together. */
export interface SocketBatch {
  changes: Map<Update, SubscriptionMatch[]>
  rechecks: Recheck[]
  /** A version on this node's clock from after the commits. */
  version: Version
  /** The place in the change feed after these changes. */
  cursor?: string
}

/** Rows that may have changed, of which only these values are known. */
interface UnknownRows {
  collection: Collection
  values: Row
}

export class SubscriptionRegistry {
  readonly subscriptions = new TopicIndex<Topic, Subscription>()
  readonly #dependencies = new TopicIndex<Dependency, Subscription>()
  readonly #database: Database

  constructor(database: Database) {
    this.#database = database
  }

  add(subscription: Subscription): void {
    this.subscriptions.add(subscription.scope.topic, subscription)
    for (const dependency of subscription.scope.dependencies) {
      this.#dependencies.add(dependency, subscription)
    }
  }

  delete(subscription: Subscription): void {
    this.subscriptions.delete(subscription.scope.topic, subscription)
    for (const dependency of subscription.scope.dependencies) {
      this.#dependencies.delete(dependency, subscription)
    }
  }

  /** A batch for each socket that the changes may concern. With `only`, for that socket alone. */
  batchesOf(
    updates: Update[],
    resets: Collection[],
    version: Version,
    only?: Subscriber,
  ): Map<Subscriber, SocketBatch> {
    const builder = new BatchBuilder(version, only)

    for (const update of updates) {
      this.#addToTopics(builder, update)
      this.#addToDependents(builder, update)
      if (update.type === 'deleted') {
        this.#addRechecks(builder, cascadesOf(update.collection, update.record))
      }
    }
    for (const collection of resets) {
      this.#addRechecks(builder, [{ collection, values: {} }, ...cascadesOf(collection, {})])
    }
    return builder.batches
  }

  #addToTopics(builder: BatchBuilder, update: Update): void {
    const groups = builder.match(this.subscriptions, update.collection, update.states)
    for (const [group, visibility] of this.#testGroups(update, groups)) {
      builder.addChange(group.members, update, visibility)
    }
  }

  #addToDependents(builder: BatchBuilder, update: Update): void {
    const groups = builder
      .match(this.#dependencies, update.collection, update.states)
      .filter(group => mattersTo(update, group.topic))
    for (const [group, cause] of this.#testGroups(update, groups)) {
      builder.addRecheck(group.members, { collection: group.topic.affects, cause })
    }
  }

  #addRechecks(builder: BatchBuilder, unknownRows: UnknownRows[]): void {
    for (const { collection, values } of unknownRows) {
      for (const group of builder.match(this.subscriptions, collection, [values])) {
        builder.addRecheck(group.members, { collection })
      }
      for (const group of builder.match(this.#dependencies, collection, [values])) {
        builder.addRecheck(group.members, { collection: group.topic.affects })
      }
    }
  }

  /** Pairs each group with what it sees of a change. */
  #testGroups<TGroup extends Group<Topic, Subscription>>(
    { collection, before, after }: Update,
    groups: TGroup[],
  ): [TGroup, OrPromise<ChangeVisibility>][] {
    if (!groups.length) return []

    const filters: Filter[] = []
    const positions = new Map<string, number>()
    for (const { topic } of groups) {
      if (positions.has(topic.filterId)) continue
      positions.set(topic.filterId, filters.length)
      filters.push(topic.filter)
    }
    const testsBefore = this.#testState(collection, before, filters)
    const testsAfter = this.#testState(collection, after, filters)

    return groups.map(group => {
      const position = defined(positions.get(group.topic.filterId), 'Expected a tested filter')
      const wantsBefore = before !== undefined && group.mayMatch(before)
      const wantsAfter = after !== undefined && group.mayMatch(after)
      const visibility = andThen(testsBefore, resultsBefore =>
        andThen(testsAfter, resultsAfter => ({
          before: resultsBefore[position],
          after: resultsAfter[position],
          wantsBefore,
          wantsAfter,
        })),
      )
      return [group, visibility]
    })
  }

  #testState(
    collection: Collection,
    row: Row | undefined,
    filters: Filter[],
  ): OrPromise<Visibility[]> {
    if (!row) return filters.map(() => false)
    return visibilitiesOf(this.#database, collection, row, filters)
  }
}

/** Sorts what concerns each group into the batches of its members' sockets. */
class BatchBuilder {
  readonly batches = new Map<Subscriber, SocketBatch>()
  readonly #version: Version
  /** If set, all other sockets are left out. */
  readonly #only: Subscriber | undefined

  constructor(version: Version, only: Subscriber | undefined) {
    this.#version = version
    this.#only = only
  }

  /** The groups that a row may match, without those whose sockets are all left out. */
  match<TTopic extends Topic>(
    index: TopicIndex<TTopic, Subscription>,
    collection: Collection,
    states: Row[],
  ): Group<TTopic, Subscription>[] {
    const groups = index.match(collection, states)
    const only = this.#only
    return only ? groups.filter(group => only.isIn(group.members)) : groups
  }

  addChange(
    members: Set<Subscription>,
    update: Update,
    visibility: OrPromise<ChangeVisibility>,
  ): void {
    for (const { subscriber, scope } of members) {
      if (this.#isLeftOut(subscriber)) continue

      const { changes } = this.#batchOf(subscriber)
      const matches = changes.get(update)
      if (matches) matches.push({ visibility, scope })
      else changes.set(update, [{ visibility, scope }])
    }
  }

  addRecheck(members: Set<Subscription>, recheck: Recheck): void {
    for (const { subscriber } of members) {
      if (!this.#isLeftOut(subscriber)) this.#batchOf(subscriber).rechecks.push(recheck)
    }
  }

  #isLeftOut(subscriber: Subscriber): boolean {
    return this.#only !== undefined && subscriber !== this.#only
  }

  #batchOf(subscriber: Subscriber): SocketBatch {
    let batch = this.batches.get(subscriber)
    if (!batch) {
      batch = { changes: new Map(), rechecks: [], version: this.#version, cursor: undefined }
      this.batches.set(subscriber, batch)
    }
    return batch
  }
}

/**
 * The rows that the database deletes or updates when this row is deleted, perhaps with no change
 * event. The foreign key's values are known for the direct children, and nothing for theirs.
 */
function cascadesOf(
  collection: Collection,
  row: Row,
  visited = new Set<Collection>(),
): UnknownRows[] {
  const cascades: UnknownRows[] = []
  for (const { source, from, to } of collection.cascades) {
    cascades.push({ collection: source, values: joinValues(row, to, from) })
    if (visited.has(source)) continue
    visited.add(source)
    cascades.push(...cascadesOf(source, {}, visited))
  }
  return cascades
}
