/**
 * Keeps the optimistic writes of pending mutator calls up to date.
 *
 * What a mutator writes depends on the rows that it reads. So when a table that a pending call has
 * read changes, the call is stale and is replayed: its function runs on the cache again, and the
 * new writes replace the old ones on screen. A replay sends nothing to the server.
 *
 * Invariants:
 * - Calls are replayed in the order in which they were made, so each sees the writes of earlier
 *   ones. A pass holds the lock on drafts, so no new call runs in the middle of one.
 * - At most one pass is scheduled or running.
 * - The writes of a replay do not cause another pass. Otherwise a call that reads and writes one
 *   table would be replayed for ever.
 */
import type { Cache } from '../../cache/cache'
import type { Table } from '../../cache/table'
import type { Mutation } from '../../mutations/mutation'
import type { PendingMutations } from '../../mutations/pending-mutations'
import type { RowWrite } from '../../mutations/row-write'
import type { LocalTransaction } from '../../mutations/transactions/local-transaction'
import type { Notifier } from '../../notifier'

/**
 * Rows that arrive while a call is in flight may already include its effect, which a replay would
 * then show twice. So such a call keeps its writes for this many milliseconds, within which most
 * responses arrive.
 */
const GRACE_PERIOD = 500

/** One run of a mutator on the cache. */
export interface LocalRun {
  /** What the mutator has read and written. */
  transaction: LocalTransaction
  result?: unknown
  /** Present if the mutator has thrown. */
  failure?: { error: unknown }
}

type RunMutator = (mutation: Mutation) => Promise<LocalRun>

export interface ReplayerDeps {
  cache: Cache
  mutations: PendingMutations
  notifier: Notifier
}

export class Replayer {
  readonly #deps: ReplayerDeps
  readonly #run: RunMutator

  /** For each pending call, the tables that its last run has read. */
  readonly #tablesByCall = new Map<Mutation, Set<Table>>()
  /** For each of those tables, the last revision that has been taken into account. */
  readonly #seenRevisions = new Map<Table, number>()
  readonly #staleCalls = new Set<Mutation>()
  /** By the attempt to send that each belongs to. */
  readonly #gracePeriods = new WeakMap<Promise<void>, { isOver: boolean }>()
  #isPassScheduled = false

  constructor(deps: ReplayerDeps, run: RunMutator) {
    this.#deps = deps
    this.#run = run
    deps.notifier.listeners.add(() => this.#schedulePass())
    deps.mutations.onComplete.add(mutation => {
      this.#tablesByCall.delete(mutation)
      this.#staleCalls.delete(mutation)
    })
  }

  /** Replays the call whenever one of these tables changes, until the call completes. */
  track(mutation: Mutation, tables: Set<Table>): void {
    this.#tablesByCall.set(mutation, tables)
    for (const table of tables) {
      if (!this.#seenRevisions.has(table)) this.#markSeen(table)
    }
  }

  /** Has the next pass run a call that has not run in this tab yet. */
  adopt(mutation: Mutation): void {
    this.#tablesByCall.set(mutation, new Set())
    this.#staleCalls.add(mutation)
    this.#schedulePass()
  }

  #isSeen(table: Table): boolean {
    return this.#seenRevisions.get(table) === table.revision
  }

  #markSeen(table: Table): void {
    this.#seenRevisions.set(table, table.revision)
  }

  #changedTables(): Table[] {
    return [...this.#seenRevisions.keys()].filter(table => !this.#isSeen(table))
  }

  #schedulePass(): void {
    if (!this.#tablesByCall.size) return this.#seenRevisions.clear()
    if (this.#isPassScheduled) return
    if (!this.#staleCalls.size && !this.#changedTables().length) return

    this.#isPassScheduled = true
    this.#deps.mutations.drafts.run(() => this.#replayStaleCalls())
  }

  async #replayStaleCalls(): Promise<void> {
    const { pending } = this.#deps.mutations
    const changed = new Set(this.#changedTables())
    for (const table of changed) this.#markSeen(table)

    const calls = [...this.#tablesByCall].sort(([a], [b]) => a.order - b.order)
    for (const [mutation, tables] of calls) {
      if (!pending.has(mutation)) continue
      if ([...tables].some(table => changed.has(table))) this.#staleCalls.add(mutation)
      if (!this.#staleCalls.has(mutation)) continue
      // An adopted call has no tables until its first run, and that run does not wait.
      if (tables.size && this.#isInGracePeriod(mutation)) continue

      const run = await this.#run(mutation)
      this.#staleCalls.delete(mutation)
      if (!pending.has(mutation)) continue

      // Later calls that have read the written tables are replayed within this same pass.
      for (const table of this.#showRun(mutation, run)) changed.add(table)
      this.track(mutation, run.transaction.tables)
    }
    this.#isPassScheduled = false

    // A stale call that is in flight gets its pass when its grace period ends.
    const hasCallToReplay = [...this.#staleCalls].some(({ inFlight }) => !inFlight)
    if (hasCallToReplay || this.#changedTables().length) this.#schedulePass()
  }

  /** Replaces a call's writes with those of a new run. Returns the tables of both. */
  #showRun(mutation: Mutation, { transaction, failure }: LocalRun): Table[] {
    const { cache, mutations } = this.#deps
    const writes: RowWrite[] = [...mutation.writes, ...transaction.writes]
    const tables = [...new Set(writes.map(({ collection }) => cache.table(collection)))]

    // A table that something else has changed during the run stays unseen, for the next pass.
    const seenTables = tables.filter(table => this.#isSeen(table))
    mutations.show(mutation, failure ? [] : transaction.writes)
    for (const table of seenTables) this.#markSeen(table)
    return tables
  }

  /** The period starts when a call in flight is first found to be stale. */
  #isInGracePeriod({ inFlight }: Mutation): boolean {
    if (!inFlight) return false
    const period = this.#gracePeriods.get(inFlight) ?? this.#startGracePeriod(inFlight)
    return !period.isOver
  }

  #startGracePeriod(attempt: Promise<void>): { isOver: boolean } {
    const period = { isOver: false }
    const end = (): void => {
      clearTimeout(timer)
      period.isOver = true
      this.#schedulePass()
    }
    const timer = setTimeout(end, GRACE_PERIOD)
    attempt.then(end)
    this.#gracePeriods.set(attempt, period)
    return period
  }
}
