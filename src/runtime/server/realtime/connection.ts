import { type Collection, collectionOf, isRecord, type Row } from '../../model/catalog'
import { allOf, existsPathsOf, oneOf } from '../../model/conditions/compose'
import { parseCondition } from '../../model/conditions/parse'
import { StoreError } from '../../model/errors'
import { parseKey } from '../../model/keys'
import { byteLength, checkLimit, type Limits } from '../../model/limits'
import { type ChangeType, getSubscriptionId, type ServerFrame, type SubscriptionMessage, VERSIONS_EXTENSION } from '../../model/messages'
import { parseJson } from '../http/input'
import { log } from '../log'
import { hookError, publicError } from '../operations/errors'
import type { Hub } from './hub'
import type { Topic } from './subscriptions'

/** A WebSocket, whichever library serves it. */
export interface Socket {
  send: (frame: string) => void
  close: (code: number, reason: string) => void
  /** Bytes that have been sent and that the network has not taken yet. */
  buffered: () => number
  /** What the app's hooks get as `peer`. */
  peer: unknown
}

/** A change, ready for any number of sockets. */
export interface Update {
  collection: Collection
  type: ChangeType
  key: string | undefined
  record: Row
  originClientId: string | undefined
  frame: (withVersions: boolean) => string
}

const CLOSE_CODES = { maxFrameBytes: 1009, maxFramesPerSecond: 1008, maxBufferedBytes: 1013 }

/** One client's socket. Its frames are handled in order, and so are its updates, even where a hook makes one wait. */
export class Connection {
  readonly #topics = new Map<string, Topic>()
  readonly #limits: Limits
  #clientId: string | undefined
  #hasVersions = false
  #isClosed = false
  #received: Promise<void> = Promise.resolve()
  #filtering: Promise<void> | undefined
  #rate = { since: 0, frames: 0 }

  constructor(private readonly hub: Hub, private readonly socket: Socket) {
    this.#limits = hub.backend.limits
  }

  receive(frame: string): void {
    if (this.#isClosed) return
    if (Date.now() - this.#rate.since >= 1000) this.#rate = { since: Date.now(), frames: 0 }
    if (++this.#rate.frames > this.#limits.maxFramesPerSecond) return this.#refuse('maxFramesPerSecond')
    if (frame.length > this.#limits.maxFrameBytes || byteLength(frame) > this.#limits.maxFrameBytes) return this.#refuse('maxFrameBytes')
    if (frame === 'ping') return this.#send('pong')
    if (frame === 'pong') return
    this.#received = this.#received.then(() => this.#handle(frame)).catch(error => log.debug('A frame from a client was ignored.', error))
  }

  deliver(update: Update): void {
    if (update.originClientId !== undefined && update.originClientId === this.#clientId) return
    if (!this.#filtering && !this.hub.backend.hooks.has('realtime.filter', update.collection.name)) return this.#send(update.frame(this.#hasVersions))
    const filtering = Promise.resolve(this.#filtering).then(async () => {
      if (await this.#passesFilter(update)) this.#send(update.frame(this.#hasVersions))
      if (this.#filtering === filtering) this.#filtering = undefined
    })
    this.#filtering = filtering
  }

  /** Call this when the socket has closed. */
  end(): void {
    this.#isClosed = true
    for (const topic of this.#topics.values()) this.hub.subscriptions.delete(topic, this)
    this.#topics.clear()
  }

  async #handle(text: string): Promise<void> {
    const { init, subscription } = Object(parseJson(text, 'The frame')) as Row
    if (isRecord(init)) {
      if (typeof init.clientId === 'string') this.#clientId = init.clientId
      this.#hasVersions = Array.isArray(init.extensions) && init.extensions.includes(VERSIONS_EXTENSION)
      if (this.#hasVersions) this.#reply({ init: { extensions: [VERSIONS_EXTENSION] } })
    }
    if (!isRecord(subscription)) return
    const message = subscription as unknown as SubscriptionMessage
    const { collection, key, where } = message
    const id = getSubscriptionId(message)
    if (message.action === 'unsubscribe') return this.#unsubscribe(id)
    try {
      const topic = this.#topics.get(id) ?? await this.#admit(id, message)
      if (this.#isClosed) return
      this.#topics.set(id, topic)
      this.hub.subscriptions.add(topic, this)
      if (this.#hasVersions) this.#reply({ subscription: { action: 'subscribed', collection, key, where, version: this.hub.lastChange(topic.collection) } })
    }
    catch (error) {
      this.#reply({ subscription: { action: 'rejected', collection, reason: publicError(error).message, ...this.#hasVersions && { key, where } } })
    }
  }

  #unsubscribe(id: string): void {
    const topic = this.#topics.get(id)
    if (topic) this.hub.subscriptions.delete(topic, this)
    this.#topics.delete(id)
  }

  async #admit(id: string, subscription: SubscriptionMessage): Promise<Topic> {
    const { catalog, allowList, hooks } = this.hub.backend
    if (subscription.action !== 'subscribe') throw new StoreError('invalid_request', 'The "action" of a subscription is "subscribe" or "unsubscribe".')
    checkLimit(this.#limits, 'maxSubscriptions', this.#topics.size + 1)
    const collection = collectionOf(catalog, subscription.collection)
    allowList.check(collection)
    const where = parseCondition(collection, subscription.where, this.#limits)
    for (const path of existsPathsOf(where)) allowList.check(path.at(-1)!.relation.target)
    const key = subscription.key === undefined || subscription.key === null ? undefined : parseKey(collection, subscription.key)

    let refusal: string | undefined
    const reject = (reason = 'The subscription was refused.'): void => void (refusal = reason)
    await hooks.call('realtime.authorize', { collection: collection.name, subscription, peer: this.socket.peer, meta: {}, reject }).catch((error) => {
      throw hookError(error)
    })
    if (refusal !== undefined) throw new StoreError('refused', refusal)
    return { id, collection, condition: allOf(key && oneOf(collection.key, [key]), where) }
  }

  /** A filter that throws has not said that the peer may see the row, so the peer does not. */
  async #passesFilter({ collection, type, key, record }: Update): Promise<boolean> {
    let passes = true
    try {
      await this.hub.backend.hooks.call('realtime.filter', { collection: collection.name, type, key, record, peer: this.socket.peer, meta: {}, reject: () => void (passes = false) })
      return passes
    }
    catch (error) {
      log.error(`A realtime.filter hook failed, so a change to "${collection.name}" was not sent to one socket.`, error)
      return false
    }
  }

  #reply(frame: ServerFrame): void {
    this.#send(JSON.stringify(frame))
  }

  #send(frame: string): void {
    if (this.#isClosed) return
    if (this.socket.buffered() > this.#limits.maxBufferedBytes) return this.#refuse('maxBufferedBytes')
    try {
      this.socket.send(frame)
    }
    catch {
      // The socket is closing, and its client will catch up when it is back.
      this.end()
    }
  }

  #refuse(limit: keyof typeof CLOSE_CODES): void {
    this.end()
    this.socket.close(CLOSE_CODES[limit], `Past the limit queryLimits.${limit} (${this.#limits[limit]}).`)
  }
}
