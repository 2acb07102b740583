import { sql } from 'drizzle-orm'
import type { Collection, Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import { parseQuery } from '../../../model/queries/parse'
import type { LogContext } from './context'
import { META } from '../../db/installation/installer'
import { type ReadBackResult, readRows } from './read-back'

const meta = sql.raw(META)

/**
 * On MySQL, TRUNCATE fires no trigger. So one row of each table is watched: if it goes, or is inserted again, and the
 * log has not said that it was deleted, the table has been emptied. They are stored, for a TRUNCATE while no node runs.
 */
export class TruncateDetector {
  readonly #keys = new Map<Collection, string>()
  readonly #stored = new Map<Collection, string>()
  #isLoaded = false

  constructor(private readonly context: LogContext) {}

  /** Takes in what the log has told, and adds the collections that have evidently been emptied to its resets. */
  observe({ rows, resets }: ReadBackResult): void {
    for (const {
      collection,
      key,
      history: [first],
      row,
    } of rows) {
      const isWitness = this.#keys.get(collection) === keyOf(collection, key)
      if (isWitness && (first === 'i' || (!row && first !== 'd'))) resets.push(collection)
      if (isWitness && !row) this.#keys.delete(collection)
      if (row && !this.#keys.has(collection)) this.#keys.set(collection, keyOf(collection, key))
    }
  }

  /** The collections whose witness is gone. `catchUp` has the log tell of any that was merely deleted. */
  async inspect(catchUp: () => Promise<void>): Promise<Collection[]> {
    const { catalog, database, limits } = this.context
    if (!this.#isLoaded) await this.#load()
    const gone: [Collection, string][] = []
    const found: [Collection, Row][] = []
    for (const collection of [...catalog.values()].filter(({ key }) => key.length)) {
      const key = this.#keys.get(collection)
      if (
        key !== undefined &&
        (await readRows(this.context, collection, [parseKey(collection, key)])).size
      ) {
        continue
      }
      if (key !== undefined) gone.push([collection, key])
      const {
        rows: [row],
      } = await database.select({
        query: parseQuery(collection, {}, limits),
        fields: collection.key,
        take: 1,
      })
      if (row) found.push([collection, row])
    }
    // A witness is taken only once its own insert is out of the log.
    if (gone.length || found.length) await catchUp()
    const emptied = gone
      .filter(([collection, key]) => this.#keys.get(collection) === key)
      .map(([collection]) => collection)
    for (const collection of emptied) this.#keys.delete(collection)
    for (const [collection, row] of found) {
      if (!this.#keys.has(collection)) this.#keys.set(collection, keyOf(collection, row))
    }
    await this.#store()
    return emptied
  }

  async #load(): Promise<void> {
    for (const { name, value } of await this.context.database.query<{
      name: string
      value: string
    }>({ name: sql`name`, value: sql`value` }, sql`${meta} where name like 'witness %'`)) {
      const collection = this.context.catalog.get(name.slice('witness '.length))
      if (collection && value) {
        for (const keys of [this.#keys, this.#stored]) {
          keys.set(collection, JSON.parse(decodeURIComponent(value)))
        }
      }
    }
    this.#isLoaded = true
  }

  async #store(): Promise<void> {
    for (const collection of new Set([...this.#keys.keys(), ...this.#stored.keys()])) {
      const key = this.#keys.get(collection)
      if (key === this.#stored.get(collection)) continue
      await this.context.database.execute(
        sql`replace into ${meta} (name, value) values (${`witness ${collection.name}`}, ${key === undefined ? '' : encodeURIComponent(JSON.stringify(key))})`,
      )
      if (key === undefined) this.#stored.delete(collection)
      else this.#stored.set(collection, key)
    }
  }
}
