import type { StoreError } from '../../model/errors'
import { KeyedMutex } from '../../model/waiting'
import { whileBusy } from '../db/failures'

const isBusy = (error: unknown): boolean =>
  (error as StoreError | undefined)?.code === 'database_busy'

/**
 * Tries a transaction again after a deadlock or a failure to serialise. Those of one kind that meet once would go on
 * meeting, so from then on they wait in line, until the line is empty. Other nodes are met by waiting a random time.
 */
export class Contention {
  readonly #lines = new KeyedMutex<string>()

  async run<T>(kind: string, attempt: () => Promise<T>): Promise<T> {
    const inLine = (): Promise<T> => this.#lines.run(() => whileBusy(attempt, isBusy), kind)
    return this.#lines.whenFree(kind)
      ? inLine()
      : attempt().catch(error => (isBusy(error) ? inLine() : Promise.reject(error)))
  }
}
