/**
 * Follows the batches of the change log for one listener. It asks the listener which of their rows
 * concern anyone, reads only those (read-back.ts), adds what it knows of the module's own writes
 * (hints.ts), and notifies the listener.
 *
 * Invariants:
 * - Its tasks never overlap.
 * - The listener gets the batches in order, and no event splits one.
 * - The cursor moves only when the listener has dealt with all that lies before it.
 * - If it loses its place in the log, the listener gets a reset of every collection.
 */
import { assert } from '../../../model/assert'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { Version } from '../../../model/protocol/version'
import type { Collection } from '../../../model/schema/catalog'
import { keyOf } from '../../../model/values/keys'
import { log } from '../../log'
import { nextTurn } from '../../pauses'
import { SharedRuns } from '../../shared-runs'
import type { ChangeFeed, ChangeListener, FeedEvent, RowFilter } from '../change-feed'
import type { Cursor, Page } from './batches'
import { Hints } from './hints'
import type { LogVersions } from './log-versions'
import { changeOf, readBack, type ReadBackResult, wantedPart } from './read-back'
import type { Missed, StoredLog } from './stored-log'
import { ChangeSummary, MAX_ROWS } from './summary/summary'
import type { TruncateDetector } from './upkeep/truncate-detector'

/** The wanted rows of one or more consecutive pages. */
interface PagesRead extends ReadBackResult {
  last: Page
  /** Taken before the rows were read. */
  version: Version
  /** No row has changed again in a batch after `last`. */
  isExact: boolean
}

export type Task = () => Promise<void>

/** How often rows are read anew because they changed while they were being read. */
const MAX_REREADS = 3

/** A subclass starts it, by a task that ends in `skipTo` or `restart`. */
export abstract class Follower implements ChangeFeed {
  abstract readonly ready: Promise<void>
  readonly versions: LogVersions
  protected readonly storedLog: StoredLog
  protected readonly truncateDetector: TruncateDetector | undefined
  readonly #hints = new Hints()
  readonly #summaries = new SharedRuns<Missed | undefined>()
  readonly #timers: ReturnType<typeof setInterval>[] = []
  #listener: ChangeListener | undefined
  #cursor: Cursor | undefined
  /** The epoch of the last version that the listener was given. */
  #notifiedEpoch: string | undefined
  /** Resolves when all tasks that have been scheduled are done. */
  #queue: Promise<void> = Promise.resolve()
  /** The tasks in the queue that have not begun. */
  readonly #scheduled = new Set<Task>()
  #caughtUpAt = Date.now()
  #isStopped = false

