import type { StoreError } from '../../model/errors'

/** Milliseconds to wait at most before each new try. */
const DELAYS = [2, 5, 10, 20, 40, 80, 150, 300, 600, 1000, 1000, 1000]

/**
 * Tries a transaction again after a deadlock or a failure to serialise. Those of one kind that meet once would go on
 * meeting, so from then on they wait in line, until the line is empty. Other nodes are met by waiting a random time.
 */
export class Contention {
  readonly #lines = new Map<string, Promise<unknown>>()

  async run<T>(kind: string, attempt: () => Promise<T>): Promise<T> {
    if (!this.#lines.has(kind)) {
      try {
        return await attempt()
      }
      catch (error) {
        if (!isBusy(error)) throw error
      }
    }
    const turn = Promise.resolve(this.#lines.get(kind)).then(() => insist(attempt))
    const done: Promise<unknown> = turn.catch(() => {}).then(() => this.#lines.get(kind) === done && this.#lines.delete(kind))
    this.#lines.set(kind, done)
    return turn
  }
}

async function insist<T>(attempt: () => Promise<T>): Promise<T> {
  for (const delay of DELAYS) {
    try {
      return await attempt()
    }
    catch (error) {
      if (!isBusy(error)) throw error
    }
    await new Promise(resolve => setTimeout(resolve, delay * (0.5 + Math.random() / 2)))
  }
  return attempt()
}

function isBusy(error: unknown): boolean {
  return (error as StoreError | undefined)?.code === 'database_busy'
}
