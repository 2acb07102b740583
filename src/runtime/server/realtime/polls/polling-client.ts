/**
 * One client's part of a poll. For the length of the request it is a socket of the hub, which
 * subscribes and resumes like any that has reconnected. So the same middleware, rules and hooks
 * decide what it gets. What the socket is sent is collected for the response.
 *
 * Invariants:
 * - With `resumed`, the messages have each change between the request's cursor and the response's.
 * - A client learns of a change to its rights as a socket would, though nothing was kept of it.
 */
import { mayPass } from '../../../model/delays'
import {
  getSubscriptionId,
  LOGIN_CHANGED_CODE,
  type ServerMessage,
  type SubscriptionReplyMessage,
  VERSIONS_EXTENSION,
} from '../../../model/protocol/messages'
import type { ClientPoll, ClientPollResult } from '../../../model/protocol/polls'
import type { ChangeFeed } from '../../changes/change-feed'
import type { Connection } from '../connection'
import type { Hub } from '../hub'
import type { Handshake } from '../socket-authorizer'
import { collectionsOf } from '../subscriptions/subscription-scope'

/** Past this many characters of changes, the client refetches. Hosts limit a response's size. */
const MAX_CHANGES_LENGTH = 1_000_000

export class PollingClient {
  readonly #hub: Hub
  readonly #poll: ClientPoll
  readonly #onReady: () => void
  readonly #connection: Connection
  /** The scope that the client knows, for each subscription that it has had confirmed. */
  readonly #knownScopes = new Map<string, string>()
  readonly #replies: ServerMessage[] = []
  readonly #events: ServerMessage[] = []
  /** The names of the collections for which the user's rights have changed. */
  readonly #rescoped = new Set<string>()
  #eventsLength = 0
  #isResumed = false
  #closeCode: number | undefined

  /** `onReady` is called when there is a reason to respond. */
  constructor(hub: Hub, handshake: Handshake, poll: ClientPoll, onReady: () => void) {
    this.#hub = hub
    this.#poll = poll
    this.#onReady = onReady
    this.#connection = hub.connect({
      ...handshake,
      send: text => this.#collect(text),
      close: code => {
        this.#closeCode = code
        onReady()
      },
      buffered: () => 0,
    })
  }

  /** Resolves when the client has been given what it has missed. Later changes follow. */
  async open(): Promise<void> {
    const { clientId, headers, subscriptions, cursor } = this.#poll
    const connection = this.#connection
    await connection.handle({ init: { clientId, headers, extensions: [VERSIONS_EXTENSION] } })

    // A node that is behind the client would send it changes that it has had already.
    if (cursor && cursor !== this.#feed?.cursor) await this.#feed?.wake()

    for (const { scope, ...target } of subscriptions) {
      if (scope !== undefined) this.#knownScopes.set(getSubscriptionId(target), scope)
      await connection.handle({ subscription: { ...target, action: 'subscribe' } })
    }

    const nodeCursor = await this.#followedCursor()
    if (!cursor || !nodeCursor) this.#onReady()
    else if (cursor === nodeCursor) this.#isResumed = true
    else await connection.handle({ resume: cursor })
  }

  async finish(): Promise<ClientPollResult> {
    // The cursor is taken first, so that all before it is among what the connection still sends.
    const cursor = await this.#followedCursor()
    await this.#connection.whenSent()

    const isTooLong = this.#eventsLength > MAX_CHANGES_LENGTH
    const version = this.#hub.context.clock()
    const rechecks = [...this.#rescoped].map(collection => ({ recheck: { collection, version } }))
    const messages = [...this.#replies, ...(isTooLong ? [] : this.#events), ...rechecks]

    if (this.#closeCode) return { messages, resumed: false, close: this.#closeCode }
    return { messages, resumed: this.#isResumed && !isTooLong && !!cursor, cursor }
  }

  end(): void {
    this.#connection.close(1000, 'The poll has ended.')
  }

  get #feed(): ChangeFeed | undefined {
    return this.#hub.context.extensions.changeFeed
  }

  /** The feed's cursor, unless a subscription has changes that the feed does not get. */
  async #followedCursor(): Promise<string | undefined> {
    const changeFeed = this.#feed
    await changeFeed?.whenIdle()
    const collections = [...this.#connection.subscriptions].flatMap(each =>
      collectionsOf(each.scope),
    )
    return collections.every(each => changeFeed?.covers(each)) ? changeFeed?.cursor : undefined
  }

  #collect(text: string): void {
    if (text === 'ping') return

    // The cursor in a message holds only for the subscriptions that the socket had by then.
    const { cursor: _, ...message } = JSON.parse(text) as ServerMessage
    if (message.subscription) {
      this.#collectReply(message.subscription)
    } else if (message.resumed !== undefined) {
      this.#isResumed = message.resumed
      if (!message.resumed) this.#onReady()
    } else if (message.update || message.recheck || message.together) {
      this.#eventsLength += text.length
      this.#events.push(message)
      this.#onReady()
    }
  }

  #collectReply(reply: SubscriptionReplyMessage): void {
    const knownScope = this.#knownScopes.get(getSubscriptionId(reply))
    if (knownScope === undefined) {
      this.#replies.push({ subscription: reply })
      this.#onReady()
    } else if (reply.action === 'rejected') {
      this.#replies.push({ subscription: reply })
      this.#onReady()
      const isForNow = mayPass({ statusCode: reply.statusCode ?? 403 })
      if (!isForNow) this.#connection.close(LOGIN_CHANGED_CODE, 'The rights have changed.')
    } else if ((reply.scope ?? '') !== knownScope) {
      this.#replies.push({ subscription: reply })
      this.#rescoped.add(reply.collection)
      if (!this.#poll.scopeVaries) this.#onReady()
    }
  }
}
