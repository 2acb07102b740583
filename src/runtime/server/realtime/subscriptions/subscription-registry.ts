/**
 * The subscriptions of some sockets, indexed so that a change finds those that it may concern.
 *
 * A change concerns a subscription in one of three ways:
 * - The row is, or was, in its topic. The socket may get the row.
 * - The row is in one of its dependencies (dependencies.ts). The socket may get a recheck.
 * - Rows of either kind have changed, and it is not known which: by a cascade, or in a collection
 *   that was reset. The socket gets a recheck.
 *
 * Invariants:
 * - A subscription that a change does not concern causes no statement of its own.
 * - A socket's batch has its changes in the order of the event.
 * - The batches of a small event are made synchronously, unless related rows have to be read. A
 *   visibility that needs the database goes into the batch as a promise.
 */
import { chunks } from '../../../model/chunks'
import type { SubscriptionMessage } from '../../../model/protocol/messages'
import type { Version } from '../../../model/protocol/version'
import type { Collection, Row } from '../../../model/schema/catalog'
import type { LoggedRow, Reset } from '../../changes/change-feed'
import type { Database } from '../../db/database'
import { andThen, forEachInOrder, type OrPromise } from '../../or-promise'
import { forEachWithPauses } from '../../pauses'
import { cascadedResets, cascadedRows } from '../routing/cascades'
import { VisibilityTests } from '../change-visibility'
import { type Dependency, mattersTo } from './dependencies'
import { ChangedValues } from '../routing/changed-values'
import { BatchBuilder, type SocketBatch } from '../socket-batch'
import type { SubscriptionRequest } from './subscription-request'
import type { SubscriptionScope } from './subscription-scope'
import { type Group, type Topic, TopicIndex } from './topic-index'
import type { Update } from '../update'

/** A socket, as the owner of subscriptions. */
export interface Subscriber {
  readonly subscriptions: Iterable<Subscription>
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

/** Changes that belong together, ready to be delivered. */
export interface ParsedEvent {
  updates: Update[]
  resets: Reset[]
  /** The version that the event's rechecks get. */
  version: Version
  cursor?: string
}

type TopicGroup = Group<Topic, Subscription>
type DependencyGroup = Group<Dependency, Subscription>
type Builder = BatchBuilder<Subscriber>

/** The statements for this many changes can be started without holding up the event loop. */
const UPDATES_PER_STEP = 50

export class SubscriptionRegistry {
  readonly subscriptions: TopicIndex<Topic, Subscription>
  readonly #dependencies: TopicIndex<Dependency, Subscription>
  readonly #database: Database

  constructor(database: Database) {
    this.#database = database
    this.subscriptions = new TopicIndex(database)
    this.#dependencies = new TopicIndex(database)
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

  /** Says for each row whether one of its states may concern a subscription. */
  wants(collection: Collection, rows: LoggedRow[]): OrPromise<boolean[]> {
    const changes = rows.map(row => row.states)
    return this.#match(collection, changes, (topics, dependencies) =>
      rows.map((_, position) => !!topics[position]?.length || !!dependencies[position]?.length),
    )
  }

  /** Hands each socket that an event may concern its batch. */
  deliver(event: ParsedEvent): OrPromise<void> {
    const builder: Builder = new BatchBuilder(event.version, event.cursor)
    const added = andThen(this.#addUpdates(builder, event.updates), () =>
      this.#addResets(builder, event.resets),
    )
    return andThen(added, () =>
      forEachWithPauses(builder.build(), ([subscriber, batch]) => subscriber.deliver(batch)),
    )
  }

  #addUpdates(builder: Builder, updates: Update[]): OrPromise<void> {
    const tests = new VisibilityTests(this.#database)
    const isLarge = updates.length > UPDATES_PER_STEP

    return forEachWithPauses(stepsOf(updates), ([collection, step]) => {
      const changes = step.map(update => update.states)
      const added = this.#match(collection, changes, (topics, dependencies) => {
        for (const [position, update] of step.entries()) {
          addToTopics(builder, tests, update, topics[position] ?? [])
          addToDependents(builder, tests, update, dependencies[position] ?? [])
        }
        return this.#addCascades(builder, step)
      })
      return isLarge ? andThen(added, () => tests.whenDone()) : added
    })
  }

  #addCascades(builder: Builder, updates: Update[]): OrPromise<void> {
    const deleted = updates.filter(
      ({ type, reportsCascades }) => type === 'deleted' && !reportsCascades,
    )
    if (!deleted.length) return

    return forEachInOrder(cascadedRows(deleted), ([collection, states]) =>
      this.#match(collection, [states], (topics, dependencies) =>
        addRechecks(builder, topics.flat(), dependencies.flat()),
      ),
    )
  }

  #addResets(builder: Builder, resets: Reset[]): OrPromise<void> {
    if (!resets.length) return

    return forEachWithPauses([...resets, ...resets.flatMap(cascadedResets)], reset => {
      const { collection } = reset
      const values = new ChangedValues(reset.values)
      return andThen(this.subscriptions.matchAny(collection, values), topics =>
        andThen(this.#dependencies.matchAny(collection, values), dependencies =>
          addRechecks(builder, topics, dependencies),
        ),
      )
    })
  }

  /** Calls `next` with the groups of each change, which is given as the states of its row. */
  #match<TResult>(
    collection: Collection,
    changes: Row[][],
    next: (topics: TopicGroup[][], dependencies: DependencyGroup[][]) => OrPromise<TResult>,
  ): OrPromise<TResult> {
    return andThen(this.subscriptions.matchEach(collection, changes), topics =>
      andThen(this.#dependencies.matchEach(collection, changes), dependencies =>
        next(topics, dependencies),
      ),
    )
  }
}

/** Splits updates into steps that each have one collection, and keeps their order. */
function stepsOf(updates: Update[]): [Collection, Update[]][] {
  const runs: [Collection, Update[]][] = []
  for (const update of updates) {
    const [collection, run] = runs.at(-1) ?? []
    if (run && collection === update.collection) run.push(update)
    else runs.push([update.collection, [update]])
  }
  return runs.flatMap(([collection, run]) =>
    chunks(run, UPDATES_PER_STEP).map((step): [Collection, Update[]] => [collection, step]),
  )
}

function addToTopics(
  builder: Builder,
  tests: VisibilityTests,
  update: Update,
  groups: TopicGroup[],
): void {
  for (const [group, visibility] of tests.ofGroups(update, groups)) {
    builder.addChange(group.members, update, visibility)
  }
}

function addToDependents(
  builder: Builder,
  tests: VisibilityTests,
  update: Update,
  groups: DependencyGroup[],
): void {
  const affected = groups.filter(group => mattersTo(update, group.topic))
  for (const [{ members, topic }, cause] of tests.ofGroups(update, affected)) {
    builder.addRecheck(members, { collection: topic.affects, isOfDependency: true, cause })
  }
}

function addRechecks(
  builder: Builder,
  topics: TopicGroup[],
  dependencies: DependencyGroup[],
): void {
  for (const { members, topic } of topics) {
    builder.addRecheck(members, { collection: topic.collection })
  }
  for (const { members, topic } of dependencies) {
    builder.addRecheck(members, { collection: topic.affects, isOfDependency: true })
  }
}
