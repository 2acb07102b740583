import { createHash } from 'node:crypto'
import { StoreError } from '../../../model/errors'
import { Counters } from '../../load/counters'
import type { CountStorage } from '../../load/shared-counts'

/** Milliseconds from a key's first attempt until its count is forgotten. */
const WINDOW = 15 * 60_000

/** Limits the attempts under each key in a fixed window. With a storage, nodes count together. */
export class AttemptLimiter {
  readonly #counters: Counters

  constructor(storage: CountStorage | undefined) {
    this.#counters = new Counters('sign-in', WINDOW, storage)
  }

  /**
   * Counts one attempt under each key, or throws if any key has reached its limit. Call it before
   * the attempt is made, so that concurrent attempts cannot all pass the check.
   *
   * Returns a function that refunds the attempt, for when it has succeeded.
   */
  take(limits: [key: string, limit: number][]): () => void {
    const meters = limits.map(([key, limit]) => ({ key: digestOf(key), limit }))
    const waits = meters.map(({ key, limit }) => this.#counters.waitFor(key, limit))
    const wait = Math.max(...waits)
    if (wait) throw tooManyAttempts(wait)

    const counters = meters.map(({ key, limit }) => this.#counters.add(key, limit, 1))
    return () => {
      for (const counter of counters) this.#counters.refund(counter, 1)
    }
  }
}

/** A key may hold whatever was typed as a name, such as a password, and may go to the storage. */
function digestOf(key: string): string {
  return createHash('sha256').update(key).digest('base64url').slice(0, 22)
}

function tooManyAttempts(millisecondsLeft: number): StoreError {
  const retryAfter = Math.ceil(millisecondsLeft / 1000)
  const minutes = Math.ceil(retryAfter / 60)
  return new StoreError('too_many_attempts', `Too many attempts. Try again in ${minutes} min.`, {
    data: { retryAfter },
  })
}
