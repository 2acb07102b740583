import { type Collection, isRecord, type Row } from '../../model/catalog'
import type { RstoreDrizzleRealtimePayload, ServerFrame } from '../../model/messages'
import { decodeRow, encodeRow, sameValue } from '../../model/values'
import { parseVersion, type Version } from '../../model/version'
import type { Backend } from '../backend'
import { log } from '../log'
import { listen, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import { Connection, type Socket, type Update } from './connection'
import { Subscriptions } from './subscriptions'

/** The sockets of one node. It hears changes from pub/sub and hands each to the sockets that subscribe to it. */
export class Hub {
  readonly subscriptions = new Subscriptions<Connection>()
  readonly #lastChanges = new Map<Collection, Version>()
  readonly #started: Version
  /** Stops listening to pub/sub. */
  readonly stop: () => void

  constructor(readonly backend: Backend, pubsub: RstoreDrizzlePubSub) {
    this.#started = backend.clock()
    this.stop = listen(pubsub, (payload) => {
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

  /** An answer with a later version has missed nothing that this node has heard of. */
  lastChange(collection: Collection): Version {
    return this.#lastChanges.get(collection) ?? this.#started
  }

  #spread(payload: RstoreDrizzleRealtimePayload): void {
    const collection = this.backend.catalog.get(payload.collection)
    if (!collection) return
    if (!isRecord(payload.record)) throw new TypeError(`An update of "${payload.collection}" has no record.`)
    this.#noteChange(collection, payload.version)

    const record = decodeRow(collection, payload.record)
    const previous = isRecord(payload.previousRecord) ? decodeRow(collection, payload.previousRecord) : undefined
    const connections = this.subscriptions.match(collection, previous ? [record, previous] : [record])
    if (!connections.size) return

    const update = toUpdate(collection, payload, record, previous)
    for (const connection of connections) connection.deliver(update)
  }

  #noteChange(collection: Collection, version: Version | undefined): void {
    const change = parseVersion(version)
    const last = parseVersion(this.lastChange(collection))!
    const isOwnLatest = change?.node === last.node && change.tick > last.tick
    this.#lastChanges.set(collection, isOwnLatest ? version! : this.backend.clock())
  }
}

function toUpdate(collection: Collection, payload: RstoreDrizzleRealtimePayload, record: Row, previous: Row | undefined): Update {
  const { type, originClientId, version } = payload
  const key = payload.key === undefined ? undefined : String(payload.key)
  const base = { collection: collection.name, type, record: payload.record, key, originClientId }
  const changed = previous && Object.keys(record).filter(name => !sameValue(record[name], previous[name]))
  const frames: (string | undefined)[] = []
  return {
    collection,
    type,
    key,
    record,
    originClientId,
    frame: withVersions => frames[+withVersions] ??= JSON.stringify({ update: withVersions ? { ...base, version, changed } : { ...base, record: encodeRow(collection, record, true) } } satisfies ServerFrame),
  }
}
