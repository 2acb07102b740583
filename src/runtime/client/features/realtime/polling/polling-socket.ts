/**
 * A connection over long polls, which its owner cannot tell from a WebSocket.
 *
 * A poll that brings a new subscription or a resume goes straight to the server, which responds at
 * once. Any other is held until there is a change, together with those of the other tabs. A hidden
 * tab holds none, and polls at growing intervals.
 *
 * Invariants:
 * - At most one poll is under way. Aborting it loses nothing, since the next has the same cursor.
 * - Once it has ended, it has no request, timer or listener left, and calls no handler.
 */
import { askedWait, backOff, mayPass } from '../../../../model/delays'
import type { StoreError } from '../../../../model/errors'
import {
  CLIENT_SECRET_HEADER,
  LOGIN_CHANGED_CODE,
  type SubscriptionMessage,
  USER_HEADER,
} from '../../../../model/protocol/messages'
import type { ClientPoll, ClientPollResult } from '../../../../model/protocol/polls'
import type { Transport } from '../../../transport/http'
import type { Session } from '../../../transport/session'
import type { WebSocketLike } from '../socket'
import { groupNameOf } from './group-name'
import type { Credentials, PollSender } from './poll-sender'
import { isConfirmed, PollState } from './poll-state'
import { TabGroup } from './tab-group'

export interface PollingContext {
  readonly session: Pick<Session, 'clientId' | 'credentials'>
  readonly transport: Transport
}

export interface PollingEvents {
  onOpen?: () => void
  /** The server is up, but takes no polls from this client. */
  onRefusal: (error: StoreError) => void
  onEnd?: () => void
}

/** The milliseconds between the polls of a hidden tab. */
const FIRST_HIDDEN_DELAY = 10_000
const MAX_HIDDEN_DELAY = 60_000

const OWN_HEADERS = [CLIENT_SECRET_HEADER, USER_HEADER]

/** The WebSocket status of a connection that has broken. */
const ABNORMAL_CLOSURE = 1006

export class PollingSocket implements WebSocketLike {
  onopen: (() => unknown) | null = null
  onclose: ((event: { code: number }) => unknown) | null = null
  onerror: (() => unknown) | null = null
  onmessage: ((event: { data: string }) => unknown) | null = null

  readonly #context: PollingContext
  readonly #sender: PollSender
  readonly #events: PollingEvents
  readonly #state = new PollState()
  readonly #lifetime = new AbortController()
  #group: TabGroup | undefined
  #current: { controller: AbortController; isHeld: boolean } | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  /** The polls since the tab was hidden. */
  #hiddenPolls = 0
  /** The time before which the server has asked not to be polled. */
  #notBefore = 0

