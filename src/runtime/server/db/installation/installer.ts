import { sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../database'
import { causesOf } from '../failures'
import { listInstalled } from './catalogue'

export const MIGRATION_ADVICE =
  'If this user may not change the schema, put the output of "npx nuxt-drizzle-store sql" in a migration.'

/** A table, function or trigger. A name stands for one definition, so what has the name needs no closer look. */
export interface Part {
  name: string
  statements: string[]
  /** The collection that it is for, if the feature can do without it. */
  collection?: string
}

/** What one feature keeps in the app's database. */
export interface Installation {
  feature: string
  /** The version of its stored format. */
  format: number
  parts: Part[]
  /** Matches the names of parts that it may have installed for another schema. */
  owns?: RegExp
}

export interface InstallResult {
  missing: Part[]
  /** What the database said when they were to be made. */
  reason?: string
}

export const META = '_rstore_meta'

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`
}

/** An insert that leaves a row with the same key alone. */
function insertIgnoring(dialect: DialectName, rest: string): string {
  return dialect === 'mysql'
    ? `insert ignore into ${rest}`
    : `insert into ${rest} on conflict do nothing`
}

function metaPart(): Part {
  return {
    name: META,
    statements: [
      `create table if not exists ${META} (name varchar(190) primary key, value text not null)`,
    ],
  }
}

const stamp = (dialect: DialectName, { feature, format }: Installation): string =>
  insertIgnoring(dialect, `${META} (name, value) values ('${feature}', '${format}')`)

/** All the statements of an installation, for a migration. */
export function statementsOf(dialect: DialectName, installation: Installation): string[] {
  return [
    ...metaPart().statements,
    ...installation.parts.flatMap(part => part.statements),
    stamp(dialect, installation),
  ]
}

/** Keeps one feature's parts in place. Several nodes may do so at once: a statement that loses the race fails, and the next look finds its part there. */
export class Installer {
  #isChecked = false

  constructor(
    private readonly database: Database,
    private readonly dialect: DialectName,
    private readonly installation: Installation,
  ) {}

  /** Makes what is missing, and tells what still is. Throws if the stored format is not this version's. */
  async ensure(mayCreate = true): Promise<InstallResult> {
    const { database, dialect, installation } = this
    let reason: string | undefined
    let fewest = Infinity
    for (let round = 0, attempts = 0; ; round++) {
      const installed = await listInstalled(database, dialect)
      const missing = [metaPart(), ...installation.parts].filter(
        part => !installed.some(({ name }) => name === part.name),
      )
      if (!missing.some(({ name }) => name === META) && (!this.#isChecked || round)) {
        await this.#checkFormat()
      }
      // A node may lose the race for one part after another.
      if (missing.length < fewest) [fewest, attempts] = [missing.length, 0]
      if (missing.length && mayCreate && attempts++ < 3) {
        reason = (await this.#create(missing)) ?? reason
        continue
      }
      // Only once, or the old and the new nodes of a deployment would take turns undoing each other's work.
      const stale =
        this.#isChecked || missing.length
          ? []
          : installed.filter(
              ({ name }) =>
                installation.owns?.test(name) &&
                !installation.parts.some(part => part.name === name),
            )
      for (const { removal } of stale) await database.execute(sql.raw(removal)).catch(() => {})
      this.#isChecked ||= !missing.length
      return { missing, reason }
    }
  }

  /** Gives the first reason for a failure. */
  async #create(parts: Part[]): Promise<string | undefined> {
    let reason: string | undefined
    for (const { statements, collection } of parts) {
      try {
        for (const statement of statements) await this.database.execute(sql.raw(statement))
      } catch (error) {
        reason ??= causesOf(error).at(-1)?.message
        // A trigger without the table that it writes to would fail every write of the app's.
        if (!collection) break
      }
    }
    return reason
  }

  async #checkFormat(): Promise<void> {
    const {
      database,
      dialect,
      installation: { feature, format },
    } = this
    const [stored] = await database.query<{ value: string }>(
      { value: sql`value` },
      sql`${sql.raw(META)} where name = ${feature}`,
    )
    if (!stored) return database.execute(sql.raw(stamp(dialect, this.installation)))
    if (stored.value !== String(format)) {
      throw new Error(
        `The database has format ${stored.value} of "${feature}", and this version of the module knows format ${format}. Upgrade the module.`,
      )
    }
  }
}
