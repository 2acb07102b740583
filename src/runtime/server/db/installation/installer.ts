/**
 * Creates the tables, functions and triggers that a feature keeps in the app's database.
 *
 * Invariants:
 * - A part's name stands for one definition, so a part that exists needs no comparison.
 * - Several nodes may install at once, without a lock. A statement that loses the race fails, and
 *   the next listing finds its part there.
 * - `_rstore_meta` has the version of each feature's stored format. Another version is refused.
 */
import { sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../database'
import { causesOf } from '../failures'
import { type Installed, listInstalled } from './catalogue'

export const MIGRATION_ADVICE =
  'If this user may not change the schema, ' +
  'put the output of "npx nuxt-drizzle-store sql" in a migration.'

/** A table, function or trigger. */
export interface Part {
  name: string
  statements: string[]
  /** The collection that the part is for. The feature works for the others without this part. */
  collection?: string
  /** The feature is correct without the part, and only costs more. */
  isOptional?: boolean
  /** Matches the names of the parts that take this one's place when they are created. */
  rivals?: RegExp
}

/** What one feature keeps in the app's database. */
export interface Installation {
  feature: string
  /** The version of its stored format. */
  format: number
  parts: Part[]
  /** Matches the names of parts that the feature may have installed for another schema. */
  owns?: RegExp
}

export interface InstallResult {
  missing: Part[]
  /** What the database said when the missing parts were to be created. */
  reason?: string
}

export const META = '_rstore_meta'

const META_PART: Part = {
  name: META,
  statements: [
    `create table if not exists ${META} (name varchar(190) primary key, value text not null)`,
  ],
}

/** The installer gives up after this many attempts in a row that leave no fewer parts missing. */
const MAX_FRUITLESS_ATTEMPTS = 3

/** Milliseconds for which a part is not put back after a rival has taken its place. */
const RIVAL_DELAY = 5 * 60_000

/** A text as an SQL literal. */
export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** The statement that records a feature's format, unless one is recorded already. */
function recordFormatStatement(dialect: DialectName, { feature, format }: Installation): string {
  const into = `into ${META} (name, value) values ('${feature}', '${format}')`
  return dialect === 'mysql' ? `insert ignore ${into}` : `insert ${into} on conflict do nothing`
}

/** All the statements of an installation, for a migration. */
export function statementsOf(dialect: DialectName, installation: Installation): string[] {
  return [
    ...META_PART.statements,
    ...installation.parts.flatMap(part => part.statements),
    recordFormatStatement(dialect, installation),
  ]
}

/** The parts that a feature has installed for another schema. */
export function obsoleteAmong(installed: Installed[], { owns, parts }: Installation): Installed[] {
  return installed.filter(({ name }) => owns?.test(name) && !parts.some(part => part.name === name))
}

type Statements = Pick<Database, 'execute' | 'query'>

/** Keeps one feature's parts in place. */
export class Installer {
  readonly #database: Statements
  readonly #dialect: DialectName
  readonly #installation: Installation
  /** Whether some call of `ensure` has ended with every part in place that is not optional. */
  #wasComplete = false
  /** When each part was last seen in place. */
  readonly #seenAt = new Map<Part, number>()

  constructor(database: Statements, dialect: DialectName, installation: Installation) {
    this.#database = database
    this.#dialect = dialect
    this.#installation = installation
  }

  /**
   * Creates the missing parts, and reports those that are still missing. Throws if the stored
   * format is not this version's.
   */
  async ensure(mayCreate = true): Promise<InstallResult> {
    let { installed, missing } = await this.#inspect(!this.#wasComplete)
    let reason: string | undefined
    let fewestMissing = missing.length
    let fruitlessAttempts = 0

    while (mayCreate && missing.length && fruitlessAttempts < MAX_FRUITLESS_ATTEMPTS) {
      reason = (await this.#create(missing)) ?? reason

      const found = await this.#inspect(true)
      installed = found.installed
      missing = found.missing

      // A node may lose the race for one part after another, so progress earns it new attempts.
      fruitlessAttempts = missing.length < fewestMissing ? 0 : fruitlessAttempts + 1
      fewestMissing = Math.min(fewestMissing, missing.length)
    }

    // Obsolete parts are removed only once. Otherwise the old and the new nodes of a deployment
    // would keep undoing each other's work.
    if (missing.every(part => part.isOptional) && !this.#wasComplete) {
      await this.#removeObsolete(installed)
      this.#wasComplete = true
    }
    return { missing, reason }
  }

  async #inspect(checksFormat: boolean): Promise<{ installed: Installed[]; missing: Part[] }> {
    const installed = await listInstalled(this.#database, this.#dialect)
    const names = new Set(installed.map(({ name }) => name))
    if (checksFormat && names.has(META)) await this.#checkFormat()

    const missing: Part[] = []
    for (const part of [META_PART, ...this.#installation.parts]) {
      if (names.has(part.name)) this.#seenAt.set(part, Date.now())
      else if (!this.#yieldsToRival(part, installed)) missing.push(part)
    }
    return { installed, missing }
  }

  /** Otherwise the nodes of two schemas would replace each other's part at every check. */
  #yieldsToRival(part: Part, installed: Installed[]): boolean {
    const wasRecentlySeen = Date.now() - (this.#seenAt.get(part) ?? -Infinity) < RIVAL_DELAY
    return wasRecentlySeen && installed.some(({ name }) => part.rivals?.test(name))
  }

  /** Gives the reason for the first failure, if there is one. */
  async #create(parts: Part[]): Promise<string | undefined> {
    let reason: string | undefined
    for (const { statements, collection, isOptional } of parts) {
      try {
        for (const statement of statements) await this.#database.execute(sql.raw(statement))
      } catch (error) {
        reason ??= causesOf(error).at(-1)?.message
        // A trigger without the table that it writes to would fail every write of the app's.
        if (!collection && !isOptional) break
      }
    }
    return reason
  }

  /** Removes the parts that the feature has installed for another schema, as far as it can. */
  async #removeObsolete(installed: Installed[]): Promise<void> {
    for (const { removal } of obsoleteAmong(installed, this.#installation)) {
      await this.#database.execute(sql.raw(removal)).catch(() => {})
    }
  }

  async #checkFormat(): Promise<void> {
    const { feature, format } = this.#installation
    const [stored] = await this.#database.query<{ value: string }>(
      { value: sql`value` },
      sql`${sql.raw(META)} where name = ${feature}`,
    )

    if (!stored) {
      const statement = recordFormatStatement(this.#dialect, this.#installation)
      await this.#database.execute(sql.raw(statement))
    } else if (stored.value !== String(format)) {
      throw new Error(
        `The database has format ${stored.value} of "${feature}", ` +
          `and this version of the module knows format ${format}. Upgrade the module.`,
      )
    }
  }
}
