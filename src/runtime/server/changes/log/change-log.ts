/**
 * One node's side of the change log, through which it learns of every write to the database,
 * whoever made it:
 *
 *   1. Triggers record the row's key and its short values in the inbox, within the write's
 *      transaction (parts.ts).
 *   2. Any node moves what is committed there into the next batch (batches.ts).
 *   3. Every node follows the batches, and notifies its listener (follower.ts).
 *
 * This is the follower of a process that stays. Its periodic check keeps the triggers installed,
 * looks for writes that fire none (upkeep/), and prunes old batches. While
 * no listener is waiting, the log is followed only at each check. on-demand-log.ts does the same
 * work on a host that runs code only during requests.
 */
import type { LogContext } from './context'
import { Follower, type Task } from './follower'
import { type ChangeLogOptions, StoredLog } from './stored-log'
import { TruncateDetector } from './upkeep/truncate-detector'

export class ChangeLog extends Follower {
  readonly ready: Promise<void>
  #hasBeenChecked = false

  constructor(context: LogContext, options: ChangeLogOptions = {}) {
    const { pollInterval = 200, checkInterval = 2000 } = options
    const storedLog = new StoredLog(context, { ...options, checkInterval, sharesStatements: true })
    const isMysql = context.manifest.dialect === 'mysql'
    super(storedLog, pollInterval, isMysql ? new TruncateDetector(context) : undefined)

    this.ready = this.schedule(this.#check)
    this.repeat(checkInterval, () => this.schedule(this.#check))
  }

  override stop(): Promise<void> {
    this.storedLog.close()
    return super.stop()
  }

  readonly #check: Task = async () => {
    const { storedLog } = this
    const isFirstCheck = !this.#hasBeenChecked
    this.#hasBeenChecked = true

    const hasTables = await storedLog.install()
    if (!hasTables) return this.forgetPlace()

    if (this.cursor) await this.versions.ensureEpoch()
    else if (isFirstCheck) await this.skipTo(await storedLog.begin())
    else await this.restart()

    await storedLog.addResets((await this.truncateDetector?.inspect(this.follow)) ?? [])
    await this.follow()
    await this.announceNewEpoch()
    await storedLog.finishCheck()
  }
}
