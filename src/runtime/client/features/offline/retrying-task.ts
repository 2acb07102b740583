import { StoreError } from '../../../model/errors'
import { askedWait, backOff } from '../../../model/delays'

const FIRST_DELAY = 500
const MAX_DELAY = 30_000

/**
 * What a run does after a failure. `soon` leaves the work to the scheduled retry, `now` does so
 * only during a server's `Retry-After`, and `forced` always runs.
 */
export type Urgency = 'soon' | 'now' | 'forced'

/**
 * Work that never runs twice at the same time. It runs once more if it is requested during a run,
 * and is retried after a failure at growing intervals.
 */
export class RetryingTask {
  /** Why the last run has failed. A success clears it. */
  error: StoreError | undefined
  readonly #work: () => Promise<void>
  readonly #onChange: () => void
  #running: Promise<void> | undefined
  #isRequested = false
  #isForced = false
  #failures = 0
  /** The time at which the server's `Retry-After` ends. */
  #notBefore = 0
  #retryTimer: ReturnType<typeof setTimeout> | undefined
  #isStopped = false

  /** `onChange` is called when the task starts running, and when it stops. */
  constructor(work: () => Promise<void>, onChange: () => void) {
    this.#work = work
    this.#onChange = onChange
  }

  get isRunning(): boolean {
    return !!this.#running
  }

  /**
   * Resolves after a run that began after the call, after a failure, or at once if the work is left
   * to a retry. It never rejects.
   */
  run(urgency: Urgency): Promise<void> {
    const isLeftToRetry =
      (urgency === 'soon' && this.#retryTimer) ||
      (urgency === 'now' && Date.now() < this.#notBefore)
    if (this.#isStopped || isLeftToRetry) return Promise.resolve()

    this.#isRequested = true
    this.#isForced ||= urgency === 'forced'
    this.#running ??= Promise.resolve().then(() => this.#runWhileRequested())
    return this.#running
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#retryTimer)
  }

  async #runWhileRequested(): Promise<void> {
    clearTimeout(this.#retryTimer)
    this.#retryTimer = undefined
    this.#onChange()

    try {
      while (this.#isRequested && !this.#isStopped) {
        this.#isRequested = false
        this.#isForced = false
        await this.#work().catch(error => {
          // A run that was forced in the meantime gets an attempt of its own.
          if (!this.#isForced) throw error
        })
        this.error = undefined
        this.#failures = 0
      }
    } catch (cause) {
      this.#scheduleRetry(cause)
    }

    this.#running = undefined
    this.#onChange()
  }

  #scheduleRetry(cause: unknown): void {
    this.error =
      cause instanceof StoreError ? cause : new StoreError('internal', String(cause), { cause })
    const retryAfter = askedWait(this.error)
    this.#notBefore = Date.now() + retryAfter
    if (this.#isStopped) return

    const delay = retryAfter + backOff(this.#failures++, FIRST_DELAY, MAX_DELAY)
    this.#retryTimer = setTimeout(() => this.run('forced'), delay)
  }
}
