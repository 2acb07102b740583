import type { Collection } from '../../../model/schema/catalog'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { LogContext } from './context'
import { causesOf } from '../../db/failures'
import { Installer, MIGRATION_ADVICE, type Part } from '../../db/installation/installer'
import { log } from '../../log'
import type { ChangeEvent, ChangeFeed, ChangeListener } from '../change-feed'
import { type Batch, Batches, type Cursor, cursorOf } from './batches'
import { Hints } from './hints'
import { logInstallation, type PostgresTrigger, postgresTriggers } from './parts'
import { PostgresWatcher } from './postgres-watcher'
import { type ReadBackResult, payloadOf, readBack } from './read-back'
import { ChangeSummary } from './summary'
import { TruncateDetector } from './truncate-detector'

export interface ChangeLogOptions {
  /** Milliseconds between looks at the log, for the writes that wake nobody. */
  pollInterval?: number
  /** Milliseconds between checks that the triggers are still there. */
  checkInterval?: number
  /** Milliseconds for which changes are kept. */
  maxAge?: number
  /** The most changes that are kept. */
  maxSize?: number
}

const PAGE = 500
/** A client that is more batches behind than this reads again. */
const MAX_REPLAY = 5000
/** How often rows are read again because they changed while they were being read. */
const MAX_REREADS = 3

/** One node's side of the change log: it keeps the triggers in place, follows the log, and tells what it finds. */
export class ChangeLog implements ChangeFeed {
  /** Resolves after the first attempt to start, whatever came of it. */
  readonly ready: Promise<void>
  readonly #listeners = new Set<ChangeListener>()
  readonly #batches: Batches
  readonly #hints = new Hints()
  readonly #witnesses: TruncateDetector | undefined
  readonly #watcher: PostgresWatcher | undefined
  #triggers: PostgresTrigger[] | undefined
  readonly #timers: ReturnType<typeof setInterval>[]
  #installer: Installer | undefined
  /** The newest batch that has been told. `undefined` while the log is not running. */
  #last: Batch | undefined
  #missing: Part[] = []
  #work: Promise<void> = Promise.resolve()
  readonly #due = new Set<() => Promise<void>>()
  #trouble: string | undefined
  #caughtUpAt = Date.now()
  #nextRepair = 0
  #nextPrune = 0
  #isStopped = false

