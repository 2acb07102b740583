import { StoreError } from '../../../model/errors'

const WINDOW = 15 * 60_000
/** Past this, the oldest counts are forgotten. */
const MAX_KEYS = 100_000

/** Counts the attempts of the last quarter of an hour, in this process. */
export class AttemptLimiter {
  readonly #counts = new Map<string, { count: number; until: number }>()

  /**
   * Counts one attempt under each key, or throws if one has reached its limit. It counts beforehand, so that many at once
   * cannot all slip through. Returns the function that takes back one that has succeeded.
   */
  take(limits: [key: string, limit: number][]): () => void {
    const now = Date.now()
    for (const [key, { until }] of this.#counts) {
      if (until > now && this.#counts.size < MAX_KEYS) break
      this.#counts.delete(key)
    }
    const counters = limits.map(([key, limit]) => {
      const counter = this.#counts.get(key) ?? { count: 0, until: now + WINDOW }
      const retryAfter = Math.ceil((counter.until - now) / 1000)
      if (counter.count >= limit) {
        throw new StoreError(
          'too_many_attempts',
          `Too many attempts. Try again in ${Math.ceil(retryAfter / 60)} min.`,
          { data: { retryAfter } },
        )
      }
      this.#counts.set(key, counter)
      return counter
    })
    for (const counter of counters) counter.count++
    return () => counters.forEach(counter => counter.count--)
  }
}
