import {
  type Catalog,
  type Collection,
  collectionOf,
  isRecord,
  type Row,
} from '../../../model/schema/catalog'
import { parseCondition } from '../../../model/conditions/parse'
import { StoreError } from '../../../model/errors'
import { hasKey, parseKey } from '../../../model/values/keys'
import { byteLength, type Limits } from '../../../model/limits'
import {
  getSubscriptionId,
  type ServerMessage,
  type SubscriptionMessage,
  type SubscriptionReplyMessage,
  type SubscriptionTarget,
  VERSIONS_EXTENSION,
} from '../../../model/protocol/messages'
import { decodeRow } from '../../../model/values/values'
import type { Change } from '../../cache/changes'
import { type Stamp, stampNow } from '../../cache/stamp'
import type { Session } from '../../transport/session'
import { Socket, type SocketOptions } from './socket'
import type { Topic } from '../../views/topics'
import type { Subscriber, SubscriptionSource } from '../../views/context'

export interface SubscriptionEvents {
  /** They are to take effect at once. */
  onChanges: (changes: Change[]) => void
  /** The cached rows of these collections may be out of date, or no longer the user's to see. */
  onRecheck: (collections: Collection[], stamp: Stamp) => void
}

interface Subscription {
  target: SubscriptionTarget
  /** Wrapped, since one subscriber may come to one subscription by two topics. */
  uses: Set<{ subscriber: Subscriber }>
  /** The server has promised every change after this. */
  since?: Stamp
  rejection?: StoreError
  wasUnauthorized?: boolean
  /** What the server said that it covers, if it has a change log. */
  scope?: string
}

/** Milliseconds that a server gets to say whether it could replay what was missed. */
const RESUME_TIMEOUT = 10_000

/** The subscriptions of one store, on one socket. Equal ones are sent once, and end with their last user. */
export class Subscriptions implements SubscriptionSource {
  readonly socket: Socket
  readonly #subscriptions = new Map<string, Subscription>()
  /** Stands for the present connection while it waits for its credentials. Nothing may be sent before them. */
  #greeting: object | undefined
  /** The last renewal of the login did not get a subscription through, so another would not either. */
  #hasTriedRenewal = false
  /** The place in the change log up to which the confirmed subscriptions have had every change. */
  #cursor: string | undefined
  /** The subscriptions whose missed changes the server has been asked for. */
  #resuming: { subscriptions: Set<Subscription>; timer: ReturnType<typeof setTimeout> } | undefined
  readonly #catalog: Catalog
  readonly #limits: Limits
  readonly #session: Session
  readonly #events: SubscriptionEvents

  constructor(
    options: SocketOptions,
    catalog: Catalog,
    limits: Limits,
    session: Session,
    events: SubscriptionEvents,
  ) {
    this.#catalog = catalog
    this.#limits = limits
    this.#session = session
    this.#events = events
    this.socket = new Socket(options, limits.maxFramesPerSecond, {
      onOpen: isLate => void this.#resume(isLate),
      onFrame: frame => this.#receive(frame),
      onLoginChange: () =>
        void session
          .verify()
          .catch(() => {})
          .then(() => events.onRecheck([...catalog.values()], stampNow())),
    })
  }

  get all(): Iterable<Readonly<Subscription>> {
    return this.#subscriptions.values()
  }

  /** Returns the function that ends these subscriptions. */
  add(topics: Topic[], subscriber: Subscriber): () => void {
    const ends = topics.map(topic => this.#add(topic, { subscriber }))
    this.socket.start()
    return () => ends.forEach(end => end())
  }

  /** Connects anew. For another user, what the last one has had counts for nothing. */
  restart(isSameUser: boolean): void {
    if (!isSameUser) this.#cursor = undefined
    this.socket.restart()
  }

  #add(topic: Topic, use: { subscriber: Subscriber }): () => void {
    const target =
      this.#subscriptions.has(getSubscriptionId(topic.target)) || this.#fits(topic)
        ? topic.target
        : { collection: topic.collection.name }
    const id = getSubscriptionId(target)
    const subscription = this.#subscriptions.get(id) ?? { target, uses: new Set() }
    if (!subscription.uses.size) this.#send('subscribe', target)
    this.#subscriptions.set(id, subscription)
    subscription.uses.add(use)
    if (subscription.since) use.subscriber.onGap(subscription.since)
    if (subscription.rejection) use.subscriber.onRejection(subscription.rejection)
    return () => {
      if (!subscription.uses.delete(use) || subscription.uses.size) return
      this.#subscriptions.delete(id)
      this.#send('unsubscribe', target)
    }
  }

