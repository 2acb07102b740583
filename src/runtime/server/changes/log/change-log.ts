/**
 * One node's side of the change log, through which it learns of every write to the database,
 * whoever made it:
 *
 *   1. A trigger records the row's key in the inbox, within the write's transaction (parts.ts).
 *   2. Any node moves what is committed there into the next batch (batches.ts).
 *   3. Every node follows the batches, and reads the rows that they name (read-back.ts).
 *   4. It adds what it knows of the module's own writes (hints.ts), and notifies its listeners.
 *
 * A periodic check keeps the triggers installed, looks for writes that fire none
 * (postgres-watcher.ts, truncate-detector.ts), and prunes old batches.
 *
 * Invariants:
 * - Following and checking never overlap.
 * - Listeners get the batches in order, and no event splits one.
 * - If the node loses its place in the log, listeners get a reset of every collection.
 */
import { defined } from '../../../model/assert'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { Collection } from '../../../model/schema/catalog'
import { causesOf } from '../../db/failures'
import { Installer, MIGRATION_ADVICE } from '../../db/installation/installer'
import { log } from '../../log'
import type { FeedEvent, ChangeFeed, ChangeListener } from '../change-feed'
import { type Batch, Batches, type Cursor, cursorOf } from './batches'
import type { LogContext } from './context'
import { Hints } from './hints'
import { Inbox } from './inbox'
import { logInstallation, postgresTriggers } from './parts'
import { PostgresWatcher } from './postgres-watcher'
import { payloadOf, readBack, type ReadBackResult } from './read-back'
import { ChangeSummary } from './summary'
import type { PostgresTrigger } from './triggers/postgres'
import { TruncateDetector } from './truncate-detector'

export interface ChangeLogOptions {
  /** Milliseconds between polls of the log, which find the writes that were not published. */
  pollInterval?: number
  /** Milliseconds between checks that the triggers are still there. */
  checkInterval?: number
  /** Milliseconds for which changes are kept. */
  maxAge?: number
  /** The most changes that are kept. */
  maxSize?: number
}

/** The rows of one or more consecutive batches. */
interface BatchesRead extends ReadBackResult {
  last: Batch
  /** No row has changed again in a batch after `last`. */
  isExact: boolean
  /** The batches after `last`. `undefined` if the log no longer has `last`. */
  later: Batch[] | undefined
}

type Task = () => Promise<void>

const BATCHES_PER_READ = 500
/** A client that is this many batches behind refetches. */
const MAX_REPLAY = 5000
/** How often rows are read anew because they changed while they were being read. */
const MAX_REREADS = 3
const CHECKS_PER_PRUNE = 30
/** Milliseconds until an installation that failed for lack of rights is tried again. */
const DENIED_RETRY_DELAY = 60_000
const DENIED_PATTERN = /denied|permission|owner|privilege/i
const WEEK = 7 * 86_400_000

export class ChangeLog implements ChangeFeed {
  readonly ready: Promise<void>
  readonly #context: LogContext
  readonly #options: Required<ChangeLogOptions>
  readonly #listeners = new Set<ChangeListener>()
  readonly #inbox: Inbox
  readonly #batches: Batches
  readonly #hints = new Hints()
  readonly #truncateDetector: TruncateDetector | undefined
  readonly #postgresWatcher: PostgresWatcher | undefined
  readonly #timers: ReturnType<typeof setInterval>[]
  #postgresTriggers: PostgresTrigger[] | undefined
  #installer: Installer | undefined
  /** The newest batch that listeners have had. `undefined` while the log is not running. */
  #last: Batch | undefined
  /** The names of the collections whose triggers could not be installed. */
  #withoutTriggers = new Set<string>()
  /** Resolves when all tasks that have been scheduled are done. */
  #queue: Promise<void> = Promise.resolve()
  /** The tasks in the queue that have not begun. */
  readonly #scheduled = new Set<Task>()
  /** The problem that was logged last, so that it is not logged at every check. */
  #lastProblem: string | undefined
  #caughtUpAt = Date.now()
  #nextInstall = 0
  #nextPrune = 0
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
    if (dialect === 'mysql') this.#truncateDetector = new TruncateDetector(context)
    if (dialect === 'postgresql') this.#postgresWatcher = new PostgresWatcher(database, this.#inbox)

