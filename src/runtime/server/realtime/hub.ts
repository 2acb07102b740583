/**
 * The sockets of one node, and the start of a change's way to them:
 *
 *   1. The hub gets it from pub/sub (changes/publisher.ts) or from the change log (changes/log/).
 *   2. subscription-registry.ts finds the subscriptions that it may concern, and makes a batch for
 *      each of their sockets.
 *   3. delivery.ts turns a socket's batch into the messages that the socket may see.
 *   4. connection.ts sends them.
 *
 * All four steps are synchronous, unless a hook or the database has to decide what a socket sees.
 *
 * Invariants:
 * - Sockets get a collection's changes from one source: the change feed while that covers the
 *   collection, and pub/sub otherwise.
 * - `lastChange` is advanced before a change is delivered, and also while there are no sockets.
 */
import { defined } from '../../model/assert'
import { type RstoreDrizzleRealtimePayload, userTag } from '../../model/protocol/messages'
import { latest, parseVersion, type Version } from '../../model/protocol/version'
import type { Collection } from '../../model/schema/catalog'
import type { FeedEvent } from '../changes/change-feed'
import type { SocketCounts } from '../extensions'
import { log } from '../log'
import { listen, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { resolveCollection } from '../resolve-collection'
import { Connection, type ConnectionHost, type Socket } from './connection'
import type { RealtimeContext } from './context'
import { type Subscriber, SubscriptionRegistry } from './subscription-registry'
import { Update } from './update'

export interface HubOptions {
  /** Milliseconds within which a socket's login and rights are checked again. */
  recheckInterval?: number
}

/** Milliseconds between checks for sockets that have gone silent. */
const PROBE_INTERVAL = 60_000

export class Hub<TContext extends RealtimeContext = RealtimeContext>
  implements ConnectionHost, SocketCounts
{
  readonly context: TContext
  readonly registry: SubscriptionRegistry
  readonly connections = new Set<Connection>()
  readonly recheckInterval: number
  readonly #lastChanges = new Map<Collection, Version>()
  readonly #startVersion: Version
  readonly #nodeId: string
  /** The collection that holds the app's users, if it has named one. */
  readonly #users: Collection | undefined
  readonly #unsubscribes: (() => void)[] = []
  /** Runs only while there are sockets. */
  #probeTimer: ReturnType<typeof setInterval> | undefined

  constructor(
    context: TContext,
    pubsub: RstoreDrizzlePubSub,
    { recheckInterval = 30_000 }: HubOptions = {},
  ) {
    this.context = context
    this.recheckInterval = recheckInterval
    this.registry = new SubscriptionRegistry(context.database)
    this.#startVersion = context.clock()
    this.#nodeId = defined(parseVersion(this.#startVersion), 'Expected a valid version').node

    const usersTable = context.identity?.table
    this.#users = usersTable ? resolveCollection(context, usersTable) : undefined

    this.#subscribeToChanges(pubsub)
  }

  get socketCount(): number {
    return this.connections.size
  }

  get subscriptionCount(): number {
    return [...this.connections].reduce((sum, { size }) => sum + size, 0)
  }

  connect(socket: Socket): Connection {
    this.#probeTimer ??= setInterval(() => {
      for (const connection of this.connections) connection.probe()
    }, PROBE_INTERVAL)
    this.#probeTimer.unref?.()

    const connection = new Connection(this, socket)
    this.connections.add(connection)
    return connection
  }

  forget(connection: Connection): void {
    this.connections.delete(connection)
    if (this.connections.size) return

    clearInterval(this.#probeTimer)
    this.#probeTimer = undefined
  }

  /** Stops listening for changes, and closes the sockets. */
  readonly stop = (): void => {
    for (const unsubscribe of this.#unsubscribes) unsubscribe()
    for (const connection of this.connections) {
      connection.close(1001, 'The server is shutting down.')
    }
  }

  /** A response with a later version has missed no change to these that this node knows of. */
  lastChange(...collections: Collection[]): Version {
    return collections
      .map(collection => this.#lastChanges.get(collection) ?? this.#startVersion)
      .reduce(latest)
  }

  /** Delivers to one socket the changes since a cursor. Returns `false` if they are not known. */
  async replay(subscriber: Subscriber, cursor: string): Promise<boolean> {
    const { changeFeed } = this.context.extensions
    const event = await changeFeed?.since(cursor, name => subscriber.follows(name))
    if (!event) return false

    const updates = this.#parseUpdates(event)
    const batches = this.registry.batchesOf(updates, event.resets, this.context.clock(), subscriber)
    const batch = batches.get(subscriber)
    if (batch) subscriber.deliver(batch)
    return true
  }

  #subscribeToChanges(pubsub: RstoreDrizzlePubSub): void {
    this.#unsubscribes.push(listen(pubsub, payload => this.#onPublished(payload)))

    const unsubscribeFromGaps = pubsub.onGap?.(() => this.#onPubSubGap())
    if (unsubscribeFromGaps) this.#unsubscribes.push(unsubscribeFromGaps)

    const unsubscribeFromFeed = this.context.extensions.changeFeed?.subscribe({
      onChanges: event => this.#broadcast(event),
      isWaiting: () => this.#hasSubscriptions(),
    })
    if (unsubscribeFromFeed) this.#unsubscribes.push(unsubscribeFromFeed)
  }

  /** An app can publish anything, so the payload may be malformed or even `null`. */
  #onPublished(payload: RstoreDrizzleRealtimePayload): void {
    const { changeFeed } = this.context.extensions
    const collection = this.context.catalog.get(payload?.collection)
    if (!collection || !changeFeed?.covers(collection)) {
      this.#broadcast({ changes: [payload], resets: [] })
      return
    }

    // The feed will report this change itself, so the message only saves waiting for its next poll.
    // The publisher has already passed on the hints for this node's own writes.
    if (!this.#isOwnVersion(payload.version)) changeFeed.hint(payload)
    if (this.#hasSubscriptions()) void changeFeed.wake()
  }

  /** Pub/sub may have lost messages, so clients refetch the collections that rely on it. */
  #onPubSubGap(): void {
    const { catalog, extensions } = this.context
    const resets = [...catalog.values()].filter(each => !extensions.changeFeed?.covers(each))
    this.#broadcast({ changes: [], resets })
  }

  #hasSubscriptions(): boolean {
    return this.registry.subscriptions.size > 0
  }

  /** Hands changes to every socket that they may concern. */
  #broadcast(event: FeedEvent): void {
    const affected = this.#affectedBy(event)
    if (!affected.length) return

    const version = this.#versionAfter(event)
    for (const collection of affected) {
      this.#lastChanges.set(collection, latest(version, this.lastChange(collection)))
    }
    if (!this.connections.size) return

    const updates = this.#parseUpdates(event)
    for (const [subscriber, batch] of this.registry.batchesOf(updates, event.resets, version)) {
      batch.cursor = event.cursor
      subscriber.deliver(batch)
    }
    this.#reauthorizeChangedUsers(updates, event.resets)
  }

  /** The collections that have changed, and those that a delete may have cascaded to. */
  #affectedBy({ changes, resets }: FeedEvent): Collection[] {
    const changed = new Set<Collection>()
    const cascading = new Set(resets)
    for (const payload of changes) {
      const collection = this.context.catalog.get(payload?.collection)
      if (!collection) continue
      changed.add(collection)
      if (payload.type === 'deleted') cascading.add(collection)
    }

    // The loop also visits what it adds to the set, so it follows cascades to any depth.
    for (const { cascades } of cascading) {
      for (const { source } of cascades) cascading.add(source)
    }
    return [...changed, ...cascading]
  }

  /** Leaves out the payloads that are malformed, or for a collection that this node lacks. */
  #parseUpdates({ changes }: FeedEvent): Update[] {
    const updates: Update[] = []
    for (const payload of changes) {
      try {
        const collection = this.context.catalog.get(payload.collection)
        if (collection) updates.push(new Update(collection, payload))
      } catch (error) {
        log.error('A change from pub/sub could not be read.', error)
      }
    }
    return updates
  }

  /** A change to a user's row, such as a new role, can change what that user's sockets may see. */
  #reauthorizeChangedUsers(updates: Update[], resets: Collection[]): void {
    if (!this.#users) return
    if (resets.includes(this.#users)) {
      for (const connection of this.connections) connection.reauthorize()
      return
    }

    const changedTags: string[] = []
    for (const { collection, key } of updates) {
      if (collection === this.#users && key !== undefined) changedTags.push(userTag({ id: key }))
    }
    if (!changedTags.length) return

    for (const connection of this.connections) {
      const tag = connection.userTag
      if (tag !== undefined && changedTags.includes(tag)) connection.reauthorize()
    }
  }

  /** A version on this node's clock that was taken after the event's commits. */
  #versionAfter({ changes, resets }: FeedEvent): Version {
    const version = changes[0]?.version
    if (version && !resets.length && this.#isOwnVersion(version)) return version
    return this.context.clock()
  }

  #isOwnVersion(version: unknown): boolean {
    return parseVersion(version)?.node === this.#nodeId
  }
}
