/**
 * One node's side of the change log, through which it learns of every write to the database,
 * whoever made it:
 *
 *   1. Triggers record the row's key and its short values in the inbox, within the write's
 *      transaction (parts.ts).
 *   2. Any node moves what is committed there into the next batch (batches.ts).
 *   3. Every node follows the batches. It asks its listener which of their rows concern anyone, and
 *      reads only those (read-back.ts).
 *   4. It adds what it knows of the module's own writes (hints.ts), and notifies the listener.
 *
 * A periodic check keeps the triggers installed, looks for writes that fire none (upkeep.ts,
 * truncate-detector.ts), and prunes old batches.
 *
 * Invariants:
 * - Following and checking never overlap.
 * - The listener gets the batches in order, and no event splits one.
 * - The cursor moves only when the listener has dealt with all that lies before it.
 * - If the node loses its place in the log, the listener gets a reset of every collection.
 */
import { assert } from '../../../model/assert'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { Version } from '../../../model/protocol/version'
import type { Collection } from '../../../model/schema/catalog'
import { keyOf } from '../../../model/values/keys'
import { causesOf } from '../../db/failures'
import { log } from '../../log'
import { nextTurn } from '../../pauses'
import { SharedRuns } from '../../shared-runs'
import type { ChangeFeed, ChangeListener, FeedEvent, RowFilter } from '../change-feed'
import { Batches, type Cursor, type Page } from './batches'
import type { LogContext } from './context'
import { Hints } from './hints'
import { Inbox } from './inbox'
import { LogVersions } from './log-versions'
import { changeOf, readBack, type ReadBackResult, wantedPart } from './read-back'
import { ChangeSummary, MAX_ROWS } from './summary/summary'
import { ENTRIES_PER_CHANGE } from './tables'
import { TruncateDetector } from './truncate-detector'
import { Upkeep } from './upkeep'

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

/** The wanted rows of one or more consecutive pages. */
interface PagesRead extends ReadBackResult {
  last: Page
  /** Taken before the rows were read. */
  version: Version
  /** No row has changed again in a batch after `last`. */
  isExact: boolean
}

/** The changes after one cursor, up to another. */
interface Missed {
  summary: ChangeSummary
  cursor: Cursor
}

type Task = () => Promise<void>

/** A client that is this many pages behind refetches. */
const MAX_REPLAYED_PAGES = 20
/** A catch-up tells this many rows of one collection apart, since most may concern other users. */
const MAX_ROWS_KEPT = 10_000
/** How often rows are read anew because they changed while they were being read. */
const MAX_REREADS = 3
const CHECKS_PER_PRUNE = 30
const WEEK = 7 * 86_400_000

export class ChangeLog implements ChangeFeed {
  readonly ready: Promise<void>
  readonly versions: LogVersions
  readonly #context: LogContext
  readonly #options: Required<ChangeLogOptions>
  readonly #inbox: Inbox
  readonly #batches: Batches
  readonly #upkeep: Upkeep
  readonly #hints = new Hints()
  readonly #summaries = new SharedRuns<Missed | undefined>()
  readonly #truncateDetector: TruncateDetector | undefined
  readonly #timers: ReturnType<typeof setInterval>[]
  #listener: ChangeListener | undefined
  #cursor: Cursor | undefined
  /** The epoch of the last version that the listener was given. */
  #notifiedEpoch: string | undefined
  /** Resolves when all tasks that have been scheduled are done. */
  #queue: Promise<void> = Promise.resolve()
  /** The tasks in the queue that have not begun. */
  readonly #scheduled = new Set<Task>()
  /** The problem that was logged last, so that it is not logged at every check. */
  #lastProblem: string | undefined
  #caughtUpAt = Date.now()
  #nextPrune = 0
  #hasBeenChecked = false
  /** The log has its tables. This is set a moment before the first cursor is. */
  #isRunning = false
  #isStopped = false

  constructor(context: LogContext, options: ChangeLogOptions = {}) {
    const { database } = context
    const { dialect } = context.manifest
    this.#context = context
    this.#options = {
      pollInterval: options.pollInterval ?? 200,
      checkInterval: options.checkInterval ?? 2000,
      maxAge: options.maxAge ?? WEEK,
      maxSize: options.maxSize ?? 100_000,
    }

