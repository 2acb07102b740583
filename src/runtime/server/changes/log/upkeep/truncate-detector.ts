/**
 * On MySQL, TRUNCATE fires no trigger. So one row of each table is watched, as its sentinel. If the
 * sentinel disappears or is inserted again, and the log has no delete for it, the table has been
 * truncated. The sentinels' keys are stored, to detect a TRUNCATE while no node runs.
 */
import { sql } from 'drizzle-orm'
import { parseQuery } from '../../../../model/queries/parse'
import type { Collection, Row } from '../../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../../model/values/keys'
import { META } from '../../../db/installation/installer'
import type { LogContext } from '../context'
import { type ChangedRow, readRows } from '../read-back'

/** With a collection's name, this is the name under which its sentinel is stored. */
const STORED_PREFIX = 'witness '

const meta = sql.raw(META)

export class TruncateDetector {
  readonly #context: LogContext
  /** The key of each collection's sentinel. */
  readonly #sentinels = new Map<Collection, string>()
  /** The same, as the database has it. */
  readonly #stored = new Map<Collection, string>()
  #isLoaded = false

  constructor(context: LogContext) {
    this.#context = context
  }

  /**
   * The position of the row that `observe` has to get, whether or not it concerns anyone: the
   * sentinel, or for a collection without one, a row that can become it.
   */
  watchedAmong(collection: Collection, rows: { key: Row }[]): number {
    const sentinel = this.#sentinels.get(collection)
    if (sentinel === undefined) return 0
    return rows.findIndex(({ key }) => keyOf(collection, key) === sentinel)
  }

  /** Call this with the changes from the log. Returns the collections that they show truncated. */
  observe(changes: ChangedRow[]): Collection[] {
    const truncated: Collection[] = []
    for (const { collection, key, history, row } of changes) {
      const keyText = keyOf(collection, key)

      if (this.#sentinels.get(collection) === keyText) {
        const [first] = history
        const isInsertedAgain = first === 'i'
        const hasVanished = !row && first !== 'd'
        if (isInsertedAgain || hasVanished) truncated.push(collection)
        if (!row) this.#sentinels.delete(collection)
      }
      if (row) this.#adopt(collection, keyText)
    }
    return truncated
  }

  /**
   * Looks for each sentinel in its table, and returns the collections that have been truncated.
   * `catchUp` must pass the committed changes to `observe`.
   */
  async inspect(catchUp: () => Promise<void>): Promise<Collection[]> {
    if (!this.#isLoaded) await this.#load()

    const missing = new Map<Collection, string>()
    const candidates = new Map<Collection, string>()
    for (const collection of this.#context.catalog.values()) {
      if (!collection.key.length) continue

      const sentinel = this.#sentinels.get(collection)
      if (sentinel !== undefined) {
        if (await this.#exists(collection, sentinel)) continue
        missing.set(collection, sentinel)
      }
      const candidate = await this.#anyKeyOf(collection)
      if (candidate !== undefined) candidates.set(collection, candidate)
    }

    // Catching up drops each sentinel that was merely deleted. It also gets a candidate's own
    // insert out of the way, which would later look like a sentinel being inserted again.
    if (missing.size || candidates.size) await catchUp()

    const truncated: Collection[] = []
    for (const [collection, sentinel] of missing) {
      if (this.#sentinels.get(collection) !== sentinel) continue
      this.#sentinels.delete(collection)
      truncated.push(collection)
    }
    for (const [collection, candidate] of candidates) this.#adopt(collection, candidate)

    await this.#store()
    return truncated
  }

  /** Makes a row the sentinel, unless its collection has one. */
  #adopt(collection: Collection, key: string): void {
    if (!this.#sentinels.has(collection)) this.#sentinels.set(collection, key)
  }

  async #exists(collection: Collection, key: string): Promise<boolean> {
    const rows = await readRows(this.#context, collection, [parseKey(collection, key)])
    return rows.size > 0
  }

  async #anyKeyOf(collection: Collection): Promise<string | undefined> {
    const { database, limits } = this.#context
    const query = parseQuery(collection, {}, limits)
    const { rows } = await database.select({ query, fields: collection.key, take: 1 })
    const [row] = rows
    return row && keyOf(collection, row)
  }

  async #load(): Promise<void> {
    const { database, catalog } = this.#context
    const entries = await database.query<{ name: string; value: string }>(
      { name: sql`name`, value: sql`value` },
      sql`${meta} where name like ${sql.raw(`'${STORED_PREFIX}%'`)}`,
    )

    for (const { name, value } of entries) {
      const collection = catalog.get(name.slice(STORED_PREFIX.length))
      if (!collection || !value) continue
      const key: string = JSON.parse(decodeURIComponent(value))
      this.#sentinels.set(collection, key)
      this.#stored.set(collection, key)
    }
    this.#isLoaded = true
  }

  async #store(): Promise<void> {
    for (const collection of new Set([...this.#sentinels.keys(), ...this.#stored.keys()])) {
      const key = this.#sentinels.get(collection)
      if (key === this.#stored.get(collection)) continue

      const name = STORED_PREFIX + collection.name
      const value = key === undefined ? '' : encodeURIComponent(JSON.stringify(key))
      await this.#context.database.execute(
        sql`replace into ${meta} (name, value) values (${name}, ${value})`,
      )

      if (key === undefined) this.#stored.delete(collection)
      else this.#stored.set(collection, key)
    }
  }
}
