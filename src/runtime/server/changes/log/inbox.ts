import { type SQL, sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../../db/database'
import { forEachWithPauses } from '../../pauses'
import { countIds, type IdRange, listIds, pagesOf } from './id-ranges'
import type { ChangeSummary } from './summary/summary'
import { type InboxEntry, SummaryBuilder } from './summary/summary-builder'
import { INBOX, VALUES_PREFIX } from './tables'

/** Past this many ranges, a list of the ids is quicker to plan than a condition for each range. */
const RANGES_PER_STATEMENT = 20
const IDS_PER_STATEMENT = 2000
/** Reading more entries than this would hold up all other changes for many seconds. */
const MAX_ENTRIES_READ = 500_000

const inbox = sql.raw(INBOX)

/** The table that triggers write to. No statement here waits for an open transaction. */
export class Inbox {
  readonly #database: Database
  readonly #dialect: DialectName

  constructor(database: Database, dialect: DialectName) {
    this.#database = database
    this.#dialect = dialect
  }

  /** The ids of all committed entries. One statement sees all of a transaction, or none of it. */
  async committedIds(): Promise<IdRange[]> {
    const rows = await this.#database.query<{ first: number; last: number }>(
      { first: sql`first_id`.mapWith(Number), last: sql`last_id`.mapWith(Number) },
      sql`(${this.#rangesSql()}) as ranges where first_id is not null order by first_id`,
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

  /** A collection with far too many entries becomes a reset, and those are not even read. */
  async summarise(ids: IdRange[]): Promise<ChangeSummary> {
    const builder = new SummaryBuilder()
    const oversized = countIds(ids) > MAX_ENTRIES_READ ? await this.#oversizedCollections(ids) : []
    for (const collection of oversized) builder.add({ collection, op: 'r', text: '' })

    const labels = oversized.flatMap(name => [name, VALUES_PREFIX + name])
    const exceptOversized = labels.length ? sql`and collection not in ${labels}` : undefined
    await forEachWithPauses(pagesOf(ids, IDS_PER_STATEMENT), async page => {
      const entries = await this.#database.query<InboxEntry>(
        { collection: sql`collection`, op: sql`op`, text: sql`row_key` },
        sql`${inbox} where ${isWithin(page)} ${exceptOversized} order by id`,
      )
      for (const entry of entries) builder.add(entry)
    })
    return builder.build()
  }

  async delete(ids: IdRange[]): Promise<void> {
    await forEachWithPauses(pagesOf(ids, IDS_PER_STATEMENT), page =>
      this.#database.execute(sql.raw(this.#deleteStatement(listIds(page).join()))),
    )
  }

  #rangesSql(): SQL {
    // SQLite has one writer at a time, so no id below the last can be committed later. It also runs
    // on this thread, which a scan of a large inbox would block.
    if (this.#dialect === 'sqlite') {
      return sql`select
        (select min(id) from ${inbox}) as first_id, (select max(id) from ${inbox}) as last_id`
    }

    // Consecutive ids differ from their row numbers by the same amount.
    const runs = sql`select id, id - row_number() over (order by id) as run from ${inbox}`
    return sql`select min(id) as first_id, max(id) as last_id from (${runs}) as runs group by run`
  }

  /** The collections that have a tenth of the limit. */
  async #oversizedCollections(ids: IdRange[]): Promise<string[]> {
    const counts = new Map<string, number>()
    await forEachWithPauses(pagesOf(ids, IDS_PER_STATEMENT), async page => {
      const rows = await this.#database.query<{ collection: string; count: number }>(
        { collection: sql`collection`, count: sql`count(*)`.mapWith(Number) },
        sql`${inbox} where ${isWithin(page)} group by collection`,
      )
      for (const { collection, count } of rows) {
        const name = collection.replace(VALUES_PREFIX, '')
        counts.set(name, (counts.get(name) ?? 0) + count)
      }
    })
    return [...counts].filter(([, count]) => count > MAX_ENTRIES_READ / 10).map(([name]) => name)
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
  if (ranges.length > RANGES_PER_STATEMENT) return sql.raw(`id in (${listIds(ranges).join()})`)

  const conditions = ranges.map(([first, last]) => `id between ${first} and ${last}`)
  return sql.raw(`(${conditions.join(' or ')})`)
}
