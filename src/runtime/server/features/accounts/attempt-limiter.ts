import { StoreError } from '../../../model/errors'

/** Milliseconds from a key's first attempt until its count is forgotten. */
const WINDOW = 15 * 60_000
/** Past this many keys, the oldest counts are forgotten early. */
const MAX_KEYS = 100_000

interface Counter {
  count: number
  expiresAt: number
}

/** Limits the attempts under each key in a fixed window. The counts are those of this process. */
export class AttemptLimiter {
  /** In the order of insertion, which is also the order of expiry. */
  readonly #counters = new Map<string, Counter>()

  /**
   * Counts one attempt under each key, or throws if any key has reached its limit. Call it before
   * the attempt is made, so that concurrent attempts cannot all pass the check.
   *
   * Returns a function that refunds the attempt, for when it has succeeded.
   */
  take(limits: [key: string, limit: number][]): () => void {
    const now = Date.now()
    this.#evict(now)

    const counters = limits.map(([key, limit]) => {
      const counter = this.#counters.get(key) ?? { count: 0, expiresAt: now + WINDOW }
      if (counter.count >= limit) throw tooManyAttempts(counter.expiresAt - now)
      this.#counters.set(key, counter)
      return counter
    })

    for (const counter of counters) counter.count++
    return () => {
      for (const counter of counters) counter.count--
    }
  }

  #evict(now: number): void {
    for (const [key, { expiresAt }] of this.#counters) {
      if (expiresAt > now && this.#counters.size < MAX_KEYS) break
      this.#counters.delete(key)
    }
  }
}

function tooManyAttempts(millisecondsLeft: number): StoreError {
  const retryAfter = Math.ceil(millisecondsLeft / 1000)
  const minutes = Math.ceil(retryAfter / 60)
  return new StoreError('too_many_attempts', `Too many attempts. Try again in ${minutes} min.`, {
    data: { retryAfter },
  })
}
