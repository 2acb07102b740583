/**
 * The change log on a host that runs code only during requests, such as a serverless function or a
 * Cloudflare Worker. Requests do the work of change-log.ts: one checks the log when that is due,
 * and each that waits for changes has a follower of its own.
 *
 * Invariants:
 * - No timer outlives the request that has started it.
 * - No request waits for the work of another, which the host may freeze or cancel at any time.
 *   So checks may overlap, as those of two nodes do.
 */
import type { Collection } from '../../../model/schema/catalog'
import type { FollowOptions, OnDemandHistory, StoppableFeed } from '../change-feed'
import type { Cursor } from './batches'
import type { LogContext } from './context'
import { Follower, type Task } from './follower'
import type { LogVersions } from './log-versions'
import { type ChangeLogOptions, type Missed, StoredLog } from './stored-log'
import { TruncateDetector } from './upkeep/truncate-detector'

export class OnDemandLog implements OnDemandHistory {
  readonly versions: LogVersions
  readonly #storedLog: StoredLog
  readonly #pollInterval: number
  readonly #checkInterval: number
  #cursor: Cursor | undefined
  #nextCheck = 0

  constructor(context: LogContext, options: ChangeLogOptions = {}) {
    // Each waiting request polls for itself, and hosts charge for statements.
    const { pollInterval = 1000, checkInterval = 10_000 } = options
    this.#pollInterval = pollInterval
    this.#checkInterval = checkInterval
    this.#storedLog = new StoredLog(context, { ...options, checkInterval, sharesStatements: false })
    this.versions = this.#storedLog.versions
  }

  /** The end of the log, when this process last looked. */
  get cursor(): Cursor | undefined {
    return this.#cursor
  }

  covers(collection: Collection): boolean {
    return this.#storedLog.covers(collection)
  }

  checkIfDue(): Promise<void> | undefined {
    if (Date.now() < this.#nextCheck) return undefined
    return this.#check().catch(error => this.#storedLog.reportFailure(error))
  }

  async wake(): Promise<void> {
    await this.#findEnd().catch(error => this.#storedLog.reportFailure(error))
  }

  summaryFrom(from: Cursor): Promise<Missed | undefined> {
    return this.#storedLog.missedSince(from)
  }

  follow({ from, hasTimers = true }: FollowOptions = {}): StoppableFeed {
    const pollInterval = hasTimers ? this.#pollInterval : undefined
    return new OnDemandFollower(this.#storedLog, pollInterval, async () => {
      const end = await this.#findEnd()
      return end && (from ?? end)
    })
  }

  /** The place after all that is committed. `undefined` if the log has no tables. */
  async #findEnd(): Promise<Cursor | undefined> {
    const isCheckNeeded = !this.#storedLog.isRunning || Date.now() >= this.#nextCheck
    if (isCheckNeeded) await this.#check()
    else await this.#collect()
    return this.#cursor
  }

  async #check(): Promise<void> {
    const storedLog = this.#storedLog
    this.#nextCheck = Date.now() + this.#checkInterval

    const hasTables = await storedLog.install()
    if (!hasTables) {
      this.#cursor = undefined
      return
    }

    // A log that lacks the last place may have been restored from a backup.
    const hasPlace = this.#cursor && (await storedLog.batches.has(this.#cursor))
    if (hasPlace) await this.versions.ensureEpoch()
    else await storedLog.begin()

    await this.#resetTruncated()
    await this.#collect()
    await storedLog.finishCheck()
  }

  async #collect(): Promise<void> {
    await this.#storedLog.batches.collect()
    this.#cursor = await this.#storedLog.batches.end()
  }

  /** Nobody follows the log all the time here, so a sentinel that was only deleted counts too. */
  async #resetTruncated(): Promise<void> {
    const { context } = this.#storedLog
    if (context.manifest.dialect !== 'mysql') return

    const truncated = await new TruncateDetector(context).inspect(async () => {})
    await this.#storedLog.addResets(truncated)
  }
}

/** It starts where `findStart` says, and tries that again at each wake until it has a place. */
class OnDemandFollower extends Follower {
  readonly ready: Promise<void>
  readonly #findStart: () => Promise<Cursor | undefined>

  constructor(
    storedLog: StoredLog,
    pollInterval: number | undefined,
    findStart: () => Promise<Cursor | undefined>,
  ) {
    super(storedLog, pollInterval)
    this.#findStart = findStart
    this.ready = this.schedule(this.#start)
  }

  override wake(): Promise<void> {
    return this.cursor ? super.wake() : this.schedule(this.#start)
  }

  readonly #start: Task = async () => {
    if (this.cursor) return
    const start = await this.#findStart()
    if (start) await this.skipTo(start)
  }
}
