import type { Collection } from '../../model/catalog'
import { userTag, type RstoreDrizzleRealtimePayload } from '../../model/messages'
import { latest, parseVersion, type Version } from '../../model/version'
import { type Backend, resolveCollection } from '../backend'
import { log } from '../log'
import { listen, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { affectedBy, andThen, cascadedTo, viewsOf } from './audience'
import { Connection, type Socket, type Subscription } from './connection'
import type { Glimpse } from './delivery'
import type { Dependency } from './grant'
import { Subscriptions, type Topic } from './subscriptions'
import { Update } from './update'

export interface HubOptions {
  /** Milliseconds within which a socket's login and rights are checked again. */
  recheckInterval?: number
}

/** The sockets of one node. It hears changes from pub/sub and hands each to the sockets that subscribe to it and may see it. */
export class Hub {
  readonly subscriptions = new Subscriptions<Topic, Subscription>()
  readonly dependencies = new Subscriptions<Dependency, Subscription>()
  readonly connections = new Set<Connection>()
  readonly recheckInterval: number
  readonly #lastChanges = new Map<Collection, Version>()
  readonly #started: Version
  readonly #users: Collection | undefined
  readonly #stopListening: () => void

  constructor(readonly backend: Backend, pubsub: RstoreDrizzlePubSub, { recheckInterval = 30_000 }: HubOptions = {}) {
    this.recheckInterval = recheckInterval
    this.#started = backend.clock()
    this.#users = backend.identity?.table ? resolveCollection(backend, backend.identity.table) : undefined
    this.#stopListening = listen(pubsub, (payload) => {
      try {
        this.#spread(payload)
      }
      catch (error) {
        log.error('A change from pub/sub could not be read.', error)
      }
    })
  }

  connect(socket: Socket): Connection {
    return new Connection(this, socket)
  }

  /** Stops listening to pub/sub, and closes the sockets. */
  readonly stop = (): void => {
    this.#stopListening()
    for (const connection of this.connections) connection.close(1001, 'The server is shutting down.')
  }

  /** An answer with a later version has missed nothing that this node has heard of in these collections. */
  lastChange(...collections: Collection[]): Version {
    return collections.map(collection => this.#lastChanges.get(collection) ?? this.#started).reduce(latest)
  }

  #spread(payload: RstoreDrizzleRealtimePayload): void {
    const { catalog, database } = this.backend
    const collection = catalog.get(payload.collection)
    if (!collection) return
    const update = new Update(collection, payload)
    const version = this.#noteChange(update)

    const groups = this.subscriptions.match(collection, update.states)
    const glimpses = andThen(viewsOf(database, update, groups), (views) => {
      const byConnection = new Map<Connection, Glimpse[]>()
      for (const view of views) {
        for (const { connection, grant } of view.members) byConnection.set(connection, [...byConnection.get(connection) ?? [], { view, grant }])
      }
      return byConnection
    })
    // Each socket takes its place in line now, so that a slow look at one change does not let the next overtake it.
    for (const connection of new Set(groups.flatMap(group => [...group.members].map(member => member.connection)))) {
      connection.delivery.add(update, andThen(glimpses, byConnection => byConnection.get(connection)!))
    }

    for (const { topic, members } of cascadedTo(this.subscriptions, update)) {
      for (const { connection } of members) connection.delivery.recheck(topic.collection, version)
    }
    void andThen(affectedBy(database, this.dependencies, update), (affected) => {
      for (const { topic, members } of affected) {
        for (const { connection } of members) connection.delivery.recheck(topic.affects, version)
      }
    })
    if (collection === this.#users && update.key !== undefined) {
      for (const connection of this.connections) if (connection.userTag === userTag({ id: update.key })) connection.review()
    }
  }

  /** Gives the change's place on this node's clock. */
  #noteChange({ collection, type, version }: Update): Version {
    const change = parseVersion(version)
    const last = parseVersion(this.lastChange(collection))!
    const own = change?.node === last.node && change.tick > last.tick ? version! : this.backend.clock()
    const reached = new Set([collection])
    for (const { cascades } of type === 'deleted' ? reached : []) cascades.forEach(({ source }) => reached.add(source))
    for (const changed of reached) this.#lastChanges.set(changed, changed === collection ? own : this.backend.clock())
    return own
  }
}
