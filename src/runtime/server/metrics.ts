import type { StoreError } from '../model/errors'
import type { Extensions } from './extensions'

/** Operations of one kind, and the milliseconds that they took. */
export interface Timing {
  /** How many operations there were. */
  count: number
  /** The milliseconds that they took together. */
  total: number
  /** The milliseconds that the slowest took. */
  max: number
}

/** One node's state, and what it has done since the last report. */
export interface Report {
  /** The sockets that are open. */
  sockets: number
  /** The subscriptions of those sockets. */
  subscriptions: number
  /** Milliseconds since the node was last up to date with the change log. `null` without a log. */
  logLag: number | null
  /** The reads, without the time that their own `before` and `after` hooks took. */
  reads: Timing
  /** The writes. A transaction or a mutator counts as one. */
  writes: Timing
  /** The writes that have failed, by the code of their error. */
  refusedWrites: Record<string, number>
}

type Counts = Pick<Report, 'reads' | 'writes' | 'refusedWrites'>

function emptyCounts(): Counts {
  return {
    reads: { count: 0, total: 0, max: 0 },
    writes: { count: 0, total: 0, max: 0 },
    refusedWrites: {},
  }
}

/** Counts and times one node's operations, for the `metrics` hook. */
export class Metrics {
  readonly #extensions: Pick<Extensions, 'sockets' | 'changeFeed'>
  #counts = emptyCounts()

  constructor(extensions: Pick<Extensions, 'sockets' | 'changeFeed'>) {
    this.#extensions = extensions
  }

  async time<T>(kind: 'reads' | 'writes', work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    try {
      return await work()
    } catch (error) {
      if (kind === 'writes') this.#countRefusal(error)
      throw error
    } finally {
      const duration = performance.now() - start
      const timing = this.#counts[kind]
      timing.count++
      timing.total += duration
      timing.max = Math.max(timing.max, duration)
    }
  }

  #countRefusal(error: unknown): void {
    const isStoreError = (error as Error | undefined)?.name === 'StoreError'
    const { code = 'internal' } = isStoreError ? (error as StoreError) : {}
    const { refusedWrites } = this.#counts
    refusedWrites[code] = (refusedWrites[code] ?? 0) + 1
  }

  /** Returns the report, and resets the counts. */
  report(): Report {
    const { sockets, changeFeed } = this.#extensions
    const counts = this.#counts
    this.#counts = emptyCounts()
    return {
      sockets: sockets?.socketCount ?? 0,
      subscriptions: sockets?.subscriptionCount ?? 0,
      logLag: changeFeed?.lag ?? null,
      ...counts,
    }
  }
}
