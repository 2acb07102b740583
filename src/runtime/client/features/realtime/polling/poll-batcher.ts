/**
 * Holds the polls of several tabs in one request.
 *
 * Invariants:
 * - At most one request is under way. It is replaced when a tab brings a new poll.
 * - Each poll is answered once, unless its tab replaces or withdraws it.
 */
import type { ErrorBody, StoreError } from '../../../../model/errors'
import type { ClientPoll, ClientPollResult } from '../../../../model/protocol/polls'

export interface TabPoll {
  tab: string
  /** Tells the polls of one tab apart. */
  serial: number
  poll: ClientPoll
}

export type Answer = Pick<TabPoll, 'tab' | 'serial'> &
  ({ result: ClientPollResult } | { error: ErrorBody & { retryAfter?: number } })

export type HoldPolls = (polls: ClientPoll[], signal: AbortSignal) => Promise<ClientPollResult[]>

/** The milliseconds that tabs get to bring their next polls, after a response to them all. */
const GATHER_TIME = 30
/** The least milliseconds between two requests. A steady stream of writes so comes in batches. */
const MIN_INTERVAL = 250

export class PollBatcher {
  readonly #hold: HoldPolls
  readonly #onAnswer: (answer: Answer) => void
  readonly #pollsByTab = new Map<string, TabPoll>()
  #request: AbortController | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #sentAt = 0

  constructor(hold: HoldPolls, onAnswer: (answer: Answer) => void) {
    this.#hold = hold
    this.#onAnswer = onAnswer
  }

  add(poll: TabPoll): void {
    this.#pollsByTab.set(poll.tab, poll)
    const delay = Math.max(GATHER_TIME, this.#sentAt + MIN_INTERVAL - Date.now())
    this.#timer ??= setTimeout(() => this.#send(), delay)
  }

  withdraw(tab: string): void {
    this.#pollsByTab.delete(tab)
    if (!this.#pollsByTab.size) this.clear()
  }

  clear(): void {
    this.#pollsByTab.clear()
    this.#request?.abort()
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  async #send(): Promise<void> {
    this.#request?.abort()
    const request = new AbortController()
    this.#request = request
    this.#timer = undefined
    this.#sentAt = Date.now()

    const answers = await this.#answersTo([...this.#pollsByTab.values()], request.signal)
    if (request.signal.aborted) return

    for (const answer of answers) {
      if (this.#pollsByTab.get(answer.tab)?.serial !== answer.serial) continue
      this.#pollsByTab.delete(answer.tab)
      this.#onAnswer(answer)
    }
    // A request with no poll in it would be answered at once.
    if (!this.#pollsByTab.size) this.clear()
  }

  async #answersTo(sent: TabPoll[], signal: AbortSignal): Promise<Answer[]> {
    try {
      const polls = sent.map(({ poll }) => poll)
      const results = await this.#hold(polls, signal)
      return sent.map(({ tab, serial }, position) => {
        return { tab, serial, result: results[position] as ClientPollResult }
      })
    } catch (thrown) {
      const failure = thrown as StoreError
      const error = { ...failure.toJSON(), retryAfter: failure.retryAfter }
      return sent.map(({ tab, serial }) => ({ tab, serial, error }))
    }
  }
}
