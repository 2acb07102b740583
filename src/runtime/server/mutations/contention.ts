import type { StoreError } from '../../model/errors'
import { KeyedMutex } from '../../model/mutex'
import { whileBusy } from '../db/failures'

function isBusy(error: unknown): boolean {
  return (error as StoreError | undefined)?.code === 'database_busy'
}

/**
 * Retries a transaction after a deadlock or a serialization failure.
 *
 * Transactions of one kind that have collided once are likely to collide again. So from then on
 * this node runs them one at a time, until none is waiting. A collision with another node is
 * resolved by retrying after a random delay.
 */
export class Contention {
  readonly #mutex = new KeyedMutex<string>()

  async run<T>(kind: string, attempt: () => Promise<T>): Promise<T> {
    const isContended = this.#mutex.whenFree(kind) !== undefined
    if (!isContended) {
      try {
        return await attempt()
      } catch (error) {
        if (!isBusy(error)) throw error
      }
    }
    return this.#mutex.run(() => whileBusy(attempt, isBusy), kind)
  }
}