  constructor(context: PollingContext, sender: PollSender, events: PollingEvents) {
    this.#context = context
    this.#sender = sender
    this.#events = events

    const { signal } = this.#lifetime
    globalThis.document?.addEventListener('visibilitychange', () => this.#onVisibility(), {
      signal,
    })
    void this.#open()
  }

  send(text: string): void {
    // Each poll has a timeout, which does what a heartbeat does for a socket.
    if (text === 'ping') return queueMicrotask(() => this.#emit('pong'))

    const message = JSON.parse(text) as { subscription?: SubscriptionMessage; resume?: string }
    if (message.subscription) this.#state.update(message.subscription)
    if (message.resume) this.#state.resume(message.resume)

    // A poll that is answered at once may end first, or a run of subscriptions would starve it.
    const isOutdated = message.resume || (this.#current?.isHeld && this.#needsOtherPoll())
    if (isOutdated) this.#abortPoll()
    if (!this.#current && this.#needsOtherPoll()) this.#scheduleNext()
  }

  close(): void {
    if (this.#lifetime.signal.aborted) return
    this.#lifetime.abort()
    this.#abortPoll()
    this.#leaveGroup()
    this.#events.onEnd?.()
  }

  /** Ends the connection, and tells the owner, which then opens another. */
  drop(code = ABNORMAL_CLOSURE): void {
    if (this.#lifetime.signal.aborted) return
    this.close()
    this.onclose?.({ code })
  }

  #needsOtherPoll(): boolean {
    return this.#state.awaitsReply || this.#state.isEmpty
  }

  /** The connection counts as open once the server has responded to an empty poll. */
  async #open(): Promise<void> {
    const { signal } = this.#lifetime
    try {
      await this.#sender.send([], await this.#context.session.credentials(), signal)
    } catch (thrown) {
      const error = thrown as StoreError
      if (signal.aborted) return
      if (!isAboutLogin(error)) {
        if (error.statusCode && !mayPass(error)) this.#events.onRefusal(error)
        return this.drop()
      }
    }

    if (signal.aborted) return
    this.#events.onOpen?.()
    this.onopen?.()
  }

  #scheduleNext(): void {
    clearTimeout(this.#timer)
    if (this.#lifetime.signal.aborted) return
    if (this.#state.isEmpty) return this.#leaveGroup()

    const delay = Math.max(this.#delayOfNext(), this.#notBefore - Date.now())
    this.#timer = setTimeout(() => this.#poll(), delay)
  }

  #delayOfNext(): number {
    if (this.#state.awaitsReply) return 0
    if (!isHidden()) return this.#state.untilRefetch ?? 0
    return backOff(this.#hiddenPolls++, FIRST_HIDDEN_DELAY, MAX_HIDDEN_DELAY)
  }

  async #poll(): Promise<void> {
    const state = this.#state
    const isHeld = !state.awaitsReply && state.untilRefetch === undefined && !isHidden()
    const controller = new AbortController()
    const { signal } = controller
    this.#current = { controller, isHeld }

    const poll = state.toPoll()
    try {
      const result = await this.#exchange(poll, isHeld, signal)
      if (signal.aborted) return
      this.#emitAll(state.accept(poll, result))
      if (result.close) this.drop(result.close)
    } catch (error) {
      if (signal.aborted) return
      this.#onFailure(poll, error as StoreError)
    }

    // A handler may have caused another poll.
    if (signal.aborted) return
    this.#current = undefined
    this.#scheduleNext()
  }

  async #exchange(
    poll: ClientPoll,
    isHeld: boolean,
    signal: AbortSignal,
  ): Promise<ClientPollResult> {
    const { session } = this.#context
    const credentials = await session.credentials()
    signal.throwIfAborted()

    // Another tab may send this poll, so it says by itself whose it is.
    const headers = Object.fromEntries(
      Object.entries(credentials).filter(([name]) => OWN_HEADERS.includes(name)),
    )
    const own: ClientPoll = { ...poll, clientId: session.clientId, headers }
    if (isHeld) return this.#groupFor(credentials).hold(own, signal)

    const [result] = await this.#sender.send([own], credentials, signal)
    return result as ClientPollResult
  }

  #onFailure(poll: ClientPoll, error: StoreError): void {
    const hasLostRights = isAboutLogin(error) && poll.subscriptions.some(isConfirmed)
    if (error.retryAfter) {
      this.#notBefore = Date.now() + askedWait(error)
    } else if (!error.statusCode || mayPass(error)) {
      this.drop()
    } else if (hasLoginChanged(error) || hasLostRights) {
      this.drop(LOGIN_CHANGED_CODE)
    } else {
      this.#emitAll(this.#state.rejectAll(error))
    }
  }

  #groupFor(credentials: Credentials): TabGroup {
    const name = groupNameOf(this.#context.transport.url, credentials)
    if (this.#group?.name === name) return this.#group

    this.#leaveGroup()
    this.#group = new TabGroup(name, (polls, signal) =>
      this.#sender.hold(polls, credentials, signal),
    )
    return this.#group
  }

  #leaveGroup(): void {
    this.#group?.leave()
    this.#group = undefined
  }

  /** A hidden tab leaves its group, since browsers slow down its timers and may freeze it. */
  #onVisibility(): void {
    this.#hiddenPolls = 0
    if (this.#current?.isHeld) this.#abortPoll()
    if (isHidden()) this.#leaveGroup()
    if (!this.#current) this.#scheduleNext()
  }

  #abortPoll(): void {
    clearTimeout(this.#timer)
    this.#current?.controller.abort()
    this.#current = undefined
  }

  #emitAll(messages: object[]): void {
    for (const message of messages) this.#emit(JSON.stringify(message))
  }

  #emit(data: string): void {
    if (!this.#lifetime.signal.aborted) this.onmessage?.({ data })
  }
}

function isHidden(): boolean {
  return globalThis.document?.visibilityState === 'hidden'
}

function hasLoginChanged({ code }: StoreError): boolean {
  return code === 'user_changed' || code === 'login_expired'
}

/** The app's middleware or the server has refused the user, and not the poll. */
function isAboutLogin(error: StoreError): boolean {
  if (error.code === 'foreign_origin') return false
  return hasLoginChanged(error) || error.statusCode === 401 || error.statusCode === 403
}
