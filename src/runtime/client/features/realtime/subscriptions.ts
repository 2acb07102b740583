/**
 * The subscriptions of one store, and the protocol that keeps them current over one socket.
 *
 * Each connection, the first or a later one, goes through these steps:
 * 1. The client sends `init` with its credentials, and then `subscribe` for each subscription.
 * 2. The server confirms or rejects each subscription, and sends its change events from then on.
 * 3. The client catches up on the changes from before the confirmation, in one of two ways:
 *    - By a resume. A server with a change log sends cursors along with its messages. The client
 *      sends the last one back, and the server replays the changes after it as ordinary events.
 *    - By a gap, if there is no cursor or the resume fails. The subscribers get a stamp up to which
 *      changes may be missing, and each view whose rows are older than that refetches.
 *
 * Invariants:
 * - Nothing is sent on a connection before its `init`.
 * - Equal topics share one subscription, which ends with its last use.
 * - Each missed change is either replayed or covered by a gap. So the cursor does not advance
 *   during a resume, and is discarded when a resume fails.
 */
import { type Catalog, type Collection, collectionOf } from '../../../model/schema/catalog'
import { parseCondition } from '../../../model/conditions/parse'
import { askedWait, mayPass } from '../../../model/delays'
import { StoreError } from '../../../model/errors'
import { byteLength, type Limits } from '../../../model/limits'
import {
  getSubscriptionId,
  type ServerMessage,
  type SubscriptionMessage,
  type SubscriptionReplyMessage,
  type SubscriptionTarget,
  VERSIONS_EXTENSION,
} from '../../../model/protocol/messages'
import type { Change } from '../../cache/changes'
import { type Stamp, stampNow } from '../../cache/stamp'
import type { Session } from '../../transport/session'
import type { SubscriptionSource } from '../../views/context'
import type { TopicSubscriber } from '../../views/dependencies'
import type { Topic } from '../../views/topics'
import { parseChangeEvent } from './change-event'
import { Socket, type SocketEvents, type SocketOptions } from './socket'

/** Gets the changes of one message, which have to take effect together. */
type ChangeListener = (changes: Change[]) => void

/** Gets collections whose cached rows may be out of date, or no longer readable by the user. */
type RecheckListener = (collections: Collection[], stamp: Stamp) => void

type Confirmation = Extract<SubscriptionReplyMessage, { action: 'subscribed' }>
type Rejection = Extract<SubscriptionReplyMessage, { action: 'rejected' }>

interface Subscription {
  target: SubscriptionTarget
  /** Each use is an object, since two topics of one subscriber may share a subscription. */
  uses: Set<{ subscriber: TopicSubscriber }>
  /** The end of the last gap. The server sends every change after this stamp. */
  since?: Stamp
  rejection?: StoreError
  /** The server has rejected the subscription with a 401, and has not confirmed it since. */
  needsLogin?: boolean
  /** A token for what the user may see of the target. Only a server with a change log sends it. */
  scope?: string
}

/** Milliseconds that the server has to report whether a resume has succeeded. */
const RESUME_TIMEOUT = 10_000

export class Subscriptions implements SubscriptionSource {
  readonly socket: Socket
  readonly #catalog: Catalog
  readonly #limits: Limits
  readonly #session: Session
  readonly #onChanges: ChangeListener
  readonly #onRecheck: RecheckListener

  readonly #byId = new Map<string, Subscription>()
  /** Identifies the current connection for as long as it waits for the credentials for `init`. */
  #pendingInit?: object
  /** The last renewal of the login has not cured a 401, so another renewal would not either. */
  #hasTriedRenewal = false

  /** The place in the change log up to which the confirmed subscriptions have had every change. */
  #cursor?: string
  /** The subscriptions whose missed changes the server is replaying. Empty outside a resume. */
  readonly #resuming = new Set<Subscription>()
  #resumeTimer?: ReturnType<typeof setTimeout>

