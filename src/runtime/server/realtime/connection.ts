import type { User } from '../../model/schema/app-schema'
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { byteLength, checkLimit, type Limits } from '../../model/limits'
import {
  CLIENT_SECRET_HEADER,
  getSubscriptionId,
  LOGIN_CHANGED_CODE,
  type ServerMessage,
  type SubscriptionMessage,
  USER_HEADER,
  userTag,
  VERSIONS_EXTENSION,
} from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import { type Author, proofOf, shareUser } from '../access/caller'
import { parseJson } from '../http/input'
import type { LocalFetch } from '../http/middleware-runner'
import { log } from '../log'
import { hookError, publicError } from '../errors/public-error'
import { Delivery, type Recipient } from './delivery'
import {
  digestOf,
  type SubscriptionScope,
  scopeSubscription,
  parseTarget,
  pathOf,
  type SubscriptionRequest,
} from './subscription-scope'
import type { RealtimeContext } from './context'
import type {
  SocketBatch,
  Subscriber,
  Subscription,
  SubscriptionRegistry,
} from './subscription-registry'

/** A WebSocket, whichever library serves it. */
export interface Socket {
  send: (frame: string) => void
  close: (code: number, reason: string) => void
  /** Bytes that have been sent and that the network has not taken yet. */
  buffered: () => number
  /** What the app's hooks get as `peer`. */
  peer: unknown
  /** Those of the upgrade, with names in lower case. */
  headers: Record<string, string>
  fetch: LocalFetch
}

/** What a connection needs of the hub. */
export interface ConnectionHost {
  readonly context: RealtimeContext
  readonly registry: SubscriptionRegistry
  /** Milliseconds within which a socket is reauthorized. */
  readonly recheckInterval: number
  /** A response with a later version has missed no change to these that the node knows of. */
  lastChange: (...collections: Collection[]) => Version
  /** Delivers the changes since a cursor. Resolves to `false` if they are not known. */
  replay: (subscriber: Subscriber, cursor: string) => Promise<boolean>
  /** Called when a connection has ended. */
  forget: (connection: Connection) => void
}

const CLOSE_CODES = { maxFrameBytes: 1009, maxFramesPerSecond: 1008, maxBufferedBytes: 1013 }
/** Those that `init` may carry. Others could pass for what a proxy has vouched for. */
const INIT_HEADERS = ['authorization', CLIENT_SECRET_HEADER, USER_HEADER]
const UPGRADE_HEADER = /^(?:upgrade|connection|sec-websocket-.*)$/

/** One client's socket: who it is, and what it subscribes to. Its frames are handled in order. */
export class Connection implements Recipient, Subscriber {
  isExtended = false
  readonly #delivery: Delivery
  readonly #subscriptions = new Map<string, Subscription>()
  readonly #limits: Limits
  readonly #headers: Record<string, string>
  #clientId: string | undefined
  /** Known from its first subscription on. */
  #login: { user: User | null; proof: string } | undefined
  #isClosed = false
  /** The probes since its last frame. */
  #silence = 0
  #work: Promise<void> = Promise.resolve()
  #waitingFrames = 0
  #rate = { since: 0, frames: 0 }
  #reviewTimer: ReturnType<typeof setTimeout> | undefined

