/**
 * Decides when the statements of a read run. Equal reads in flight share them, and the rest wait
 * their turn in the node's queue.
 *
 * Invariants:
 * - Reads share only if they have the same query, limits, scopes and Drizzle instance.
 * - A read never gets the result of statements that began before it arrived. The client counts a
 *   read from when it was sent (rule 2 in client/cache/freshness.ts).
 * - No hook runs in here. So each caller's hooks run for that caller, and a hook that is slow or
 *   calls the API holds no place in the queue.
 * - A read in a transaction runs at once, and alone.
 */
import type { Database } from '../db/database'
import { idOf } from '../db/sql/statement-shape'
import type { WorkQueue } from '../load/work-queue'
import { SharedRuns } from '../shared-runs'
import { queryKeyOf, type ReadIdentity, scopesKeyOf } from './read-keys'

/** The milliseconds for which a read waits for an equal one that is under way. */
const MAX_WAIT_FOR_TWIN = 1000

/** The part of a read that needs the database. */
export interface Read<TResult> extends ReadIdentity {
  /** The read goes ahead of others in the queue. */
  isUrgent: boolean | undefined
  run: () => Promise<TResult>
  /** Gives a sharer a result that it may change. */
  copy: (result: TResult) => TResult
}

export interface ReadSchedulerOptions {
  /** The node's database, outside any transaction. */
  database: Database
  useDrizzle: () => unknown
  queue: WorkQueue
  shareReads: boolean
}

export class ReadScheduler {
  readonly #options: ReadSchedulerOptions
  /** How many reads are in flight for each query, whatever their scopes. */
  readonly #inFlight = new Map<string, number>()
  readonly #runs = new SharedRuns<unknown>(MAX_WAIT_FOR_TWIN)

  constructor(options: ReadSchedulerOptions) {
    this.#options = options
  }

  /** The result is the caller's own. It throws `overloaded` if the node sheds the read. */
  async run<TResult>(read: Read<TResult>): Promise<TResult> {
    const { database, shareReads } = this.#options
    if (read.database !== database) return read.run()
    if (!shareReads) return this.#runInTurn(read)

    // Most reads have no twin. The first of a query runs alone, and so needs no key for its scopes.
    const queryKey = queryKeyOf(read)
    const others = this.#inFlight.get(queryKey) ?? 0
    this.#inFlight.set(queryKey, others + 1)
    try {
      return await (others ? this.#runShared(read, queryKey) : this.#runInTurn(read))
    } finally {
      const remaining = (this.#inFlight.get(queryKey) ?? 1) - 1
      if (remaining) this.#inFlight.set(queryKey, remaining)
      else this.#inFlight.delete(queryKey)
    }
  }

  #runInTurn<TResult>({ run, isUrgent }: Read<TResult>): Promise<TResult> {
    return this.#options.queue.run(run, isUrgent)
  }

  async #runShared<TResult>(read: Read<TResult>, queryKey: string): Promise<TResult> {
    const instance = (await this.#options.useDrizzle()) as object
    const key = `${idOf(instance)} ${!!read.isUrgent} ${queryKey} ${scopesKeyOf(read)}`

    let hasStarted = false
    const running = this.#runs.run(key, () => {
      hasStarted = true
      return this.#runInTurn(read)
    })
    // Nobody joins a run that has started at once. Any other result stays untouched, for copying.
    const isAlone = hasStarted
    const result = (await running) as TResult
    return isAlone ? result : read.copy(result)
  }
}