  /** Without `pollInterval`, it follows only when it is woken. */
  constructor(
    storedLog: StoredLog,
    pollInterval: number | undefined,
    truncateDetector?: TruncateDetector,
  ) {
    this.storedLog = storedLog
    this.versions = storedLog.versions
    this.truncateDetector = truncateDetector
    if (pollInterval !== undefined) this.repeat(pollInterval, () => this.#poll())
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
    return this.storedLog.covers(collection)
  }

  hint(payload: RstoreDrizzleRealtimePayload): void {
    this.#hints.add(payload)
  }

  wake(): Promise<void> {
    return this.schedule(this.follow)
  }

  whenIdle(): Promise<void> {
    return this.#queue
  }

  /** Callers with the same cursor may get the same summary, so they must not change it. */
  summaryFrom(from: Cursor): Promise<Missed | undefined> {
    return this.#summaries.run(from, () => this.storedLog.missedSince(from))
  }

  async since(from: Cursor, wants: RowFilter): Promise<FeedEvent | undefined> {
    const { context } = this.storedLog
    await this.wake()
    const missed = await this.storedLog.missedSince(from, summary =>
      wantedPart(context.catalog, summary, wants),
    )
    if (!missed) return undefined

    const { summary, cursor } = missed
    summary.condense(MAX_ROWS)
    if (summary.isEmpty) return { changes: [], resets: [], cursor }

    const version = await this.versions.beforeRead()
    const { rows, resets } = await readBack(context, summary)
    const changes = rows.map(row => changeOf(row, version, true))
    return { changes, resets, cursor, version: this.versions.forRechecks(version) }
  }

  /** Resolves when the task that is running has ended. */
  stop(): Promise<void> {
    this.#isStopped = true
    for (const timer of this.#timers) clearInterval(timer)
    return this.#queue
  }

  /** Calls `callback` at an interval, until the follower is stopped. */
  protected repeat(interval: number, callback: () => unknown): void {
    const timer = setInterval(callback, interval)
    timer.unref?.()
    this.#timers.push(timer)
  }

  /** Runs a task after the others, unless it is in the queue already. This never rejects. */
  protected schedule(task: Task): Promise<void> {
    if (this.#scheduled.has(task)) return this.#queue

    this.#scheduled.add(task)
    this.#queue = this.#queue
      .then(async () => {
        this.#scheduled.delete(task)
        if (!this.#isStopped) await task()
      })
      .catch(error => this.storedLog.reportFailure(error))
    return this.#queue
  }

  /** Moves to a place in the log. What came before is unknown, so every collection is reset. */
  protected async skipTo(cursor: Cursor): Promise<void> {
    const { context } = this.storedLog
    const summary = new ChangeSummary()
    for (const name of context.catalog.keys()) summary.reset(name)

    const version = await this.#announce(summary)
    const { resets } = await readBack(context, summary)
    await this.#listener?.onChanges({ changes: [], resets, cursor, version })
    this.#cursor = cursor
  }

  /** Starts again at the end of a log that no longer has the follower's place. */
  protected async restart(): Promise<void> {
    await this.skipTo(await this.storedLog.begin())
    log.info('The change log has lost its place, so clients refetch.')
  }

  protected forgetPlace(): void {
    this.#cursor = undefined
  }

  /** A subscription's version has to be of the same epoch as the reads, or its client refetches. */
  protected async announceNewEpoch(): Promise<void> {
    if (this.versions.epoch !== this.#notifiedEpoch) await this.#announce(new ChangeSummary())
  }

  /**
   * Notifies the listener of all that was committed before the call. What is committed meanwhile is
   * left for the next poll, so that a steady stream of writes comes in batches of a good size.
   */
  protected readonly follow: Task = async () => {
    if (!this.#cursor) return

    const startedAt = Date.now()
    let page = await this.storedLog.collectAfter(this.#cursor)
    while (page && page.cursor !== this.#cursor && !this.#isStopped) {
      const read = await this.#readPages(page)
      await this.#advance(read)
      if (!read.last.hasMore) break

      await nextTurn()
      page = await this.storedLog.pageAfter(read.last.cursor)
    }

    if (page) this.#caughtUpAt = startedAt
    else await this.restart()
  }

  #poll(): void {
    if (this.#listener?.isWaiting()) void this.wake()
  }

  /** Tells the listener which collections have changed, and returns a version from after that. */
  async #announce({ collections }: ChangeSummary): Promise<Version> {
    const { catalog } = this.storedLog.context
    const changed = [...collections.keys()].flatMap(name => catalog.get(name) ?? [])
    const cascading = changed.filter(({ name }) => !collections.get(name)?.reportsCascades)

    const version = await this.versions.beforeRead()
    this.#notifiedEpoch = this.versions.epoch
    this.#listener?.onAdvance(changed, cascading, version)
    return version
  }

  /**
   * A row is read as it is now, which may be after a later transaction. Clients must not get a part
   * of that transaction, so its batch is then taken in as well, and the rows are read anew.
   */
  async #readPages(first: Page): Promise<PagesRead> {
    const { context } = this.storedLog
    const wanted = new ChangeSummary()
    let last = first
    for (let rereads = 0; ; rereads++) {
      const version = await this.#announce(last.summary)
      wanted.merge(await wantedPart(context.catalog, last.summary, this.#wants)).condense(MAX_ROWS)
      const result = await readBack(context, wanted)

      const later = result.rows.length ? await this.storedLog.collectAfter(last.cursor) : undefined
      const isExact = !later || !wanted.overlaps(later.summary)
      if (isExact || rereads === MAX_REREADS) return { ...result, last, version, isExact }
      last = later
    }
  }

  readonly #wants: RowFilter = async (collection, rows) => {
    const verdicts = (await this.#listener?.wants(collection, rows)) ?? []
    const watched = this.truncateDetector?.watchedAmong(collection, rows)
    return rows.map(({ key }, position) => {
      const isWanted = !!verdicts[position] || position === watched
      if (!isWanted) this.#hints.forget(collection.name, keyOf(collection, key))
      return isWanted
    })
  }

  /** Notifies the listener of the changes of some batches, and moves the cursor past them. */
  async #advance({ last: { cursor }, rows, resets, version, isExact }: PagesRead): Promise<void> {
    const truncated = this.truncateDetector?.observe(rows) ?? []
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
}