  /** A topic that would pass one of the server's limits gives way to its whole collection, for which room is kept. */
  #fits({ collection, target }: Topic): boolean {
    const { maxSubscriptions, maxFrameBytes } = this.#limits
    if (
      this.#subscriptions.size >=
        maxSubscriptions - Math.min(this.#catalog.size, maxSubscriptions / 2) ||
      byteLength(frameOf('unsubscribe', target)) > maxFrameBytes
    ) {
      return false
    }
    try {
      parseCondition(collection, target.where, this.#limits)
      return true
    } catch {
      return false
    }
  }

  #send(action: SubscriptionMessage['action'], target: SubscriptionTarget): void {
    if (!this.#greeting) this.socket.send(frameOf(action, target))
  }

  async #resume(isLate: boolean): Promise<void> {
    const greeting = (this.#greeting = {})
    const headers = await this.#session.credentials().catch(() => undefined)
    if (this.#greeting !== greeting) return
    this.#greeting = undefined
    if (!headers) return this.socket.dropAndBackOff()
    this.socket.send(
      JSON.stringify({
        init: { clientId: this.#session.clientId, extensions: [VERSIONS_EXTENSION], headers },
      }),
    )
    const resumable = new Set<Subscription>()
    for (const subscription of this.#subscriptions.values()) {
      this.#send('subscribe', subscription.target)
      if (this.#cursor && subscription.scope && !subscription.rejection) resumable.add(subscription)
      else if (isLate) this.#setGap(subscription, stampNow())
      if (subscription.rejection) this.#setRejection(subscription, undefined)
    }
    clearTimeout(this.#resuming?.timer)
    this.#resuming = resumable.size
      ? {
          subscriptions: resumable,
          timer: setTimeout(() => this.#endResume(false), RESUME_TIMEOUT),
        }
      : undefined
    this.#resuming?.timer.unref?.()
    if (this.#resuming) this.socket.send(JSON.stringify({ resume: this.#cursor }))
  }

  #endResume(isComplete: boolean): void {
    const { subscriptions = [], timer } = this.#resuming ?? {}
    clearTimeout(timer)
    this.#resuming = undefined
    if (isComplete) return
    this.#cursor = undefined
    for (const subscription of subscriptions) this.#setGap(subscription, stampNow())
  }

  #receive(text: string): void {
    try {
      const frame = JSON.parse(text) as ServerMessage
      const { subscription, cursor, resumed, together: frames = [frame] } = frame
      if (subscription) this.#takeReply(subscription)
      const changes = frames.flatMap(({ update }) => (update ? this.#parseUpdate(update) : []))
      if (changes.length) this.#events.onChanges(changes)
      const rechecks = frames.flatMap(({ recheck }) =>
        recheck && this.#catalog.has(recheck.collection) ? recheck : [],
      )
      if (rechecks.length) {
        this.#events.onRecheck(
          rechecks.map(({ collection }) => collectionOf(this.#catalog, collection)),
          stampNow(rechecks[0]!.version),
        )
      }
      if (resumed !== undefined) this.#endResume(resumed)
      // Until the replay has come, there is a hole before this cursor.
      if (cursor && !this.#resuming) this.#cursor = cursor
    } catch (error) {
      console.error(
        '[nuxt-drizzle-store] A frame from the server could not be read.',
        text.slice(0, 200),
        error,
      )
    }
  }

  #parseUpdate({
    collection: name,
    type,
    record,
    key,
    version,
    changed,
    isWhole,
  }: NonNullable<ServerMessage['update']>): Change {
    const collection = collectionOf(this.#catalog, name)
    const given: Row = isRecord(record) ? decodeRow(collection, record) : {}
    const row = { ...given, ...parseKey(collection, hasKey(collection, given) ? given : key) }
    if (
      !['created', 'updated', 'deleted'].includes(type) ||
      (type !== 'deleted' && !isRecord(record))
    ) {
      throw new TypeError('An update needs a "type" and a "record".')
    }
    return { collection, type, row, stamp: stampNow(version), changed, isWhole }
  }

  #takeReply(reply: SubscriptionReplyMessage): void {
    const subscription = this.#subscriptions.get(getSubscriptionId(reply))
    if (reply.action === 'subscribed' && subscription) {
      if (subscription.wasUnauthorized) this.#hasTriedRenewal = subscription.wasUnauthorized = false
      if (!this.#resuming?.subscriptions.has(subscription)) {
        this.#setGap(subscription, stampNow(reply.version))
      } else if (reply.scope !== subscription.scope) {
        this.#events.onRecheck([collectionOf(this.#catalog, reply.collection)], stampNow())
      }
      subscription.scope = reply.scope
    }
    if (reply.action !== 'rejected') return
    const { statusCode } = reply
    const error = new StoreError(
      'refused',
      `The subscription to "${reply.collection}" was refused: ${reply.reason}`,
      { statusCode },
    )
    console.warn(`[nuxt-drizzle-store] ${error.message}`)
    // The base protocol names only the collection, which tells the subscription only if there is just one.
    const candidates = [...this.#subscriptions.values()].filter(
      ({ target }) => target.collection === reply.collection,
    )
    const rejected =
      subscription ??
      (candidates.length === 1 && !reply.key && !reply.where ? candidates[0] : undefined)
    if (!rejected) return
    this.#setRejection(rejected, error)
    if (error.statusCode >= 500 || error.statusCode === 429) this.socket.dropAndBackOff()
    if (error.statusCode !== 401) return
    rejected.wasUnauthorized = true
    if (!this.#hasTriedRenewal) void this.#session.renew()
    this.#hasTriedRenewal = true
  }

  #setGap(subscription: Subscription, stamp: Stamp): void {
    subscription.since = stamp
    for (const { subscriber } of subscription.uses) subscriber.onGap(stamp)
  }

  #setRejection(subscription: Subscription, error: StoreError | undefined): void {
    subscription.rejection = error
    for (const { subscriber } of subscription.uses) subscriber.onRejection(error)
  }
}

function frameOf(action: SubscriptionMessage['action'], target: SubscriptionTarget): string {
  return JSON.stringify({ subscription: { action, ...target } })
}