    this.#inbox = new Inbox(database, dialect)
    this.#batches = new Batches(database, this.#inbox)
    this.#upkeep = new Upkeep(context, this.#inbox, problem => this.#report(problem))
    this.versions = new LogVersions(context, () => this.#coversAll())
    if (dialect === 'mysql') this.#truncateDetector = new TruncateDetector(context)

    this.ready = this.#schedule(this.#check)
    this.#timers = [
      setInterval(() => this.#poll(), this.#options.pollInterval),
      setInterval(() => this.#schedule(this.#check), this.#options.checkInterval),
    ]
    for (const timer of this.#timers) timer.unref?.()
  }

  get cursor(): Cursor | undefined {
    return this.#cursor
  }

  get lag(): number {
    return Date.now() - this.#caughtUpAt
  }

  subscribe(listener: ChangeListener): () => void {
    assert(!this.#listener, 'Expected the change log to have at most one listener')
    this.#listener = listener
    return () => {
      this.#listener = undefined
    }
  }

  covers(collection: Collection): boolean {
    return this.#isRunning && this.#upkeep.covers(collection)
  }

  hint(payload: RstoreDrizzleRealtimePayload): void {
    this.#hints.add(payload)
  }

  wake(): Promise<void> {
    return this.#schedule(this.#follow)
  }

  /** Callers with the same cursor may get the same summary, so they must not change it. */
  summaryFrom(from: Cursor): Promise<Missed | undefined> {
    return this.#summaries.run(from, () => this.#missedSince(from, async summary => summary))
  }

  async since(from: Cursor, wants: RowFilter): Promise<FeedEvent | undefined> {
    await this.wake()
    const missed = await this.#missedSince(from, summary =>
      wantedPart(this.#context.catalog, summary, wants),
    )
    if (!missed) return undefined

    const { summary, cursor } = missed
    summary.condense(MAX_ROWS)
    if (summary.isEmpty) return { changes: [], resets: [], cursor }

    const version = await this.versions.beforeRead()
    const { rows, resets } = await readBack(this.#context, summary)
    const changes = rows.map(row => changeOf(row, version, true))
    return { changes, resets, cursor, version: this.versions.forRechecks(version) }
  }

  /** Resolves when the task that is running has ended. */
  stop(): Promise<void> {
    this.#isStopped = true
    for (const timer of this.#timers) clearInterval(timer)
    return this.#queue
  }

  #coversAll(): boolean {
    return this.#isRunning && !this.#upkeep.uncovered.length
  }

  /** While no listener is waiting, the log is followed only at each check. */
  #poll(): void {
    if (this.#listener?.isWaiting()) void this.wake()
  }

  /** Runs a task after the others, unless it is in the queue already. This never rejects. */
  #schedule(task: Task): Promise<void> {
    if (this.#scheduled.has(task)) return this.#queue

    this.#scheduled.add(task)
    this.#queue = this.#queue
      .then(async () => {
        this.#scheduled.delete(task)
        if (!this.#isStopped) await task()
      })
      .catch(error => {
        const reason = causesOf(error).at(-1)?.message ?? error
        this.#report(`The change log cannot be followed, and will be tried again: ${reason}`)
      })
    return this.#queue
  }

  #report(problem: string): void {
    if (problem !== this.#lastProblem && !this.#isStopped) log.error(problem)
    this.#lastProblem = problem
  }

  readonly #check: Task = async () => {
    const isFirstCheck = !this.#hasBeenChecked
    this.#hasBeenChecked = true
    const hasTables = await this.#upkeep.run()
    if (!hasTables) {
      this.#isRunning = false
      this.#cursor = undefined
      return
    }
    if (this.#cursor) await this.versions.ensureEpoch()
    else await this.#restart(isFirstCheck)

    const truncated = (await this.#truncateDetector?.inspect(this.#follow)) ?? []
    await this.#inbox.addResets(truncated.map(({ name }) => name))
    await this.#follow()

    // A subscription's version has to be of the same epoch as the reads, or its client refetches.
    if (this.versions.epoch !== this.#notifiedEpoch) await this.#announce(new ChangeSummary())

    if (!this.#upkeep.lacksTriggers) this.#lastProblem = undefined
    await this.#pruneIfDue()
  }

  async #pruneIfDue(): Promise<void> {
    if (Date.now() < this.#nextPrune) return

    const { checkInterval, maxAge, maxSize } = this.#options
    this.#nextPrune = Date.now() + CHECKS_PER_PRUNE * checkInterval
    await this.#batches.prune(maxAge, maxSize * ENTRIES_PER_CHANGE)
  }

  /** Skips to the end of the log. What came before is unknown, so every collection is reset. */
  async #restart(isFirstStart: boolean): Promise<void> {
    await this.versions.beginEpoch()
    const cursor = await this.#batches.end()
    this.#isRunning = true

    const summary = new ChangeSummary()
    for (const name of this.#context.catalog.keys()) summary.reset(name)
    const version = await this.#announce(summary)
    const { resets } = await readBack(this.#context, summary)
    await this.#listener?.onChanges({ changes: [], resets, cursor, version })
    this.#cursor = cursor
    if (!isFirstStart) log.info('The change log has lost its place, so clients refetch.')
  }

  /** Tells the listener which collections have changed, and returns a version from after that. */
  async #announce({ collections }: ChangeSummary): Promise<Version> {
    const changed = [...collections.keys()].flatMap(name => this.#context.catalog.get(name) ?? [])
    const cascading = changed.filter(({ name }) => !collections.get(name)?.reportsCascades)

    const version = await this.versions.beforeRead()
    this.#notifiedEpoch = this.versions.epoch
    this.#listener?.onAdvance(changed, cascading, version)
    return version
  }

  /**
   * Notifies the listener of all that was committed before the call. What is committed meanwhile is
   * left for the next poll, so that a steady stream of writes comes in batches of a good size.
   */
  readonly #follow: Task = async () => {
    if (!this.#cursor) return

    const startedAt = Date.now()
    let page = await this.#collectAfter(this.#cursor)
    while (page && page.cursor !== this.#cursor && !this.#isStopped) {
      const read = await this.#readPages(page)
      await this.#advance(read)
      if (!read.last.hasMore) break

      await nextTurn()
      page = await this.#pageAfter(read.last.cursor)
    }

    if (page) this.#caughtUpAt = startedAt
    else await this.#restart(false)
  }

  /** The next batches, made from the inbox if need be. `undefined` if the log lacks the cursor. */
  async #collectAfter(cursor: Cursor): Promise<Page | undefined> {
    // The inbox is read first. If it is empty because another node has just emptied it, then that
    // node's batch is there to be found.
    await this.#batches.collect()
    return this.#pageAfter(cursor)
  }

  async #pageAfter(cursor: Cursor): Promise<Page | undefined> {
    const page = await this.#batches.after(cursor)
    // The other databases fire the triggers for a cascade, as for any other change.
    const firesForCascades = this.#context.manifest.dialect !== 'mysql'
    for (const changes of page?.summary.collections.values() ?? []) {
      // The triggers of another schema may not know all of this one's foreign keys.
      const hasRecordedCascades = changes.reportsCascades && !this.#upkeep.lacksValueParts
      changes.reportsCascades = (hasRecordedCascades || firesForCascades) && this.#coversAll()
    }
    return page
  }

  /**
   * A row is read as it is now, which may be after a later transaction. Clients must not get a part
   * of that transaction, so its batch is then taken in as well, and the rows are read anew.
   */
  async #readPages(first: Page): Promise<PagesRead> {
    const { catalog } = this.#context
    const wanted = new ChangeSummary()
    let last = first
    for (let rereads = 0; ; rereads++) {
      const version = await this.#announce(last.summary)
      wanted.merge(await wantedPart(catalog, last.summary, this.#wants)).condense(MAX_ROWS)
      const result = await readBack(this.#context, wanted)

      const later = result.rows.length ? await this.#collectAfter(last.cursor) : undefined
      const isExact = !later || !wanted.overlaps(later.summary)
      if (isExact || rereads === MAX_REREADS) return { ...result, last, version, isExact }
      last = later
    }
  }

  readonly #wants: RowFilter = async (collection, rows) => {
    const verdicts = (await this.#listener?.wants(collection, rows)) ?? []
    const watched = this.#truncateDetector?.watchedAmong(collection, rows)
    return rows.map(({ key }, position) => {
      const isWanted = !!verdicts[position] || position === watched
      if (!isWanted) this.#hints.forget(collection.name, keyOf(collection, key))
      return isWanted
    })
  }

  /** Notifies the listener of the changes of some batches, and moves the cursor past them. */
  async #advance({ last: { cursor }, rows, resets, version, isExact }: PagesRead): Promise<void> {
    const truncated = this.#truncateDetector?.observe(rows) ?? []
    for (const collection of truncated) resets.push({ collection })

    const changes = rows.map(row => {
      const change = changeOf(row, version, isExact)
      const [, count] = row.history
      return isExact ? { ...change, payload: this.#hints.applyTo(change.payload, count) } : change
    })
    const event = { changes, resets, cursor, version: this.versions.forRechecks(version) }
    await this.#listener?.onChanges(event)
    this.#cursor = cursor
  }

  /** What `narrow` keeps of all the changes after a cursor. `undefined` if they are not known. */
  async #missedSince(
    from: Cursor,
    narrow: (summary: ChangeSummary) => Promise<ChangeSummary>,
  ): Promise<Missed | undefined> {
    if (!this.#cursor) return undefined

    // A collection whose triggers do not fire may have changed in any way.
    const summary = new ChangeSummary()
    for (const name of this.#upkeep.uncovered) summary.reset(name)

    let cursor = from
    for (let pages = 0; pages < MAX_REPLAYED_PAGES; pages++) {
      const page = await this.#pageAfter(cursor)
      if (!page) return undefined

      summary.merge(await narrow(page.summary)).condense(MAX_ROWS_KEPT)
      cursor = page.cursor
      if (!page.hasMore) return { summary, cursor }
      await nextTurn()
    }
    return undefined
  }
}
