/**
 * What a server remembers of a socket, kept by the client for its polls: the subscriptions, their
 * scopes and the cursor. It turns the socket's messages into polls, and results into messages.
 *
 * Invariant: a confirmed subscription has had every change up to the cursor, or has been told of a
 * gap since. Without a cursor, it is told of a gap at an interval, so that its queries refetch.
 */
import type { StoreError } from '../../../../model/errors'
import {
  getSubscriptionId,
  type ServerMessage,
  type SubscriptionMessage,
} from '../../../../model/protocol/messages'
import type {
  ClientPoll,
  ClientPollResult,
  PolledSubscription,
} from '../../../../model/protocol/polls'

/** The milliseconds between refetches, if the server has no change log. */
const REFETCH_INTERVAL = 5000

export class PollState {
  /** An entry is replaced and never changed, so a result can tell which ones it is about. */
  readonly #subscriptions = new Map<string, PolledSubscription>()
  #cursor: string | undefined
  #isResuming = false
  #scopeVaries = false
  #refetchedAt = Date.now()

  get isEmpty(): boolean {
    return !this.#subscriptions.size
  }

  /** The client waits for the reply to one of its messages. */
  get awaitsReply(): boolean {
    return this.#isResuming || [...this.#subscriptions.values()].some(each => !isConfirmed(each))
  }

  /** The milliseconds until queries are to refetch. `undefined` if the server sends the changes. */
  get untilRefetch(): number | undefined {
    if (this.#cursor) return undefined
    return Math.max(0, this.#refetchedAt + REFETCH_INTERVAL - Date.now())
  }

  update({ action, ...target }: SubscriptionMessage): void {
    const id = getSubscriptionId(target)
    if (action === 'subscribe') this.#subscriptions.set(id, target)
    else this.#subscriptions.delete(id)
  }

  resume(cursor: string): void {
    this.#cursor = cursor
    this.#isResuming = true
  }

  toPoll(): ClientPoll {
    const subscriptions = [...this.#subscriptions.values()]
    // New subscriptions have missed nothing, unless they are those of an earlier connection.
    const needsCursor = this.#isResuming || subscriptions.some(isConfirmed)
    const cursor = needsCursor ? this.#cursor : undefined
    return { subscriptions, cursor, scopeVaries: this.#scopeVaries }
  }

  /** Takes in the result of a poll, and returns the messages for the client. */
  accept(poll: ClientPoll, result: ClientPollResult): object[] {
    const messages: object[] = [...result.messages]
    if (result.close) return messages

    const { cursor, resumed } = result
    const confirmed = poll.subscriptions.filter(isConfirmed)
    const isRefetchDue = !!cursor || this.untilRefetch === 0 || !!poll.cursor
    if (!resumed && confirmed.length && isRefetchDue) {
      // A confirmation without a version is a gap that reaches up to now.
      messages.unshift(
        ...confirmed.map(each => ({ subscription: { action: 'subscribed', ...each } })),
      )
      this.#refetchedAt = Date.now()
    }

    this.#noteReplies(poll, result.messages)
    if (this.#isResuming) messages.push({ resumed })
    if (cursor) messages.push({ cursor })
    this.#isResuming = false
    this.#cursor = cursor
    return messages
  }

  /** The rejections that a socket would get, if the server refuses a poll as a whole. */
  rejectAll({ message, statusCode }: StoreError): object[] {
    const rejected = [...this.#subscriptions.values()]
    this.#subscriptions.clear()
    this.#isResuming = false
    return rejected.map(each => ({
      subscription: { ...each, action: 'rejected', reason: message, statusCode },
    }))
  }

  #noteReplies(poll: ClientPoll, messages: ServerMessage[]): void {
    const sent = new Set(poll.subscriptions)
    this.#scopeVaries = false

    for (const { subscription: reply } of messages) {
      const id = reply ? getSubscriptionId(reply) : ''
      const entry = this.#subscriptions.get(id)
      if (!reply || !entry || !sent.has(entry)) continue

      if (reply.action === 'rejected') {
        this.#subscriptions.delete(id)
      } else {
        this.#scopeVaries ||= isConfirmed(entry)
        this.#subscriptions.set(id, { ...entry, scope: reply.scope ?? '' })
      }
    }
  }
}

export function isConfirmed({ scope }: PolledSubscription): boolean {
  return scope !== undefined
}
