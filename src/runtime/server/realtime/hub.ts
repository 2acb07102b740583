/**
 * The sockets of one node, and the start of a change's way to them:
 *
 *   1. The hub gets it from pub/sub (changes/publisher.ts) or from the change log (changes/log/).
 *   2. The registry in subscriptions/ finds those that it may concern, and makes a batch for
 *      each of their sockets.
 *   3. delivery.ts turns a socket's batch into the messages that the socket may see.
 *   4. connection.ts sends them.
 *
 * All four steps are synchronous, unless the event is large, or a hook or the database has to
 * decide what a socket sees.
 *
 * Invariants:
 * - Sockets get a collection's changes from one source: the change feed while that covers the
 *   collection, and pub/sub otherwise.
 * - Events pass step 2 one at a time, in order.
 * - `lastChange` is advanced before it is decided whom a change concerns, and also while there are
 *   no sockets. So a subscription either gets a change, or has a version that shows the gap.
 */
import { defined } from '../../model/assert'
import { type RstoreDrizzleRealtimePayload, userTag } from '../../model/protocol/messages'
import { parseVersion, type Version } from '../../model/protocol/version'
import type { Collection } from '../../model/schema/catalog'
import { keyOf } from '../../model/values/keys'
import type { FeedEvent, LoggedRow } from '../changes/change-feed'
import type { SocketCounts } from '../extensions'
import { log } from '../log'
import { andThen, type OrPromise } from '../or-promise'
import { listen, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { resolveCollection } from '../resolve-collection'
import { Connection, type ConnectionHost, type Socket } from './connection'
import type { RealtimeContext } from './context'
import { LastChanges } from './last-changes'
import { parseEvent } from './parse-event'
import { Replays } from './replays'
import { descendantsOf } from './routing/cascades'
import {
  type ParsedEvent,
  type Subscriber,
  SubscriptionRegistry,
} from './subscriptions/subscription-registry'
import { TaskOrder } from './task-order'

export interface HubOptions {
  /** Milliseconds within which a socket's login and rights are checked again. */
  recheckInterval?: number
  /** With `false`, nothing is repeated by a timer. The owner probes and reauthorizes sockets. */
  hasTimers?: boolean
}

export const DEFAULT_RECHECK_INTERVAL = 30_000

/** Milliseconds between checks for sockets that have gone silent. */
export const PROBE_INTERVAL = 60_000
/**
 * When any user may have changed, the milliseconds between two sockets' checks, and until the last.
 */
const REAUTHORIZE_INTERVAL = 1
const MAX_REAUTHORIZE_DELAY = 10_000

export class Hub<TContext extends RealtimeContext = RealtimeContext>
  implements ConnectionHost, SocketCounts
{
  readonly context: TContext
  readonly registry: SubscriptionRegistry
  readonly connections = new Set<Connection>()
  readonly recheckInterval: number | undefined
  readonly #hasTimers: boolean
  readonly #lastChanges: LastChanges
  readonly #replays: Replays
  readonly #nodeId: string
  /** The collection that holds the app's users, if it has named one. */
  readonly #users: Collection | undefined
  readonly #unsubscribes: (() => void)[] = []
  readonly #tasks = new TaskOrder(error =>
    log.error('Changes could not be sent to the sockets.', error),
  )
  /** Changes from pub/sub that wait for their turn. Those that arrive meanwhile join them. */
  #waiting: FeedEvent | undefined
  /** Runs only while there are sockets. */
  #probeTimer: ReturnType<typeof setInterval> | undefined

  constructor(
    context: TContext,
    pubsub: RstoreDrizzlePubSub,
    { recheckInterval = DEFAULT_RECHECK_INTERVAL, hasTimers = true }: HubOptions = {},
  ) {
    this.context = context
    this.recheckInterval = hasTimers ? recheckInterval : undefined
    this.#hasTimers = hasTimers
    this.registry = new SubscriptionRegistry(context.database)
    this.#replays = new Replays(context)

    const startVersion = context.clock()
    this.#lastChanges = new LastChanges(startVersion)
    this.#nodeId = defined(parseVersion(startVersion), 'Expected a valid version').node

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
    if (this.#hasTimers) this.#startProbing()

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
      // Clients that come back with one cursor can share their replay.
      connection.sendCursor()
      connection.close(1001, 'The server is shutting down.')
    }
  }

  lastChange(...collections: Collection[]): Version {
    return this.#lastChanges.of(collections)
  }

  replay(subscriber: Subscriber, cursor: string): Promise<boolean> {
    return this.#replays.request(subscriber, cursor)
  }

  inOrder(task: () => OrPromise<void>): OrPromise<void> {
    return this.#tasks.run(task)
  }

  #startProbing(): void {
    this.#probeTimer ??= setInterval(() => {
      for (const connection of this.connections) connection.probe()
    }, PROBE_INTERVAL)
    this.#probeTimer.unref?.()
  }

  #subscribeToChanges(pubsub: RstoreDrizzlePubSub): void {
    this.#unsubscribes.push(listen(pubsub, payload => this.#onPublished(payload)))

    const unsubscribeFromGaps = pubsub.onGap?.(() => this.#onPubSubGap())
    if (unsubscribeFromGaps) this.#unsubscribes.push(unsubscribeFromGaps)

    const unsubscribeFromFeed = this.context.extensions.changeFeed?.subscribe({
      onAdvance: (changed, cascading, version) => this.#advance(changed, cascading, version),
      wants: (collection, rows) => this.#wants(collection, rows),
      onChanges: event => this.inOrder(() => this.#broadcast(event)),
      isWaiting: () => this.#hasSubscriptions(),
    })
    if (unsubscribeFromFeed) this.#unsubscribes.push(unsubscribeFromFeed)
  }

  /** An app can publish anything, so the payload may be malformed or even `null`. */
  #onPublished(payload: RstoreDrizzleRealtimePayload): void {
    const { catalog, clock, extensions } = this.context
    const collection = catalog.get(payload?.collection)
    if (!collection) return

    const ownVersion = this.#isOwnVersion(payload.version) ? payload.version : undefined
    if (extensions.changeFeed?.covers(collection)) {
      // The feed will report this change itself, so the message only saves waiting for its next
      // poll. The publisher has already passed on the hints for this node's own writes.
      if (!ownVersion) extensions.changeFeed.hint(payload)
      if (this.#hasSubscriptions()) void extensions.changeFeed.wake()
      return
    }

    const version = ownVersion ?? clock()
    this.#advance([collection], payload.type === 'deleted' ? [collection] : [], version)
    if (this.connections.size) this.#enqueuePublished(payload, version)
  }

  #enqueuePublished(payload: RstoreDrizzleRealtimePayload, version: Version): void {
    if (this.#waiting) {
      this.#waiting.changes.push({ payload })
      this.#waiting.version = this.context.clock()
      return
    }

    const event: FeedEvent = { changes: [{ payload }], resets: [], version }
    this.#waiting = event
    void this.inOrder(() => {
      this.#waiting = undefined
      return this.#broadcast(event)
    })
  }

  /** Pub/sub may have lost messages, so clients refetch the collections that rely on it. */
  #onPubSubGap(): void {
    const { catalog, clock, extensions } = this.context
    const collections = [...catalog.values()].filter(each => !extensions.changeFeed?.covers(each))
    if (!collections.length) return

    this.#advance(collections, collections, clock())
    const resets = collections.map(collection => ({ collection }))
    void this.inOrder(() => this.#broadcast({ changes: [], resets }))
  }

  #hasSubscriptions(): boolean {
    return this.registry.subscriptions.size > 0
  }

  /** `cascading` are the collections among the changed ones that may have lost rows. */
  #advance(changed: Collection[], cascading: Collection[], version: Version): void {
    this.#lastChanges.advance([...changed, ...descendantsOf(cascading)], version)
  }

  /** A user's row concerns that user's sockets, whether or not they subscribe to it. */
  #wants(collection: Collection, rows: LoggedRow[]): OrPromise<boolean[]> {
    const wanted = this.registry.wants(collection, rows)
    if (collection !== this.#users) return wanted

    const connected = new Set([...this.connections].map(connection => connection.userTag))
    return andThen(wanted, verdicts =>
      rows.map(({ key }, position) => {
        const tag = userTag({ id: keyOf(collection, key) })
        return !!verdicts[position] || connected.has(tag)
      }),
    )
  }

  /** Hands changes to every socket that they may concern. */
  #broadcast(event: FeedEvent): OrPromise<void> {
    if (!this.connections.size) return

    const parsed = parseEvent(this.context, event)
    return andThen(this.registry.deliver(parsed), () => this.#reauthorizeChangedUsers(parsed))
  }

  /** A change to a user's row, such as a new role, can change what that user's sockets may see. */
  #reauthorizeChangedUsers({ updates, resets }: ParsedEvent): void {
    if (!this.#users) return
    if (resets.some(({ collection }) => collection === this.#users)) {
      const spread = Math.min(this.connections.size * REAUTHORIZE_INTERVAL, MAX_REAUTHORIZE_DELAY)
      for (const connection of this.connections) connection.reauthorizeAfter(spread * Math.random())
      return
    }

    const changedTags = new Set<string | undefined>()
    for (const { collection, key } of updates) {
      if (collection === this.#users && key !== undefined) changedTags.add(userTag({ id: key }))
    }
    if (!changedTags.size) return

    for (const connection of this.connections) {
      if (changedTags.has(connection.userTag)) connection.reauthorize()
    }
  }

  #isOwnVersion(version: unknown): boolean {
    return parseVersion(version)?.node === this.#nodeId
  }
}
