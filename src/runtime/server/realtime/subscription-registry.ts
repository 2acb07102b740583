import { type Collection, joinValues, type Row } from '../../model/schema/catalog'
import type { SubscriptionMessage } from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import { type Visibility, visibilitiesOf } from '../access/visibility'
import type { Database } from '../db/database'
import type { Dependency, SubscriptionRequest, SubscriptionScope } from './subscription-scope'
import { andThen, type OrPromise } from './sequence'
import { type Group, TopicIndex, type Topic } from './topic-index'
import type { Update } from './update'

/** A socket, as the owner of subscriptions. */
export interface Subscriber {
  /** Whether one of its subscriptions is among these. */
  isIn: (members: Set<Subscription>) => boolean
  /** Whether a change to the collection with this name could concern it. */
  follows: (name: string) => boolean
  /** Sends it what it may see of a batch, after the earlier batches. */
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
  before: Visibility
  after: Visibility
  /** Whether each state is one that the group asked for. */
  wantsBefore: boolean
  wantsAfter: boolean
}

/** What one subscription sees of a change. */
export interface SubscriptionMatch {
  view: OrPromise<ChangeVisibility>
  grant: SubscriptionScope
}

/** All that one socket may have to hear of some changes that belong together. */
export interface SocketBatch {
  changes: Map<Update, SubscriptionMatch[]>
  /** The collections to read again, each if its view shows a row that concerns the socket. */
  rechecks: { collection: Collection; view?: OrPromise<ChangeVisibility> }[]
  version: Version
  cursor?: string
}

/** Who follows what on one node, and so who is concerned by a change. */
export class SubscriptionRegistry {
  readonly subscriptions = new TopicIndex<Topic, Subscription>()
  readonly #dependencies = new TopicIndex<Dependency, Subscription>()

  constructor(private readonly database: Database) {}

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

  /** It finds the sockets at once, so that each takes its place in line even where the database has yet to say what it sees. */
  batchesOf(
    updates: Update[],
    resets: Collection[],
    version: Version,
    only?: Subscriber,
  ): Map<Subscriber, SocketBatch> {
    const parcels = new Map<Subscriber, SocketBatch>()
    const match = <TTopic extends Topic>(
      among: TopicIndex<TTopic, Subscription>,
      collection: Collection,
      states: Row[],
    ): Group<TTopic, Subscription>[] =>
      among.match(collection, states).filter(group => !only || only.isIn(group.members))
    const forMembers = (
      { members }: Group<Topic, Subscription>,
      fill: (parcel: SocketBatch, grant: SubscriptionScope) => unknown,
    ): void => {
      for (const { subscriber, scope: grant } of members) {
        if (only && subscriber !== only) continue
        if (!parcels.has(subscriber)) {
          parcels.set(subscriber, { changes: new Map(), rechecks: [], version })
        }
        fill(parcels.get(subscriber)!, grant)
      }
    }
    const doubt = ([collection, values]: [Collection, Row]): void => {
      for (const group of match(this.subscriptions, collection, [values])) {
        forMembers(group, ({ rechecks }) => rechecks.push({ collection }))
      }
      for (const group of match(this.#dependencies, collection, [values])) {
        forMembers(group, ({ rechecks }) => rechecks.push({ collection: group.topic.affects }))
      }
    }

    for (const update of updates) {
      const { collection, states } = update
      for (const [group, view] of this.#viewsOf(
        update,
        match(this.subscriptions, collection, states),
      )) {
        forMembers(group, ({ changes }, grant) =>
          changes.set(update, [...(changes.get(update) ?? []), { view, grant }]),
        )
      }
      for (const [group, view] of this.#viewsOf(
        update,
        match(this.#dependencies, collection, states).filter(({ topic }) => matters(update, topic)),
      )) {
        forMembers(group, ({ rechecks }) =>
          rechecks.push({ collection: group.topic.affects, view }),
        )
      }
      if (update.type === 'deleted') cascadesOf(collection, update.record).forEach(doubt)
    }
    for (const collection of resets) {
      ;[[collection, {}] as [Collection, Row], ...cascadesOf(collection, {})].forEach(doubt)
    }
    return parcels
  }

  /** Equal filters are tested once. */
  #viewsOf<TGroup extends Group<Topic, Subscription>>(
    { collection, before, after }: Update,
    groups: TGroup[],
  ): [TGroup, OrPromise<ChangeVisibility>][] {
    if (!groups.length) return []
    const filters = new Map(groups.map(({ topic }) => [topic.filterId, topic.filter]))
    const places = new Map([...filters.keys()].map((id, place) => [id, place]))
    const [sightsBefore, sightsAfter] = [before, after].map(row =>
      row
        ? visibilitiesOf(this.database, collection, row, [...filters.values()])
        : [...filters].map(() => false),
    )
    return groups.map(group => {
      const place = places.get(group.topic.filterId)!
      const wants = {
        wantsBefore: !!before && group.mayMatch(before),
        wantsAfter: !!after && group.mayMatch(after),
      }
      return [
        group,
        andThen(sightsBefore!, seenBefore =>
          andThen(sightsAfter!, seenAfter => ({
            ...wants,
            before: seenBefore[place],
            after: seenAfter[place],
          })),
        ),
      ]
    })
  }
}

/** An update that seems to change nothing may be a row that was deleted and made again, and a read may have come in between. */
function matters({ type, changed }: Update, { fields, ignoresCreates }: Dependency): boolean {
  return (
    !(type === 'created' && ignoresCreates) &&
    !(changed?.length && fields && !fields.some(({ name }) => changed.includes(name)))
  )
}

/** What is known of the rows that the database deletes or changes along with this one, perhaps without telling. */
function cascadesOf(
  collection: Collection,
  row: Row,
  visited = new Set<Collection>(),
): [Collection, Row][] {
  return collection.cascades.flatMap(({ source, from, to }): [Collection, Row][] => [
    [source, joinValues(row, to, from)],
    ...(visited.has(source) ? [] : cascadesOf(source, {}, visited.add(source))),
  ])
}
