import { type SQL, sql } from 'drizzle-orm'
import { chunks } from '../../../model/chunks'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../../db/database'
import { countIds, idChunks, type IdRange } from './id-ranges'
import { ChangeSummary, MAX_ROWS } from './summary'
import { INBOX, type Op } from './tables'

const RANGES_PER_STATEMENT = 200
const IDS_PER_DELETE = 5000

const inbox = sql.raw(INBOX)

/** The table that triggers write to. No statement here waits for an open transaction. */
export class Inbox {
  readonly #database: Database
  readonly #dialect: DialectName

  constructor(database: Database, dialect: DialectName) {
    this.#database = database
    this.#dialect = dialect
  }

  /** The ids of all committed changes. One statement sees all of a transaction, or none of it. */
  async committedIds(): Promise<IdRange[]> {
    // Consecutive ids differ from their row numbers by the same amount.
    const runs = sql`select id, id - row_number() over (order by id) as run from ${inbox}`
    const rows = await this.#database.query<{ first: number; last: number }>(
      { first: sql`min(id)`.mapWith(Number), last: sql`max(id)`.mapWith(Number) },
      sql`(${runs}) as runs group by run order by min(id)`,
    )
    return rows.map(({ first, last }) => [first, last])
  }

  /** Has the clients of every node refetch these collections. */
  async addResets(collections: string[]): Promise<void> {
    for (const name of collections) {
      await this.#database.execute(
        sql`insert into ${inbox} (collection, op, row_key) values (${name}, 'r', '')`,
      )
    }
  }

  /** A collection with too many changes becomes a reset, and its keys are not even read. */
  async summarise(ids: IdRange[]): Promise<ChangeSummary> {
    const conditions = chunks(ids, RANGES_PER_STATEMENT).map(isWithin)
    const oversized = countIds(ids) > MAX_ROWS ? await this.#oversizedCollections(conditions) : []

    const summary = new ChangeSummary()
    for (const collection of oversized) summary.reset(collection)

    const exceptOversized = oversized.length ? sql`and collection not in ${oversized}` : undefined
    for (const condition of conditions) {
      const rows = await this.#database.query<{ collection: string; op: Op; key: string }>(
        { collection: sql`collection`, op: sql`op`, key: sql`row_key` },
        sql`${inbox} where ${condition} ${exceptOversized} order by id`,
      )
      for (const { collection, op, key } of rows) {
        summary.add(collection, normaliseKey(key), [op, 1])
      }
    }
    return summary
  }

  async delete(ids: IdRange[]): Promise<void> {
    for (const chunk of idChunks(ids, IDS_PER_DELETE)) {
      await this.#database.execute(sql.raw(this.#deleteStatement(chunk.join())))
    }
  }

  async #oversizedCollections(conditions: SQL[]): Promise<string[]> {
    const counts = new Map<string, number>()
    for (const condition of conditions) {
      const rows = await this.#database.query<{ collection: string; count: number }>(
        { collection: sql`collection`, count: sql`count(*)`.mapWith(Number) },
        sql`${inbox} where ${condition} group by collection`,
      )
      for (const { collection, count } of rows) {
        counts.set(collection, (counts.get(collection) ?? 0) + count)
      }
    }
    return [...counts].filter(([, count]) => count > MAX_ROWS).map(([collection]) => collection)
  }

  #deleteStatement(idList: string): string {
    if (this.#dialect !== 'mysql') return `delete from ${INBOX} where id in (${idList})`

    // On MySQL, a range or a scan would wait for a row of an open transaction. Only a join is sure
    // to use neither.
    const idTable = `json_table('[${idList}]', '$[*]' columns (id bigint path '$'))`
    return (
      `delete ${INBOX} from ${idTable} as ids ` +
      `straight_join ${INBOX} force index (primary) on ${INBOX}.id = ids.id`
    )
  }
}

function isWithin(ranges: IdRange[]): SQL {
  const conditions = ranges.map(([first, last]) => `id between ${first} and ${last}`)
  return sql.raw(`(${conditions.join(' or ')})`)
}

/** Each database spaces and escapes JSON in its own way. The key of a reset is empty. */
function normaliseKey(key: string): string {
  return key && JSON.stringify(JSON.parse(key))
}