  constructor(
    private readonly hub: ConnectionHost,
    private readonly socket: Socket,
  ) {
    const { limits, hooks } = hub.context
    this.#limits = limits
    this.#headers = Object.fromEntries(
      Object.entries(socket.headers).filter(([name]) => !UPGRADE_HEADER.test(name)),
    )
    this.#delivery = new Delivery(hooks, this)
  }

  get peer(): unknown {
    return this.socket.peer
  }

  /** How many subscriptions it has. */
  get size(): number {
    return this.#subscriptions.size
  }

  get userTag(): string | undefined {
    return this.#login && userTag(this.#login.user)
  }

  receive(frame: string): void {
    if (this.#isClosed) return
    this.#silence = 0
    if (Date.now() - this.#rate.since >= 1000) this.#rate = { since: Date.now(), frames: 0 }
    // Frames that come faster than the hooks can answer them would pile up without end.
    if (
      ++this.#rate.frames > this.#limits.maxFramesPerSecond ||
      this.#waitingFrames > this.#limits.maxFramesPerSecond + 2 * this.#limits.maxSubscriptions
    ) {
      return this.#refuse('maxFramesPerSecond')
    }
    if (
      frame.length > this.#limits.maxFrameBytes ||
      byteLength(frame) > this.#limits.maxFrameBytes
    ) {
      return this.#refuse('maxFrameBytes')
    }
    if (frame === 'ping') this.send('pong')
    if (frame === 'ping' || frame === 'pong') {
      return this.#delivery.advance(this.hub.context.extensions.changeFeed?.cursor)
    }
    this.#waitingFrames++
    this.#inTurn(() => this.#handle(frame).finally(() => this.#waitingFrames--))
  }

  /** A write that the app announced by hand has no proof, and is taken at its word. */
  isAuthor({ clientId, proof }: Author): boolean {
    return clientId === this.#clientId && (proof === undefined || proof === this.#login?.proof)
  }

  send(frame: string): void {
    if (this.#isClosed) return
    if (this.socket.buffered() > this.#limits.maxBufferedBytes) {
      return this.#refuse('maxBufferedBytes')
    }
    try {
      this.socket.send(frame)
    } catch {
      // The socket is closing, and its client will catch up when it is back.
      this.end()
    }
  }

  deliver(batch: SocketBatch): void {
    this.#delivery.add(batch)
  }

  isIn(members: Set<Subscription>): boolean {
    return [...this.#subscriptions.values()].some(subscription => members.has(subscription))
  }

  follows(name: string): boolean {
    const collection = this.hub.context.catalog.get(name)
    return (
      !!collection &&
      (collection.cascades.length > 0 ||
        [...this.#subscriptions.values()].some(({ scope: grant }) =>
          [grant.topic, ...grant.dependencies].some(topic => topic.collection === collection),
        ))
    )
  }

  /** Called at long intervals. A client of the base protocol need not answer, but sending to one that is gone has the network notice. */
  probe(): void {
    if (++this.#silence > 2 && this.isExtended) this.close(1001, 'There was no answer to a ping.')
    else if (this.#silence > 1) this.send('ping')
  }

  onOverload(): void {
    this.close(1013, 'The server has fallen behind with this socket.')
  }

  /** Checks the login and every subscription again, as if they were new. Of the plain ones to a collection, one stands for all. */
  reauthorize(): void {
    clearTimeout(this.#reviewTimer)
    this.#reviewTimer = undefined
    this.#inTurn(async () => {
      const unchanged = new Set<Collection>()
      for (const [id, old] of [...this.#subscriptions]) {
        if (old.scope.isPlain && unchanged.has(old.request.collection)) continue
        const grant = await this.#obtain(old.request).catch(error =>
          this.#reject(old.message, error),
        )
        if (
          !grant ||
          String(grant.hidden.map(field => field.name)) !==
            String(old.scope.hidden.map(field => field.name))
        ) {
          return this.#expire()
        }
        if (this.#isClosed) return
        if (grant.isPlain && grant.topic.id === old.scope.topic.id) {
          unchanged.add(old.request.collection)
        }
        this.#keep(id, { ...old, scope: grant })
        if (grant.topic.id !== old.scope.topic.id) {
          this.#delivery.add({
            changes: new Map(),
            rechecks: [{ collection: grant.topic.collection }],
            version: this.hub.context.clock(),
          })
        }
      }
    })
  }

  close(code: number, reason: string): void {
    if (this.#isClosed) return
    this.end()
    this.socket.close(code, reason)
  }

  /** Call this when the socket has closed. */
  end(): void {
    this.#isClosed = true
    clearTimeout(this.#reviewTimer)
    for (const id of this.#subscriptions.keys()) this.#drop(id)
    this.hub.forget(this)
  }

  #inTurn(work: () => Promise<void>): void {
    this.#work = this.#work
      .then(() => (this.#isClosed ? undefined : work()))
      .catch(error => log.debug('A frame from a client was ignored.', error))
  }

  async #handle(text: string): Promise<void> {
    const { init, subscription, resume } = Object(parseJson(text, 'The frame')) as Row
    if (isRecord(init)) this.#greet(init)
    // Until then, the node could not say which changes an answer has missed.
    await this.hub.context.extensions.changeFeed?.ready
    if (typeof resume === 'string' && this.isExtended) {
      this.#delivery.reply({ resumed: await this.hub.replay(this, resume).catch(() => false) })
    }
    if (!isRecord(subscription)) return
    const message = subscription as unknown as SubscriptionMessage
    const id = getSubscriptionId(message)
    if (message.action === 'unsubscribe') return this.#drop(id)
    const admitted =
      this.#subscriptions.get(id) ??
      (await this.#admit(message).catch(error => this.#reject(message, error)))
    if (!admitted || this.#isClosed) return
    this.#keep(id, admitted)
    const { collection, key, where, named } = message
    const { topic, dependencies } = admitted.scope
    if (!this.isExtended) return
    const version = this.hub.lastChange(...[topic, ...dependencies].map(each => each.collection))
    const { changeFeed } = this.hub.context.extensions
    this.#reply({
      subscription: {
        action: 'subscribed',
        collection,
        key,
        where,
        named,
        version,
        scope: changeFeed && digestOf(admitted.scope),
      },
    })
    this.#delivery.advance(changeFeed?.cursor)
  }

  #greet({ clientId, extensions, headers }: Row): void {
    if (typeof clientId === 'string') this.#clientId = clientId
    for (const name of INIT_HEADERS) {
      const value = isRecord(headers) && headers[name]
      if (typeof value === 'string' && /^[\x20-\x7E]*$/.test(value)) this.#headers[name] = value
    }
    this.isExtended = Array.isArray(extensions) && extensions.includes(VERSIONS_EXTENSION)
    if (this.isExtended) this.#reply({ init: { extensions: [VERSIONS_EXTENSION] } })
  }

  async #admit(message: SubscriptionMessage): Promise<Subscription> {
    const { context } = this.hub
    if (message.action !== 'subscribe') {
      throw new StoreError(
        'invalid_request',
        'The "action" of a subscription is "subscribe" or "unsubscribe".',
      )
    }
    checkLimit(this.#limits, 'maxSubscriptions', this.#subscriptions.size + 1)
    const request = parseTarget(context, message)
    const grant = await this.#obtain(request)

    let refusal: string | undefined
    const reject = (reason = 'The subscription was refused.'): void => void (refusal = reason)
    await context.hooks
      .call('realtime.authorize', {
        collection: request.collection.name,
        subscription: message,
        peer: this.peer,
        meta: {},
        reject,
      })
      .catch(error => {
        throw hookError(error)
      })
    if (refusal !== undefined) throw new StoreError('refused', refusal)
    return { subscriber: this, message, request, scope: grant }
  }

  #obtain(request: SubscriptionRequest): Promise<SubscriptionScope> {
    const { context } = this.hub
    const shared = (user: User | null): string => JSON.stringify(shareUser(context.identity, user))
    return context.middleware.run(this.socket.fetch, pathOf(request), this.#headers, caller => {
      this.#login ??= {
        user: caller.user,
        proof: proofOf(name => this.#headers[name], caller.user),
      }
      if (shared(caller.user) !== shared(this.#login.user)) {
        throw new StoreError('user_changed', 'The user of this socket has changed.')
      }
      return scopeSubscription(context, caller, request)
    })
  }

  #reject({ collection, key, where, named }: SubscriptionMessage, error: unknown): undefined {
    const { message: reason, statusCode, code } = publicError(error)
    if (code === 'user_changed' || code === 'login_expired') this.#expire()
    this.#reply({
      subscription: {
        action: 'rejected',
        collection,
        reason,
        ...(this.isExtended && { key, where, named, statusCode }),
      },
    })
  }

  #expire(): void {
    this.close(LOGIN_CHANGED_CODE, 'The login or its rights have changed.')
  }

  #keep(id: string, subscription: Subscription): void {
    const { registry: audience, recheckInterval } = this.hub
    const old = this.#subscriptions.get(id)
    if (old === subscription) return
    // In this order, a group that both belong to stays as it is.
    audience.add(subscription)
    this.#drop(id)
    this.#subscriptions.set(id, subscription)
    // The jitter keeps sockets that opened together from being reviewed together.
    this.#reviewTimer ??= setTimeout(
      () => this.reauthorize(),
      recheckInterval * (0.7 + 0.2 * Math.random()),
    )
    this.#reviewTimer.unref?.()
  }

  #drop(id: string): void {
    const subscription = this.#subscriptions.get(id)
    if (!subscription) return
    this.hub.registry.delete(subscription)
    this.#subscriptions.delete(id)
  }

  #reply(frame: ServerMessage): void {
    this.send(JSON.stringify(frame))
  }

  #refuse(limit: keyof typeof CLOSE_CODES): void {
    this.close(CLOSE_CODES[limit], `Past the limit queryLimits.${limit} (${this.#limits[limit]}).`)
  }
}
