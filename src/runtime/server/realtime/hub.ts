import type { Collection } from '../../model/schema/catalog'
import { type RstoreDrizzleRealtimePayload, userTag } from '../../model/protocol/messages'
import { latest, parseVersion, type Version } from '../../model/protocol/version'
import type { RealtimeContext } from './context'
import { resolveCollection } from '../resolve-collection'
import type { ChangeEvent } from '../changes/change-feed'
import type { SocketCounts } from '../extensions'
import { log } from '../log'
import { listen, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { type Subscriber, SubscriptionRegistry } from './subscription-registry'
import { Connection, type ConnectionHost, type Socket } from './connection'
import { Update } from './update'

export interface HubOptions {
  /** Milliseconds within which a socket's login and rights are checked again. */
  recheckInterval?: number
}

/** Milliseconds of silence after which a socket is asked for a sign of life. */
const SILENCE = 60_000

/** The sockets of one node. It hears changes from the log or from pub/sub, and hands each to the sockets that subscribe to it and may see it. */
export class Hub<TContext extends RealtimeContext = RealtimeContext>
  implements ConnectionHost, SocketCounts
{
  readonly registry: SubscriptionRegistry
  readonly connections = new Set<Connection>()
  readonly recheckInterval: number
  readonly #lastChanges = new Map<Collection, Version>()
  readonly #started: Version
  readonly #node: string
  readonly #users: Collection | undefined
  readonly #stops: (() => void)[]
  #sweeper: ReturnType<typeof setInterval> | undefined

  constructor(
    readonly context: TContext,
    pubsub: RstoreDrizzlePubSub,
    { recheckInterval = 30_000 }: HubOptions = {},
  ) {
    const { catalog, identity } = context
    const { changeFeed } = context.extensions
    this.recheckInterval = recheckInterval
    this.registry = new SubscriptionRegistry(context.database)
    this.#started = context.clock()
    this.#node = parseVersion(this.#started)!.node
    this.#users = identity?.table ? resolveCollection(context, identity.table) : undefined
    this.#stops = [
      listen(pubsub, payload => this.#hear(payload)),
      pubsub.onGap?.(() =>
        this.#spread({
          changes: [],
          resets: [...catalog.values()].filter(collection => !changeFeed?.covers(collection)),
        }),
      ) ?? (() => {}),
    ]
    if (changeFeed) {
      const unsubscribe = changeFeed.subscribe({
        onChanges: event => this.#spread(event),
        isWaiting: () => this.#hasSubscriptions(),
      })
      this.#stops.push(unsubscribe)
    }
  }

  get socketCount(): number {
    return this.connections.size
  }

  get subscriptionCount(): number {
    return [...this.connections].reduce((sum, { size }) => sum + size, 0)
  }

  connect(socket: Socket): Connection {
    this.#sweeper ??= setInterval(
      () => this.connections.forEach(connection => connection.probe()),
      SILENCE,
    )
    this.#sweeper.unref?.()

    const connection = new Connection(this, socket)
    this.connections.add(connection)
    return connection
  }

  forget(connection: Connection): void {
    if (!this.connections.delete(connection) || this.connections.size) return
    clearInterval(this.#sweeper)
    this.#sweeper = undefined
  }

  /** Stops listening, and closes the sockets. */
  readonly stop = (): void => {
    for (const stop of this.#stops) stop()
    for (const connection of this.connections) {
      connection.close(1001, 'The server is shutting down.')
    }
  }

  /** An answer with a later version has missed nothing that this node has heard of in these collections. */
  lastChange(...collections: Collection[]): Version {
    return collections
      .map(collection => this.#lastChanges.get(collection) ?? this.#started)
      .reduce(latest)
  }

  /** Hands one socket what it has missed since a cursor, and tells whether the log could say. */
  async replay(subscriber: Subscriber, cursor: string): Promise<boolean> {
    const news = await this.context.extensions.changeFeed?.since(cursor, name =>
      subscriber.follows(name),
    )
    if (!news) return false
    const parcel = this.registry
      .batchesOf(this.#read(news), news.resets, this.context.clock(), subscriber)
      .get(subscriber)
    if (parcel) subscriber.deliver(parcel)
    return true
  }

  /** With the log, a change that comes through pub/sub is only a reason to look there. */
  #hear(payload: RstoreDrizzleRealtimePayload): void {
    const { catalog } = this.context
    const { changeFeed } = this.context.extensions
    const collection = catalog.get(payload?.collection)
    if (!collection || !changeFeed?.covers(collection)) {
      return this.#spread({ changes: [payload], resets: [] })
    }
    // This node's own writes have been hinted already, at their commit.
    if (!this.#isOwn(payload.version)) changeFeed.hint(payload)
    if (this.#hasSubscriptions()) void changeFeed.wake()
  }

  #hasSubscriptions(): boolean {
    return this.registry.subscriptions.size > 0
  }

  #read({ changes }: ChangeEvent): Update[] {
    return changes.flatMap(payload => {
      try {
        const collection = this.context.catalog.get(payload.collection)
        return collection ? new Update(collection, payload) : []
      } catch (error) {
        log.error('A change from pub/sub could not be read.', error)
        return []
      }
    })
  }

  #spread(news: ChangeEvent): void {
    const changed = new Set(news.resets)
    const cascading = new Set(news.resets)
    for (const payload of news.changes) {
      const collection = this.context.catalog.get(payload?.collection)
      if (collection) changed.add(collection)
      if (collection && payload.type === 'deleted') cascading.add(collection)
    }
    if (!changed.size) return
    for (const { cascades } of cascading) cascades.forEach(({ source }) => cascading.add(source))
    const version = this.#versionOf(news)
    for (const collection of [...changed, ...cascading]) {
      this.#lastChanges.set(collection, latest(version, this.lastChange(collection)))
    }
    if (!this.connections.size) return

    const updates = this.#read(news)
    for (const [subscriber, parcel] of this.registry.batchesOf(updates, news.resets, version)) {
      subscriber.deliver(Object.assign(parcel, { cursor: news.cursor }))
    }

    const users = updates
      .filter(({ collection, key }) => collection === this.#users && key !== undefined)
      .map(({ key }) => userTag({ id: key! }))
    const isAnyUser = !!this.#users && news.resets.includes(this.#users)
    for (const connection of users.length || isAnyUser ? this.connections : []) {
      if (isAnyUser || users.includes(connection.userTag!)) connection.reauthorize()
    }
  }

  /** A place on this node's clock that is after the commits. */
  #versionOf({ changes: [first], resets }: ChangeEvent): Version {
    return !resets.length && this.#isOwn(first?.version) ? first!.version! : this.context.clock()
  }

  #isOwn(version: unknown): boolean {
    return parseVersion(version)?.node === this.#node
  }
}
