/**
 * One client's socket. It handles the client's messages, keeps its subscriptions in the registry,
 * and sends what its `Delivery` makes of the changes.
 *
 * Invariants:
 * - The client's messages and the reauthorizations run one at a time, in order.
 * - The registry has a subscription exactly as long as the connection does. A closed one has none.
 * - Each subscription is reauthorized within the hub's `recheckInterval`.
 * - A client that sends too much or reads too slowly is disconnected, and catches up on its return.
 */
import { StoreError } from '../../model/errors'
import { byteLength, checkLimit, type Limits } from '../../model/limits'
import {
  getSubscriptionId,
  LOGIN_CHANGED_CODE,
  type ServerMessage,
  type SubscriptionMessage,
  userTag,
  VERSIONS_EXTENSION,
} from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import type { Author } from '../access/caller'
import { forEachConcurrently } from '../concurrently'
import { publicError } from '../errors/public-error'
import { parseJson } from '../http/input'
import { log } from '../log'
import type { RealtimeContext } from './context'
import { Delivery, type Recipient } from './delivery'
import { type Handshake, type Login, SocketAuthorizer } from './socket-authorizer'
import type { SocketBatch } from './socket-batch'
import type {
  Subscriber,
  Subscription,
  SubscriptionRegistry,
} from './subscriptions/subscription-registry'
import { parseTarget } from './subscriptions/subscription-request'
import { collectionsOf, digestOf, hidesSameFields } from './subscriptions/subscription-scope'

/** A WebSocket, whichever library serves it, or what stands for one during a poll. */
export interface Socket extends Handshake {
  send: (message: string) => void
  close: (code: number, reason: string) => void
  /** Bytes that have been sent and that the network has not taken yet. */
  buffered: () => number
  /** Called when a reauthorization has left a subscription with other rows. */
  onRescope?: () => void
}

/** What a connection needs of the hub. */
export interface ConnectionHost {
  readonly context: RealtimeContext
  readonly registry: Pick<SubscriptionRegistry, 'add' | 'delete'>
  /** Milliseconds within which a socket is reauthorized. Without it, the hub's owner does that. */
  readonly recheckInterval: number | undefined
  /**
   * A response that is not older than this has missed no change to these that the node knows of.
   */
  lastChange: (...collections: Collection[]) => Version
  /** Delivers the changes since a cursor. Resolves to `false` if they are not known. */
  replay: (subscriber: Subscriber, cursor: string) => Promise<boolean>
  /** Runs a task once the changes that are on their way have been handed to their sockets. */
  inOrder: (task: () => void) => unknown
  /** Called when a connection has ended. */
  forget: (connection: Connection) => void
}

/** For each limit, the WebSocket status with which a socket that exceeds it is closed. */
const CLOSE_CODES = { maxFrameBytes: 1009, maxFramesPerSecond: 1008, maxBufferedBytes: 1013 }

const MAX_CONCURRENT_RESTORES = 16

export class Connection implements Recipient, Subscriber {
  isExtended = false
  readonly #hub: ConnectionHost
  readonly #socket: Socket
  readonly #limits: Limits
  readonly #authorizer: SocketAuthorizer
  readonly #delivery: Delivery
  readonly #subscriptions = new Map<string, Subscription>()
  #clientId: string | undefined
  #isClosed = false
  #probesSinceLastMessage = 0
  /** Resolves when all tasks that have been queued are done. */
  #queue: Promise<void> = Promise.resolve()
  #queuedMessages = 0
  /** The messages received in the current second. */
  #rate = { since: 0, count: 0 }
  #reauthorizeTimer: ReturnType<typeof setTimeout> | undefined
  #reauthorizeTime = 0

  constructor(hub: ConnectionHost, socket: Socket) {
    this.#hub = hub
    this.#socket = socket
    this.#limits = hub.context.limits
    this.#authorizer = new SocketAuthorizer(hub.context, socket)
    this.#delivery = new Delivery(hub.context.hooks, this)
  }

  get peer(): unknown {
    return this.#socket.peer
  }

  /** The number of subscriptions. */
  get size(): number {
    return this.#subscriptions.size
  }

