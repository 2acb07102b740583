import { StoreError } from '../../../model/errors'
import { backOff } from '../../../model/waiting'

const FIRST_DELAY = 500
const MAX_DELAY = 30_000
/** Whatever a server asks for. */
const MAX_RETRY_AFTER = 3_600_000

/** Work that runs one at a time, once more if it is asked for meanwhile, and again after a failure at growing intervals. */
export class RetryingTask {
  error: StoreError | undefined
  #running: Promise<void> | undefined
  #isDue = false
  #isForced = false
  #failures = 0
  #notBefore = 0
  #timer: ReturnType<typeof setTimeout> | undefined
  #isStopped = false

  constructor(
    private readonly work: () => Promise<void>,
    private readonly onChange: () => void,
  ) {}

  get isRunning(): boolean {
    return !!this.#running
  }

  /** Resolves after a run that began after the call, or after a failure. It never rejects. `soon` waits out a back-off, and `now` only a `Retry-After`. */
  run(urgency: 'soon' | 'now' | 'forced'): Promise<void> {
    if (
      this.#isStopped ||
      (urgency === 'soon' && this.#timer) ||
      (urgency === 'now' && Date.now() < this.#notBefore)
    ) {
      return Promise.resolve()
    }
    this.#isDue = true
    this.#isForced ||= urgency === 'forced'
    return (this.#running ??= Promise.resolve().then(() => this.#loop()))
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  async #loop(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.onChange()
    try {
      while (this.#isDue && !this.#isStopped) {
        this.#isDue = this.#isForced = false
        // A run that was under way does not answer for one that is forced.
        await this.work().catch(error => this.#isForced || Promise.reject(error))
        ;[this.error, this.#failures] = [undefined, 0]
      }
    } catch (cause) {
      this.error =
        cause instanceof StoreError ? cause : new StoreError('internal', String(cause), { cause })
      const asked = Math.min(MAX_RETRY_AFTER, (this.error.retryAfter ?? 0) * 1000)
      this.#notBefore = Date.now() + asked
      if (!this.#isStopped) {
        this.#timer = setTimeout(
          () => this.run('forced'),
          asked + backOff(this.#failures++, FIRST_DELAY, MAX_DELAY),
        )
      }
    }
    this.#running = undefined
    this.onChange()
  }
}
