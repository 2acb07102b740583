import type { StoreError } from '../model/errors'
import type { Extensions } from './extensions'

/** Operations of one kind, and the milliseconds that they took. */
export interface Timing {
  count: number
  total: number
  max: number
}

/** One node's state, and what it has done since the last report. */
export interface Report {
  sockets: number
  subscriptions: number
  /** Milliseconds since it last had all of the change log. `null` without one. */
  logLag: number | null
  reads: Timing
  /** A transaction or a mutator counts as one. */
  writes: Timing
  /** The writes that have failed, by the code of their error. */
  refusedWrites: Record<string, number>
}

type Counts = Pick<Report, 'reads' | 'writes' | 'refusedWrites'>

const zero = (): Counts => ({
  reads: { count: 0, total: 0, max: 0 },
  writes: { count: 0, total: 0, max: 0 },
  refusedWrites: {},
})

export class Metrics {
  readonly #extensions: Pick<Extensions, 'sockets' | 'changeFeed'>
  #counts = zero()

  constructor(extensions: Pick<Extensions, 'sockets' | 'changeFeed'>) {
    this.#extensions = extensions
  }

  async time<T>(kind: 'reads' | 'writes', work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    try {
      return await work()
    } catch (error) {
      const { code = 'internal' } =
        (error as Error)?.name === 'StoreError' ? (error as StoreError) : {}
      if (kind === 'writes') {
        this.#counts.refusedWrites[code] = (this.#counts.refusedWrites[code] ?? 0) + 1
      }
      throw error
    } finally {
      const [timing, duration] = [this.#counts[kind], performance.now() - start]
      timing.count++
      timing.total += duration
      timing.max = Math.max(timing.max, duration)
    }
  }

  /** The counts start again from here. */
  report(): Report {
    const { sockets, changeFeed } = this.#extensions
    const counts = this.#counts
    this.#counts = zero()
    return {
      sockets: sockets?.socketCount ?? 0,
      subscriptions: sockets?.subscriptionCount ?? 0,
      logLag: changeFeed?.lag ?? null,
      ...counts,
    }
  }
}