  constructor(
    options: SocketOptions,
    catalog: Catalog,
    limits: Limits,
    session: Session,
    onChanges: ChangeListener,
    onRecheck: RecheckListener,
    onFailure?: SocketEvents['onFailure'],
  ) {
    this.#catalog = catalog
    this.#limits = limits
    this.#session = session
    this.#onChanges = onChanges
    this.#onRecheck = onRecheck
    this.socket = new Socket(options, limits.maxFramesPerSecond, {
      onOpen: isReconnect => this.#initConnection(isReconnect),
      onMessage: text => this.#receive(text),
      onFailure,
      onLoginChange: async () => {
        // The user or their rights have changed, so any cached row may have become unreadable.
        await session.verify().catch(() => {})
        onRecheck([...catalog.values()], stampNow())
      },
    })
  }

  get all(): Iterable<Readonly<Subscription>> {
    return this.#byId.values()
  }

  /** Subscribes to the topics, and connects on first use. Returns the function to unsubscribe. */
  add(topics: Topic[], subscriber: TopicSubscriber): () => void {
    const removers = topics.map(topic => this.#addUse(topic, subscriber))
    this.socket.start()
    return () => removers.forEach(remove => remove())
  }

  /** Reconnects with the current credentials. A new user cannot resume from the old cursor. */
  restart(isSameUser: boolean): void {
    if (!isSameUser) this.#cursor = undefined
    this.socket.restart()
  }

  #addUse(topic: Topic, subscriber: TopicSubscriber): () => void {
    // A topic that would exceed a limit of the server is widened to its whole collection.
    const isAllowed = this.#byId.has(getSubscriptionId(topic.target)) || this.#fitsLimits(topic)
    const target = isAllowed ? topic.target : { collection: topic.collection.name }
    const id = getSubscriptionId(target)
    const subscription = this.#byId.get(id) ?? { target, uses: new Set() }
    const { uses } = subscription
    if (!uses.size) this.#send('subscribe', target)
    this.#byId.set(id, subscription)

    const use = { subscriber }
    uses.add(use)
    if (subscription.since) subscriber.onGap(subscription.since)
    if (subscription.rejection) subscriber.onRejection(subscription.rejection)

    return () => {
      const wasInUse = uses.delete(use)
      if (!wasInUse || uses.size) return
      this.#byId.delete(id)
      this.#send('unsubscribe', target)
    }
  }

