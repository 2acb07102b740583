/**
 * Keeps the change log's tables and triggers in the database, and knows which collections they
 * cover. On PostgreSQL it also looks for writes that fire no trigger.
 */
import type { Collection } from '../../../../model/schema/catalog'
import { Installer, MIGRATION_ADVICE, type Part } from '../../../db/installation/installer'
import { createWarnOnce } from '../../../log-once'
import type { LogContext } from '../context'
import type { Inbox } from '../inbox'
import { logInstallation, postgresTriggers } from '../parts'
import { PostgresWatcher } from './postgres-watcher'
import type { PostgresTrigger } from '../triggers/postgres'

/** Milliseconds until an installation that failed for lack of rights is tried again. */
const DENIED_RETRY_DELAY = 60_000
const DENIED_PATTERN = /denied|permission|owner|privilege/i

export class Upkeep {
  readonly #context: LogContext
  readonly #postgresWatcher: PostgresWatcher | undefined
  readonly #report: (problem: string) => void
  readonly #warnOnce = createWarnOnce()
  #postgresTriggers: PostgresTrigger[] | undefined
  #installer: Installer | undefined
  /** The names of the collections whose triggers could not be installed. */
  #withoutTriggers = new Set<string>()
  #lacksValueParts = false
  #nextInstall = 0

  constructor(context: LogContext, inbox: Inbox, report: (problem: string) => void) {
    this.#context = context
    this.#report = report
    if (context.manifest.dialect === 'postgresql') {
      this.#postgresWatcher = new PostgresWatcher(context.database, inbox)
    }
  }

  /** The names of the collections whose triggers do not fire. */
  get uncovered(): string[] {
    return [...this.#withoutTriggers, ...(this.#postgresWatcher?.disabled ?? [])]
  }

  get lacksTriggers(): boolean {
    return this.#withoutTriggers.size > 0
  }

  /** If so, the values in the log may come from the triggers of another schema. */
  get lacksValueParts(): boolean {
    return this.#lacksValueParts
  }

  covers({ name }: Collection): boolean {
    return !this.#withoutTriggers.has(name) && !this.#postgresWatcher?.disabled.has(name)
  }

  /** Creates what is missing in the database. Returns whether the log has its own tables. */
  async run(): Promise<boolean> {
    const hasTables = await this.#install()
    if (hasTables) await this.#inspectPostgres()
    return hasTables
  }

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

    const needed = missing.filter(part => !part.isOptional)
    this.#lacksValueParts = needed.length < missing.length
    this.#withoutTriggers = new Set(needed.flatMap(part => part.collection ?? []))
    if (reason && missing.length) this.#reportMissing(needed, reason)
    return needed.every(part => part.collection)
  }

  #reportMissing(needed: Part[], reason: string): void {
    const advice = `The database said: ${reason}. ${MIGRATION_ADVICE}`
    if (!needed.length) {
      this.#warnOnce(
        'The change log does not record values, so a write made elsewhere has more clients ' +
          `refetch than it concerns. ${advice}`,
      )
      return
    }

    const names = [...this.#withoutTriggers].join(', ')
    const lacking = needed.every(part => part.collection)
      ? `the triggers of ${names}`
      : 'its tables'
    this.#report(
      `The change log lacks ${lacking}, so writes made elsewhere are not seen. ${advice}`,
    )
  }

  async #inspectPostgres(): Promise<void> {
    if (!this.#postgresWatcher) return

    this.#postgresTriggers ??= await postgresTriggers(this.#context.database, this.#context.catalog)
    const installed = this.#postgresTriggers.filter(
      trigger => !this.#withoutTriggers.has(trigger.collection),
    )
    await this.#postgresWatcher.inspect(installed)
  }
}
