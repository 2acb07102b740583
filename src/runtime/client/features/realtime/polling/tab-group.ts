/**
 * Lets the tabs of one browser hold their polls in one request, since HTTP/1.1 allows only six to a
 * host. One tab leads, and makes that request for all.
 *
 * Web Locks are missing on the plain HTTP that needs this most, so the tabs elect their leader by
 * messages. A tab that knows of none claims the lead, and the oldest claimant keeps it. For a
 * moment there may be two leaders, which costs a request and does no harm.
 *
 * Invariant: a tab sends its poll again whenever it learns of another leader.
 */
import { StoreError } from '../../../../model/errors'
import type { ClientPoll, ClientPollResult } from '../../../../model/protocol/polls'
import { randomId } from '../../../../model/random-id'
import { type Answer, type HoldPolls, PollBatcher, type TabPoll } from './poll-batcher'

type Message =
  | { type: 'lead' | 'leave' | 'withdraw'; tab: string }
  | ({ type: 'poll' } & TabPoll)
  | ({ type: 'answer' } & Answer)

interface OwnPoll extends TabPoll {
  resolve: (result: ClientPollResult) => void
  reject: (error: StoreError) => void
}

/** The milliseconds between a leader's signs of life, and without one until it counts as gone. */
const HEARTBEAT_INTERVAL = 1000
const LEADER_TIMEOUT = 3000

export class TabGroup {
  readonly name: string
  /** An older tab has a lower one. */
  readonly #id = `${Date.now()}-${randomId()}`
  readonly #channel: BroadcastChannel | undefined
  readonly #batcher: PollBatcher
  #leader: string | undefined
  /** The leader's next heartbeat, or another tab's deadline for it. */
  #timer: ReturnType<typeof setTimeout> | undefined
  #own: OwnPoll | undefined
  #serial = 0

  /** Outside a page there are no tabs, and the group has only this member. */
  constructor(name: string, hold: HoldPolls) {
    this.name = name
    this.#batcher = new PollBatcher(hold, answer => this.#post({ type: 'answer', ...answer }))

    if (globalThis.document && globalThis.BroadcastChannel) {
      this.#channel = new BroadcastChannel(name)
      this.#channel.onmessage = ({ data }) => this.#receive(data)
    }
  }

  /** Resolves with the server's response to this tab's poll. It never does once aborted. */
  hold(poll: ClientPoll, signal: AbortSignal): Promise<ClientPollResult> {
    return new Promise((resolve, reject) => {
      const own = { tab: this.#id, serial: ++this.#serial, poll, resolve, reject }
      this.#own = own
      signal.addEventListener('abort', () => {
        if (this.#own !== own) return
        this.#own = undefined
        this.#post({ type: 'withdraw', tab: this.#id })
      })

      if (this.#leader) this.#submit()
      else this.#claimLead()
    })
  }

  leave(): void {
    this.#own = undefined
    this.#channel?.postMessage({ type: 'leave', tab: this.#id } satisfies Message)
    this.#channel?.close()
    this.#batcher.clear()
    clearTimeout(this.#timer)
  }

  get #isLeader(): boolean {
    return this.#leader === this.#id
  }

  /** Sends a message to every tab, this one included. */
  #post(message: Message): void {
    this.#channel?.postMessage(message)
    this.#receive(message)
  }

  #receive(message: Message): void {
    switch (message.type) {
      case 'lead':
        return this.#onClaim(message.tab)
      case 'leave':
        if (message.tab === this.#leader) return this.#onLeaderGone()
        return this.#batcher.withdraw(message.tab)
      case 'withdraw':
        return this.#batcher.withdraw(message.tab)
      case 'poll':
        if (this.#isLeader) this.#batcher.add(message)
        return
      case 'answer':
        return this.#onAnswer(message)
    }
  }

  #claimLead(): void {
    this.#post({ type: 'lead', tab: this.#id })
  }

  #onClaim(tab: string): void {
    const isOutranked = this.#leader !== undefined && this.#leader < tab
    if (isOutranked) {
      if (this.#isLeader) this.#claimLead()
      return
    }

    if (tab !== this.#leader) {
      this.#batcher.clear()
      this.#leader = tab
      this.#submit()
    }
    this.#startTimer()
  }

  #startTimer(): void {
    clearTimeout(this.#timer)
    if (!this.#channel) return

    if (this.#isLeader) this.#timer = setTimeout(() => this.#claimLead(), HEARTBEAT_INTERVAL)
    else this.#timer = setTimeout(() => this.#onLeaderGone(), LEADER_TIMEOUT)
  }

  #onLeaderGone(): void {
    clearTimeout(this.#timer)
    this.#leader = undefined
    if (this.#own) this.#claimLead()
  }

  #submit(): void {
    if (!this.#own) return
    const { tab, serial, poll } = this.#own
    this.#post({ type: 'poll', tab, serial, poll })
  }

  #onAnswer(answer: Answer): void {
    const own = this.#own
    if (own?.tab !== answer.tab || own.serial !== answer.serial) return

    this.#own = undefined
    if ('result' in answer) return own.resolve(answer.result)

    const error = StoreError.from(answer.error)
    error.retryAfter = answer.error.retryAfter
    own.reject(error)
  }
}