    this.ready = this.#schedule(this.#check)
    this.#timers = [
      setInterval(() => this.#poll(), this.#options.pollInterval),
      setInterval(() => this.#schedule(this.#check), this.#options.checkInterval),
    ]
    for (const timer of this.#timers) timer.unref?.()
  }

  get cursor(): Cursor | undefined {
    return this.#last && cursorOf(this.#last)
  }

  get lag(): number {
    return Date.now() - this.#caughtUpAt
  }

  subscribe(listener: ChangeListener): () => void {
    this.#listeners.add(listener)
    return () => {
      this.#listeners.delete(listener)
    }
  }

  covers({ name }: Collection): boolean {
    if (!this.#last) return false
    return !this.#withoutTriggers.has(name) && !this.#postgresWatcher?.disabled.has(name)
  }

  hint(payload: RstoreDrizzleRealtimePayload): void {
    this.#hints.add(payload)
  }

  wake(): Promise<void> {
    return this.#schedule(this.#follow)
  }

  async summaryFrom(from: Cursor): Promise<{ summary: ChangeSummary; cursor: Cursor } | undefined> {
    if (!this.#last) return undefined
    const batches = await this.#batches.after(from, MAX_REPLAY)
    if (!batches || batches.length >= MAX_REPLAY) return undefined

    // A collection whose triggers do not fire may have changed in any way.
    const summary = summarise(batches)
    for (const name of this.#withoutTriggers) summary.reset(name)
    for (const name of this.#postgresWatcher?.disabled ?? []) summary.reset(name)

    const last = batches.at(-1)
    return { summary, cursor: last ? cursorOf(last) : from }
  }

  async since(from: Cursor, wants: (name: string) => boolean): Promise<FeedEvent | undefined> {
    await this.wake()
    const missed = await this.summaryFrom(from)
    if (!missed) return undefined

    const { summary, cursor } = missed
    for (const name of summary.collections.keys()) {
      if (!wants(name)) summary.collections.delete(name)
    }
    const { rows, resets, version } = await readBack(this.#context, summary)
    return { changes: rows.map(row => payloadOf(row, version, true)), resets, cursor }
  }

  /** Resolves when the task that is running has ended. */
  stop(): Promise<void> {
    this.#isStopped = true
    for (const timer of this.#timers) clearInterval(timer)
    return this.#queue
  }

  /** While no listener is waiting, the log is followed only at each check. */
  #poll(): void {
    const isAwaited = [...this.#listeners].some(listener => listener.isWaiting())
    if (isAwaited) void this.wake()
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
    const isFirstCheck = !this.#installer
    const hasTables = await this.#install()
    if (!hasTables) {
      this.#last = undefined
      return
    }

    await this.#inspectPostgres()
    if (!this.#last) await this.#restart(isFirstCheck)

    const truncated = (await this.#truncateDetector?.inspect(this.#follow)) ?? []
    await this.#inbox.addResets(truncated.map(({ name }) => name))
    await this.#follow()

    if (!this.#withoutTriggers.size) this.#lastProblem = undefined
    await this.#pruneIfDue()
  }

  /** Creates what is missing in the database. Returns whether the log has its own tables. */
  async #install(): Promise<boolean> {
    const { database, catalog } = this.#context
    const { dialect } = this.#context.manifest
    if (!this.#installer) {
      const installation = await logInstallation(database, dialect, catalog)
      this.#installer = new Installer(database, dialect, installation)
    }

    const mayCreate = Date.now() >= this.#nextInstall
    const { missing, reason } = await this.#installer.ensure(mayCreate)
    // A table that a migration has yet to make is soon there. Rights that the user lacks are not.
    if (mayCreate && reason && DENIED_PATTERN.test(reason)) {
      this.#nextInstall = Date.now() + DENIED_RETRY_DELAY
    }

    const hasTables = missing.every(part => part.collection)
    this.#withoutTriggers = new Set(missing.flatMap(part => part.collection ?? []))
    if (reason && missing.length) {
      const names = [...this.#withoutTriggers].join(', ')
      const lacking = hasTables ? `the triggers of ${names}` : 'its tables'
      this.#report(
        `The change log lacks ${lacking}, so writes made elsewhere are not seen. ` +
          `The database said: ${reason}. ${MIGRATION_ADVICE}`,
      )
    }
    return hasTables
  }

  async #inspectPostgres(): Promise<void> {
    if (!this.#postgresWatcher) return

    this.#postgresTriggers ??= await postgresTriggers(this.#context.database, this.#context.catalog)
    const installed = this.#postgresTriggers.filter(
      trigger => !this.#withoutTriggers.has(trigger.collection),
    )
    await this.#postgresWatcher.inspect(installed)
  }

  async #pruneIfDue(): Promise<void> {
    if (Date.now() < this.#nextPrune) return

    const { checkInterval, maxAge, maxSize } = this.#options
    this.#nextPrune = Date.now() + CHECKS_PER_PRUNE * checkInterval
    const last = defined(this.#last, 'Expected the log to be running')
    await this.#batches.prune(last, maxAge, maxSize)
  }

  /** Skips to the end of the log. What came before is unknown, so every collection is reset. */
  async #restart(isFirstStart: boolean): Promise<void> {
    this.#last = await this.#batches.last()
    this.#notify({ changes: [], resets: [...this.#context.catalog.values()], cursor: this.cursor })
    if (!isFirstStart) log.info('The change log has lost its place, so clients refetch.')
  }

  /** Notifies the listeners of all that has been committed. */
  readonly #follow: Task = async () => {
    if (!this.#last) return

    let batches = await this.#batchesAfter(this.#last)
    while (batches?.length && !this.#isStopped) {
      const read = await this.#readBatches(batches)
      this.#advance(read)
      batches = read.later

      // Under a steady stream of writes this loop would never end, and no check would run.
      if (batches?.length && this.#scheduled.has(this.#check)) {
        void this.wake()
        return
      }
    }

    if (batches) this.#caughtUpAt = Date.now()
    else await this.#restart(false)
  }

  /**
   * The next batches, made from the inbox if need be. The list is empty only if nothing more has
   * been committed. `undefined` if the log no longer has `start`.
   */
  async #batchesAfter(start: Batch): Promise<Batch[] | undefined> {
    while (true) {
      // The inbox is read first. If it is empty because another node has just emptied it, then
      // that node's batch is there to be found.
      const hadChanges = await this.#batches.collect(start)
      const batches = await this.#batches.after(cursorOf(start), BATCHES_PER_READ)
      if (!batches || batches.length || !hadChanges) return batches
    }
  }

  /**
   * A row is read as it is now, which may be after a later transaction. Clients must not get a part
   * of that transaction, so its batch is then taken in as well, and the rows are read anew.
   */
  async #readBatches(first: Batch[]): Promise<BatchesRead> {
    const summary = new ChangeSummary()
    let batches = first
    for (let rereads = 0; ; rereads++) {
      const last = defined(batches.at(-1), 'Expected at least one batch to read')
      summary.merge(summarise(batches))
      const result = await readBack(this.#context, summary)

      const later = await this.#batchesAfter(last)
      const isExact = !later || !summary.overlaps(summarise(later))
      if (isExact || rereads === MAX_REREADS) return { ...result, last, isExact, later }
      batches = later
    }
  }

  /** Moves the cursor past some batches, and notifies the listeners of their changes. */
  #advance({ last, rows, resets, version, isExact }: BatchesRead): void {
    this.#last = last
    const truncated = this.#truncateDetector?.observe(rows) ?? []

    const changes = rows.map(row => {
      const payload = payloadOf(row, version, isExact)
      const [, count] = row.history
      return isExact ? this.#hints.applyTo(payload, count) : payload
    })
    this.#notify({ changes, resets: [...resets, ...truncated], cursor: this.cursor })
  }

  #notify(event: FeedEvent): void {
    for (const listener of this.#listeners) listener.onChanges(event)
  }
}

function summarise(batches: Batch[]): ChangeSummary {
  return batches.reduce((all, { summary }) => all.merge(summary), new ChangeSummary())
}