  get subscriptions(): Iterable<Subscription> {
    return this.#subscriptions.values()
  }

  /** `undefined` before the first subscription. */
  get login(): Login | undefined {
    return this.#authorizer.login
  }

  get userTag(): string | undefined {
    const { login } = this
    return login && userTag(login.user)
  }

  /** One `init` that has the effect of all that the client has sent. */
  get init(): Row {
    return {
      clientId: this.#clientId,
      extensions: this.isExtended ? [VERSIONS_EXTENSION] : [],
      headers: this.#authorizer.initHeaders,
    }
  }

  /** Call this with each message from the client. */
  receive(message: string): void {
    if (this.#isClosed) return
    this.#probesSinceLastMessage = 0

    this.#countMessage()
    if (this.#isFlooding()) return this.#closeForLimit('maxFramesPerSecond')
    if (this.#isTooLong(message)) return this.#closeForLimit('maxFrameBytes')

    if (message === 'ping') this.send('pong')
    if (message === 'ping' || message === 'pong') return this.sendCursor()

    this.#queuedMessages++
    void this.#enqueue(async () => {
      this.#queuedMessages--
      await this.#handle(Object(parseJson(message, 'The message')))
    })
  }

  /** Like `receive`, for a carrier with limits of its own. Resolves when the message is handled. */
  handle(message: Row): Promise<void> {
    return this.#enqueue(() => this.#handle(message))
  }

  /**
   * Takes over the `init` and the subscriptions of an earlier connection of the same socket. They
   * are authorized anew, several at a time. The client hears only of those that are refused.
   */
  restore(init: Row, messages: SubscriptionMessage[]): Promise<void> {
    this.#applyInit(init)
    return this.#enqueue(() =>
      forEachConcurrently(messages, MAX_CONCURRENT_RESTORES, async message => {
        if (this.#isClosed) return
        await this.#restoreSubscription(message).catch(error => this.#reject(message, error))
      }),
    )
  }

  /** Resolves when the messages and the reauthorizations that are queued have been handled. */
  whenHandled(): Promise<void> {
    return this.#queue
  }

  /** Resolves when the changes that the connection has been handed are sent. */
  async whenSent(): Promise<void> {
    await this.#delivery.whenSent()
  }

  /** A write that the app has announced has no proof, so its client id alone decides. */
  isAuthor({ clientId, proof }: Author): boolean {
    if (clientId !== this.#clientId) return false
    return proof === undefined || proof === this.#authorizer.login?.proof
  }

  send(message: string): void {
    if (this.#isClosed) return
    if (this.#socket.buffered() > this.#limits.maxBufferedBytes) {
      return this.#closeForLimit('maxBufferedBytes')
    }

    try {
      this.#socket.send(message)
    } catch {
      // The socket is closing, and its client will catch up when it reconnects.
      this.end()
    }
  }

  deliver(batch: SocketBatch): void {
    this.#delivery.add(batch)
  }

  /** Moves the client's cursor past the changes that did not concern it. */
  sendCursor(): void {
    this.#delivery.advance(this.#hub.context.extensions.changeFeed?.cursor)
  }

  /**
   * Pings a client that was silent for a whole interval, and disconnects it after another. A client
   * of the base protocol need not respond, but if it is gone, the ping makes the network notice.
   */
  probe(): void {
    this.#probesSinceLastMessage++
    if (this.#probesSinceLastMessage > 2 && this.isExtended) {
      this.closeForSilence()
    } else if (this.#probesSinceLastMessage > 1) {
      this.send('ping')
    }
  }

  onOverload(): void {
    this.close(1013, 'The server has fallen behind with this socket.')
  }

  /** Checks the login and the scope of every subscription again. */
  reauthorize(): void {
    clearTimeout(this.#reauthorizeTimer)
    this.#reauthorizeTimer = undefined
    void this.#enqueue(() => this.#reauthorizeSubscriptions())
  }

  /** Brings the next reauthorization forward to so many milliseconds from now, if it is later. */
  reauthorizeAfter(delay: number): void {
    const time = Date.now() + delay
    if (this.#reauthorizeTimer && this.#reauthorizeTime <= time) return

    clearTimeout(this.#reauthorizeTimer)
    this.#reauthorizeTime = time
    this.#reauthorizeTimer = setTimeout(() => this.reauthorize(), delay)
    this.#reauthorizeTimer.unref?.()
  }

  /** Has the client refetch a collection of which it may now see other rows. */
  rescope(collection: Collection): void {
    // The recheck must follow any row that is still on its way under the old scope.
    this.#hub.inOrder(() => {
      const version = this.#hub.context.clock()
      this.#delivery.add({ changes: new Map(), rechecks: [{ collection }], version })
    })
    this.#socket.onRescope?.()
  }

  closeForSilence(): void {
    this.close(1001, 'There was no response to a ping.')
  }

  closeForLogin(): void {
    this.close(LOGIN_CHANGED_CODE, 'The login or its rights have changed.')
  }

  close(code: number, reason: string): void {
    if (this.#isClosed) return
    this.end()
    this.#socket.close(code, reason)
  }

  /** Call this when the socket has closed. */
  end(): void {
    this.#isClosed = true
    clearTimeout(this.#reauthorizeTimer)
    for (const id of this.#subscriptions.keys()) this.#unregister(id)
    this.#hub.forget(this)
  }

  #countMessage(): void {
    const now = Date.now()
    if (now - this.#rate.since >= 1000) this.#rate = { since: now, count: 0 }
    this.#rate.count++
  }

  #isFlooding(): boolean {
    const { maxFramesPerSecond, maxSubscriptions } = this.#limits
    if (this.#rate.count > maxFramesPerSecond) return true
    // Messages that come faster than the hooks can handle them would pile up without end.
    return this.#queuedMessages > maxFramesPerSecond + 2 * maxSubscriptions
  }

  #isTooLong(message: string): boolean {
    const { maxFrameBytes } = this.#limits
    // The length is a lower bound, which saves counting the bytes of a huge message.
    return message.length > maxFrameBytes || byteLength(message) > maxFrameBytes
  }

  /** Runs a task after the earlier ones, unless the socket has closed by then. */
  #enqueue(task: () => Promise<void>): Promise<void> {
    this.#queue = this.#queue
      .then(() => (this.#isClosed ? undefined : task()))
      .catch(error => log.debug('A message from a client was ignored.', error))
    return this.#queue
  }

  async #handle({ init, subscription, resume }: Row): Promise<void> {
    if (isRecord(init)) this.#handleInit(init)

    // Until the feed has started, the node cannot say which changes a response has missed.
    await this.#hub.context.extensions.changeFeed?.ready

    if (typeof resume === 'string' && this.isExtended) {
      const resumed = await this.#hub.replay(this, resume).catch(() => false)
      this.#delivery.sendInOrder({ resumed })
    }
    if (isRecord(subscription)) {
      await this.#handleSubscription(subscription as unknown as SubscriptionMessage)
    }
  }

  #handleInit(init: Row): void {
    this.#applyInit(init)
    if (this.isExtended) this.#reply({ init: { extensions: [VERSIONS_EXTENSION] } })
  }

  #applyInit({ clientId, extensions, headers }: Row): void {
    if (typeof clientId === 'string') this.#clientId = clientId
    if (isRecord(headers)) this.#authorizer.addInitHeaders(headers)

    this.isExtended = Array.isArray(extensions) && extensions.includes(VERSIONS_EXTENSION)
  }

  async #handleSubscription(message: SubscriptionMessage): Promise<void> {
    const id = getSubscriptionId(message)
    if (message.action === 'unsubscribe') return this.#unregister(id)

    let subscription = this.#subscriptions.get(id)
    if (!subscription) {
      subscription = await this.#authorize(message).catch(error => this.#reject(message, error))
      if (!subscription || this.#isClosed) return
      this.#register(id, subscription)
    }
    if (this.isExtended) this.#acknowledge(message, subscription)
  }

  async #authorize(message: SubscriptionMessage): Promise<Subscription> {
    if (message.action !== 'subscribe') {
      throw new StoreError(
        'invalid_request',
        'The "action" of a subscription is "subscribe" or "unsubscribe".',
      )
    }
    checkLimit(this.#limits, 'maxSubscriptions', this.#subscriptions.size + 1)

    const request = parseTarget(this.#hub.context, message)
    const scope = await this.#authorizer.authorize(request, message)
    return { subscriber: this, message, request, scope }
  }

  async #restoreSubscription(message: SubscriptionMessage): Promise<void> {
    const request = parseTarget(this.#hub.context, message)
    const scope = await this.#authorizer.authorizeUncounted(request, message)
    if (this.#isClosed) return
    this.#register(getSubscriptionId(message), { subscriber: this, message, request, scope })
  }

  /** From the version, the client learns whether a change fell between its read and this moment. */
  #acknowledge(message: SubscriptionMessage, { scope }: Subscription): void {
    const { collection, key, where, named } = message
    const version = this.#hub.lastChange(...collectionsOf(scope))
    const digest = this.#hub.context.extensions.changeFeed && digestOf(scope)
    this.#reply({
      subscription: { action: 'subscribed', collection, key, where, named, version, scope: digest },
    })
    this.sendCursor()
  }

  #reject({ collection, key, where, named }: SubscriptionMessage, error: unknown): undefined {
    const { message: reason, statusCode, code, retryAfter } = publicError(error)
    if (code === 'user_changed' || code === 'login_expired') {
      this.closeForLogin()
      return
    }

    const details = this.isExtended ? { key, where, named, statusCode, retryAfter } : {}
    this.#reply({ subscription: { action: 'rejected', collection, reason, ...details } })

    // A client of the base protocol subscribes again only on a new connection.
    const isRefusedForNow = code === 'rate_limited' || code === 'overloaded'
    if (isRefusedForNow && !this.isExtended) this.close(1013, 'Try again later.')
  }

  /**
   * If a subscription now covers other rows, the client refetches its collection. If one is refused
   * or has other hidden fields, the socket is closed, which makes the client start afresh.
   */
  async #reauthorizeSubscriptions(): Promise<void> {
    // The plain subscriptions to a collection have the same rules, so one check does for them all.
    const unchanged = new Set<Collection>()

    for (const [id, subscription] of [...this.#subscriptions]) {
      const { message, request, scope: oldScope } = subscription
      if (oldScope.isPlain && unchanged.has(request.collection)) continue

      const scope = await this.#authorizer
        .scopeOf(request)
        .catch(error => this.#reject(message, error))
      if (!scope || !hidesSameFields(scope, oldScope)) return this.closeForLogin()
      if (this.#isClosed) return

      this.#register(id, { ...subscription, scope })
      if (scope.topic.id !== oldScope.topic.id) this.rescope(scope.topic.collection)
      else if (scope.isPlain) unchanged.add(request.collection)
    }
  }

  /** Adds a subscription, in place of any that has the same id. */
  #register(id: string, subscription: Subscription): void {
    // Adding comes first, so that a group which has both the old and the new one is not rebuilt.
    this.#hub.registry.add(subscription)
    this.#unregister(id)
    this.#subscriptions.set(id, subscription)
    this.#scheduleReauthorization()
  }

  #unregister(id: string): void {
    const subscription = this.#subscriptions.get(id)
    if (!subscription) return
    this.#hub.registry.delete(subscription)
    this.#subscriptions.delete(id)
  }

  #scheduleReauthorization(): void {
    const { recheckInterval } = this.#hub
    if (this.#reauthorizeTimer || recheckInterval === undefined) return
    // The jitter keeps sockets that opened together from being reauthorized together.
    this.reauthorizeAfter(recheckInterval * (0.7 + 0.2 * Math.random()))
  }

  /** Sends a message at once, ahead of any changes that wait in the delivery. */
  #reply(message: ServerMessage): void {
    this.send(JSON.stringify(message))
  }

  #closeForLimit(limit: keyof typeof CLOSE_CODES): void {
    this.close(CLOSE_CODES[limit], `Past the limit queryLimits.${limit} (${this.#limits[limit]}).`)
  }
}