  constructor(
    private readonly context: LogContext,
    private readonly options: ChangeLogOptions = {},
  ) {
    const {
      database,
      manifest: { dialect },
    } = context
    this.#batches = new Batches(database, dialect)
    this.#witnesses = dialect === 'mysql' ? new TruncateDetector(context) : undefined
    this.#watcher =
      dialect === 'postgresql' ? new PostgresWatcher(database, this.#batches) : undefined
    this.ready = this.#schedule(this.#check)
    this.#timers = [
      setInterval(() => this.#poll(), options.pollInterval ?? 200),
      setInterval(() => void this.#schedule(this.#check), options.checkInterval ?? 2000),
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

  /** Whether the changes of a collection come out of the log. Those of any other have to be told some other way. */
  covers({ name }: Collection): boolean {
    return !!this.#last && !this.#lacksTriggers(name) && !this.#watcher?.disabled.has(name)
  }

  /** Hears of a write that the module has made. */
  hint(payload: RstoreDrizzleRealtimePayload): void {
    this.#hints.add(payload)
  }

  /** Resolves when all that was committed before the call has been told. */
  wake(): Promise<void> {
    return this.#schedule(this.#follow)
  }

  /** Which rows have changed between a cursor and the end of the log. `undefined` if the log cannot tell. */
  async summaryFrom(
    cursor: Cursor,
  ): Promise<{ summary: ChangeSummary; cursor: Cursor } | undefined> {
    const found = this.#last && (await this.#batches.from(cursor, MAX_REPLAY))
    if (!found || found.length > MAX_REPLAY) return undefined
    const summary = summarise(found.slice(1))
    for (const { collection } of this.#missing) summary.reset(collection!)
    for (const name of this.#watcher?.disabled ?? []) summary.reset(name)
    return { summary, cursor: cursorOf(found.at(-1)!) }
  }

  /** The same with the rows as they are now, of the collections that `wants` picks. */
  async since(from: Cursor, wants: (name: string) => boolean): Promise<ChangeEvent | undefined> {
    await this.wake()
    const { summary, cursor } = (await this.summaryFrom(from)) ?? {}
    if (!summary) return undefined
    for (const name of summary.collections.keys()) {
      if (!wants(name)) summary.collections.delete(name)
    }
    const { rows, resets, version } = await readBack(this.context, summary)
    return { changes: rows.map(row => payloadOf(row, version, true)), resets, cursor }
  }

  stop(): Promise<void> {
    this.#isStopped = true
    this.#timers.forEach(clearInterval)
    return this.#work
  }

  /** While no listener is waiting, the log is followed only at each check. */
  #poll(): void {
    const isAwaited = [...this.#listeners].some(listener => listener.isWaiting())
    if (isAwaited) void this.wake()
  }

  /** One thing at a time. What is asked for again before it has begun is done once. */
  #schedule(task: () => Promise<void>): Promise<void> {
    if (this.#due.has(task)) return this.#work
    this.#due.add(task)
    return (this.#work = this.#work
      .then(async () => {
        this.#due.delete(task)
        if (!this.#isStopped) await task()
      })
      .catch(error =>
        this.#report(
          `The change log cannot be followed, and will be tried again: ${causesOf(error).at(-1)?.message ?? error}`,
        ),
      ))
  }

  #lacksTriggers(collection: string): boolean {
    return this.#missing.some(part => part.collection === collection)
  }

  #report(trouble: string | undefined): void {
    if (trouble && trouble !== this.#trouble && !this.#isStopped) log.error(trouble)
    this.#trouble = trouble
  }

  readonly #check = async (): Promise<void> => {
    const {
      database,
      manifest: { dialect },
      catalog,
    } = this.context
    const isFirst = !this.#installer
    this.#installer ??= new Installer(
      database,
      dialect,
      await logInstallation(database, dialect, catalog),
    )
    const mayCreate = Date.now() >= this.#nextRepair
    const { missing, reason } = await this.#installer.ensure(mayCreate)
    // A table that a migration has yet to make is soon there. Rights that the user lacks are not.
    if (mayCreate && /denied|permission|owner|privilege/i.test(reason ?? '')) {
      this.#nextRepair = Date.now() + 60_000
    }
    this.#missing = missing
    const lacksTables = missing.some(part => !part.collection)
    if (reason && missing.length) {
      const lacking = lacksTables
        ? 'its tables'
        : `the triggers of ${[...new Set(missing.map(part => part.collection))].join(', ')}`
      this.#report(
        `The change log lacks ${lacking}, so writes made elsewhere are not seen. The database said: ${reason}. ${MIGRATION_ADVICE}`,
      )
    }
    if (lacksTables) return void (this.#last = undefined)

    if (this.#watcher) {
      this.#triggers ??= await postgresTriggers(database, catalog)
      await this.#watcher.inspect(
        this.#triggers.filter(({ collection }) => !this.#lacksTriggers(collection)),
      )
    }
    if (!this.#last) await this.#restart(isFirst)
    const emptied = (await this.#witnesses?.inspect(this.#follow)) ?? []
    await this.#batches.reset(emptied.map(({ name }) => name))
    await this.#follow()
    if (!missing.length) this.#report(undefined)
    if (Date.now() < this.#nextPrune) return
    this.#nextPrune = Date.now() + 30 * (this.options.checkInterval ?? 2000)
    await this.#batches.prune(
      this.#last!,
      this.options.maxAge ?? 7 * 86_400_000,
      this.options.maxSize ?? 100_000,
    )
  }

  /** Goes on from the end of the log, whatever came before. */
  async #restart(isFirst: boolean): Promise<void> {
    this.#last = await this.#batches.last()
    this.#notify({ changes: [], resets: [...this.context.catalog.values()], cursor: this.cursor })
    if (!isFirst) log.info('The change log has lost its place, so clients read again.')
  }

  /** The batches after one, with all that has been committed by now. `undefined` if the log no longer has that one. */
  async #after(start: Batch): Promise<Batch[] | undefined> {
    for (;;) {
      // In this order: if the inbox is empty because another node has just emptied it, its batch is there to be found.
      const hasWorked = await this.#batches.collect(start)
      const found = await this.#batches.from(cursorOf(start), PAGE)
      if (!found || found.length > 1 || !hasWorked) return found?.slice(1)
    }
  }

  readonly #follow = async (): Promise<void> => {
    let fresh = this.#last && (await this.#after(this.#last))
    while (fresh?.length && !this.#isStopped) {
      const summary = new ChangeSummary()
      let findings: ReadBackResult
      let last: Batch
      let isExact: boolean
      // A row is read as it is now. If that is after a later transaction, the rest of that one has to come along.
      for (let rereads = 0; ; rereads++) {
        last = fresh.at(-1)!
        findings = await readBack(this.context, summary.merge(summarise(fresh)))
        fresh = await this.#after(last)
        isExact = !fresh || !summary.overlaps(summarise(fresh))
        if (isExact || !fresh || rereads === MAX_REREADS) break
      }
      this.#last = last
      this.#witnesses?.observe(findings)
      const changes = findings.rows.map(row =>
        isExact
          ? this.#hints.complete(payloadOf(row, findings.version, true), row.history[1])
          : payloadOf(row, findings.version, false),
      )
      this.#notify({ changes, resets: findings.resets, cursor: this.cursor })
      // Under a steady stream of writes, the checks are to get their turn.
      if (fresh?.length && this.#due.has(this.#check)) return void this.wake()
    }
    if (fresh) this.#caughtUpAt = Date.now()
    else if (this.#last) await this.#restart(false)
  }

  #notify(event: ChangeEvent): void {
    for (const listener of this.#listeners) listener.onChanges(event)
  }
}

function summarise(batches: Batch[]): ChangeSummary {
  return batches.reduce((all, { summary }) => all.merge(summary), new ChangeSummary())
}
