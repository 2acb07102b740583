/**
 * The change log as the database has it: its tables and triggers, and the batches in them. It
 * starts no timer and follows nothing, so the followers of one process can share it.
 */
import type { Collection } from '../../../model/schema/catalog'
import { causesOf } from '../../db/failures'
import { log } from '../../log'
import { nextTurn } from '../../pauses'
import { Batches, type Cursor, type Page } from './batches'
import type { LogContext } from './context'
import { Inbox } from './inbox'
import { LogVersions } from './log-versions'
import { ChangeSummary } from './summary/summary'
import { ENTRIES_PER_CHANGE } from './tables'
import { Upkeep } from './upkeep/upkeep'

export interface ChangeLogOptions {
  /** Milliseconds between polls of the log, which find the writes that were not published. */
  pollInterval?: number
  /** Milliseconds between checks that the triggers are still there. */
  checkInterval?: number
  /** Milliseconds for which changes are kept. */
  maxAge?: number
  /** About how many changes are kept at most. */
  maxSize?: number
}

interface StoredLogOptions extends ChangeLogOptions {
  checkInterval: number
  /** Whether one request may wait for a statement of another's. */
  sharesStatements: boolean
}

/** The changes after one cursor, up to another. */
export interface Missed {
  summary: ChangeSummary
  cursor: Cursor
}

/** A client that is this many pages behind refetches. */
const MAX_REPLAYED_PAGES = 20
/** A catch-up tells this many rows of one collection apart, since most may concern other users. */
const MAX_ROWS_KEPT = 10_000
const CHECKS_PER_PRUNE = 30
const WEEK = 7 * 86_400_000

export class StoredLog {
  readonly context: LogContext
  readonly versions: LogVersions
  readonly batches: Batches
  readonly #options: StoredLogOptions
  readonly #inbox: Inbox
  readonly #upkeep: Upkeep
  /** The problem that was logged last, so that it is not logged at every check. */
  #lastProblem: string | undefined
  #nextPrune = 0
  #isRunning = false
  #isClosed = false

  constructor(context: LogContext, options: StoredLogOptions) {
    this.context = context
    this.#options = options
    this.#inbox = new Inbox(context.database, context.manifest.dialect)
    this.batches = new Batches(context.database, this.#inbox)
    this.#upkeep = new Upkeep(context, this.#inbox, problem => this.#report(problem))
    this.versions = new LogVersions(context, () => this.#coversAll(), options.sharesStatements)
  }

  /** The log has its tables, and this process has begun to use it. */
  get isRunning(): boolean {
    return this.#isRunning
  }

  covers(collection: Collection): boolean {
    return this.#isRunning && this.#upkeep.covers(collection)
  }

  /** Creates what is missing in the database. Returns whether the log has its tables. */
  async install(): Promise<boolean> {
    const hasTables = await this.#upkeep.run()
    if (!hasTables) this.#isRunning = false
    return hasTables
  }

  /** Begins to use the log, in a new epoch since what came before is unknown. Returns its end. */
  async begin(): Promise<Cursor> {
    await this.versions.beginEpoch()
    const cursor = await this.batches.end()
    this.#isRunning = true
    return cursor
  }

  /** Has the clients of every node refetch these collections. */
  addResets(collections: Collection[]): Promise<void> {
    return this.#inbox.addResets(collections.map(({ name }) => name))
  }

  /** Call this at the end of each check that has succeeded. It prunes old batches when due. */
  async finishCheck(): Promise<void> {
    if (!this.#upkeep.lacksTriggers) this.#lastProblem = undefined
    if (Date.now() < this.#nextPrune) return

    const { checkInterval, maxAge = WEEK, maxSize = 100_000 } = this.#options
    this.#nextPrune = Date.now() + CHECKS_PER_PRUNE * checkInterval
    await this.batches.prune(maxAge, maxSize * ENTRIES_PER_CHANGE)
  }

  /** The next batches, made from the inbox if need be. `undefined` if the log lacks the cursor. */
  async collectAfter(cursor: Cursor): Promise<Page | undefined> {
    // The inbox is read first. If it is empty because another node has just emptied it, then that
    // node's batch is there to be found.
    await this.batches.collect()
    return this.pageAfter(cursor)
  }

  async pageAfter(cursor: Cursor): Promise<Page | undefined> {
    const page = await this.batches.after(cursor)
    // The other databases fire the triggers for a cascade, as for any other change.
    const firesForCascades = this.context.manifest.dialect !== 'mysql'
    for (const changes of page?.summary.collections.values() ?? []) {
      // The triggers of another schema may not know all of this one's foreign keys.
      const hasRecordedCascades = changes.reportsCascades && !this.#upkeep.lacksValueParts
      changes.reportsCascades = (hasRecordedCascades || firesForCascades) && this.#coversAll()
    }
    return page
  }

  /** What `narrow` keeps of all the changes after a cursor. `undefined` if they are not known. */
  async missedSince(
    from: Cursor,
    narrow: (summary: ChangeSummary) => Promise<ChangeSummary> = async summary => summary,
  ): Promise<Missed | undefined> {
    if (!this.#isRunning) return undefined

    // A collection whose triggers do not fire may have changed in any way.
    const summary = new ChangeSummary()
    for (const name of this.#upkeep.uncovered) summary.reset(name)

    let cursor = from
    for (let pages = 0; pages < MAX_REPLAYED_PAGES; pages++) {
      const page = await this.pageAfter(cursor)
      if (!page) return undefined

      summary.merge(await narrow(page.summary)).condense(MAX_ROWS_KEPT)
      cursor = page.cursor
      if (!page.hasMore) return { summary, cursor }
      await nextTurn()
    }
    return undefined
  }

  reportFailure(error: unknown): void {
    const reason = causesOf(error).at(-1)?.message ?? error
    this.#report(`The change log cannot be followed, and will be tried again: ${reason}`)
  }

  /** Call this at shutdown. What fails from then on is not logged. */
  close(): void {
    this.#isClosed = true
  }

  #coversAll(): boolean {
    return this.#isRunning && !this.#upkeep.uncovered.length
  }

  #report(problem: string): void {
    if (problem !== this.#lastProblem && !this.#isClosed) log.error(problem)
    this.#lastProblem = problem
  }
}