  #fitsLimits({ collection, target }: Topic): boolean {
    const { maxSubscriptions, maxFrameBytes } = this.#limits
    const reservedForCollections = Math.min(this.#catalog.size, maxSubscriptions / 2)
    if (this.#byId.size >= maxSubscriptions - reservedForCollections) return false
    // Of the two messages about a target, `unsubscribe` is the longer.
    if (byteLength(encodeMessage('unsubscribe', target)) > maxFrameBytes) return false

    try {
      parseCondition(collection, target.where, this.#limits)
      return true
    } catch {
      return false
    }
  }

  /** A message that is dropped here is not lost: `#resubscribe` follows `init`. */
  #send(action: SubscriptionMessage['action'], target: SubscriptionTarget): void {
    if (!this.#pendingInit) this.socket.send(encodeMessage(action, target))
  }

  async #initConnection(isReconnect: boolean): Promise<void> {
    const attempt = {}
    this.#pendingInit = attempt
    const headers = await this.#session.credentials().catch(() => {})
    // A newer connection has opened meanwhile.
    if (this.#pendingInit !== attempt) return
    this.#pendingInit = undefined
    if (!headers) return this.socket.dropAndBackOff()

    const init = { clientId: this.#session.clientId, extensions: [VERSIONS_EXTENSION], headers }
    this.socket.send(JSON.stringify({ init }))
    this.#resubscribe(isReconnect)
  }

  /** Sends every subscription, the rejected ones too, and begins to catch up. */
  #resubscribe(isReconnect: boolean): void {
    // The previous connection may have been lost during a resume of its own.
    clearTimeout(this.#resumeTimer)
    this.#resuming.clear()

    for (const subscription of this.#byId.values()) {
      this.#send('subscribe', subscription.target)
      const canResume = this.#cursor && subscription.scope && !subscription.rejection
      if (canResume) this.#resuming.add(subscription)
      else if (isReconnect) reportGap(subscription, stampNow())
      if (subscription.rejection) reportRejection(subscription, undefined)
    }
    if (!this.#resuming.size) return

    this.#resumeTimer = setTimeout(() => this.#endResume(false), RESUME_TIMEOUT)
    this.#resumeTimer.unref?.()
    this.socket.send(JSON.stringify({ resume: this.#cursor }))
  }

  #endResume(hasSucceeded: boolean): void {
    if (!hasSucceeded) {
      this.#cursor = undefined
      for (const subscription of this.#resuming) reportGap(subscription, stampNow())
    }
    clearTimeout(this.#resumeTimer)
    this.#resuming.clear()
  }

  #receive(text: string): void {
    try {
      const message = JSON.parse(text) as ServerMessage
      const reply = message.subscription
      if (reply?.action === 'subscribed') this.#handleConfirmation(reply)
      if (reply?.action === 'rejected') this.#handleRejection(reply)
      this.#handleEvents(message.together ?? [message])
      if (message.resumed !== undefined) this.#endResume(message.resumed)
      // During a resume, changes from before this cursor are still missing.
      if (message.cursor && !this.#resuming.size) this.#cursor = message.cursor
    } catch (error) {
      console.error(
        '[nuxt-drizzle-store] A message from the server could not be read.',
        text.slice(0, 200),
        error,
      )
    }
  }

  /** Passes on the changes and the rechecks of messages that have to take effect together. */
  #handleEvents(messages: ServerMessage[]): void {
    const catalog = this.#catalog
    const changes = messages.flatMap(({ update }) =>
      update ? parseChangeEvent(catalog, update) : [],
    )
    if (changes.length) this.#onChanges(changes)

    const rechecks = messages.flatMap(({ recheck }) =>
      recheck && catalog.has(recheck.collection) ? recheck : [],
    )
    const [first] = rechecks
    if (!first) return
    const collections = rechecks.map(({ collection }) => collectionOf(catalog, collection))
    this.#onRecheck(collections, stampNow(first.version))
  }

  #handleConfirmation(reply: Confirmation): void {
    const subscription = this.#byId.get(getSubscriptionId(reply))
    if (!subscription) return

    if (subscription.needsLogin) {
      subscription.needsLogin = false
      this.#hasTriedRenewal = false
    }

    if (!this.#resuming.has(subscription)) {
      // The version is that of the collection's last change before the subscription began.
      reportGap(subscription, stampNow(reply.version))
    } else if (reply.scope !== subscription.scope) {
      // The user's rights have changed since the last connection, which a replay does not show.
      this.#onRecheck([collectionOf(this.#catalog, reply.collection)], stampNow())
    }
    subscription.scope = reply.scope
  }

  #handleRejection(reply: Rejection): void {
    const message = `The subscription to "${reply.collection}" was refused: ${reply.reason}`
    const error = new StoreError('refused', message, { statusCode: reply.statusCode })
    console.warn(`[nuxt-drizzle-store] ${error.message}`)

    const subscription = this.#byId.get(getSubscriptionId(reply)) ?? this.#findByCollection(reply)
    if (!subscription) return
    reportRejection(subscription, error)

    // The failure is temporary, and the next connection tries the subscription again.
    if (mayPass(error)) this.socket.dropAndBackOff(askedWait(reply))
    if (error.statusCode === 401) {
      subscription.needsLogin = true
      if (!this.#hasTriedRenewal) this.#session.renew()
      this.#hasTriedRenewal = true
    }
  }

  /**
   * In rstore's protocol, a rejection names only the collection. That identifies a subscription if
   * the collection has no other.
   */
  #findByCollection({ collection, key, where }: Rejection): Subscription | undefined {
    const matches = [...this.#byId.values()].filter(
      ({ target }) => target.collection === collection,
    )
    return matches.length === 1 && !key && !where ? matches[0] : undefined
  }
}

/** Notifies the subscribers that changes up to the stamp may have been missed. */
function reportGap(subscription: Subscription, stamp: Stamp): void {
  subscription.since = stamp
  for (const { subscriber } of subscription.uses) subscriber.onGap(stamp)
}

/** With `undefined`, notifies the subscribers that the subscription is being tried again. */
function reportRejection(subscription: Subscription, error: StoreError | undefined): void {
  subscription.rejection = error
  for (const { subscriber } of subscription.uses) subscriber.onRejection(error)
}

function encodeMessage(action: SubscriptionMessage['action'], target: SubscriptionTarget): string {
  return JSON.stringify({ subscription: { action, ...target } })
}
