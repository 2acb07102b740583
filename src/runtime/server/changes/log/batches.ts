import { type SQL, sql } from 'drizzle-orm'
import { chunks } from '../../../model/limits'
import type { DialectName } from '../../../model/schema/manifest'
import { randomId } from '../../../model/protocol/version'
import type { Database } from '../../db/database'
import { BATCHES, INBOX, type Op } from './parts'
import { MAX_ROWS, ChangeSummary } from './summary'

/** The ids from the first to the last, with none left out. */
type Run = [first: number, last: number]

/** The changes that were seen to have been committed at one moment. So it has all of a transaction, or none of it. */
export interface Batch {
  seq: number
  /** Random, so that a batch of a restored database does not pass for the one that had its number before. */
  token: string
  /** How many changes the log has had, up to and with these. */
  total: number
  ids: Run[]
  summary: ChangeSummary
}

/** A place in the log, as text. */
export type Cursor = string

export const cursorOf = ({ seq, token }: Batch): Cursor => `${seq}.${token}`

const [inbox, batches] = [sql.raw(INBOX), sql.raw(BATCHES)]
const number = (name: string): SQL => sql.raw(name).mapWith(Number)
const literal = (value: number): SQL => sql.raw(String(value))

/**
 * Puts the changes in one order. Triggers write to an inbox, whose ids are no cursor: a transaction may commit long after
 * one that took a later id. So any node moves whatever it sees there into the next batch, and the batch's primary key lets
 * only one node do so. Each step is one statement, which a crash may follow, and which waits for no open transaction.
 */
export class Batches {
  constructor(
    private readonly database: Database,
    private readonly dialect: DialectName,
  ) {}

  /** The newest batch. It begins the log if there is none. */
  async last(): Promise<Batch> {
    const [last] = await this.#select(sql`order by seq desc limit 1`)
    if (last) return last
    await this.#insert(undefined, [], new ChangeSummary())
    return this.last()
  }

  /** The batch at a cursor and up to `count` after it. `undefined` if the log no longer has it, or never did. */
  async from(cursor: Cursor, count: number): Promise<Batch[] | undefined> {
    const [, seq] = /^(\d{1,15})\.\w+$/.exec(cursor) ?? []
    const found = seq
      ? await this.#select(
          sql`where seq >= ${literal(Number(seq))} order by seq limit ${literal(count + 1)}`,
        )
      : []
    return found[0] && cursorOf(found[0]) === cursor ? found : undefined
  }

  /** Takes one step towards an empty inbox, and tells whether there was one to take. If `last` is no longer the last, the step comes to nothing. */
  async collect(last: Batch): Promise<boolean> {
    const runs = (
      await this.database.query<{ first: number; last: number }>(
        { first: number('min(id)'), last: number('max(id)') },
        sql`(select id, id - row_number() over (order by id) as run from ${inbox}) as runs group by run order by min(id)`,
      )
    ).map(({ first, last }): Run => [first, last])
    if (!runs.length) return false
    // No batch is made until the rows of the one before it are gone, so only the last can still have any here.
    const left = common(runs, last.ids)
    if (left.length) await this.#delete(left)
    else await this.#insert(last, runs, await this.#summarise(runs))
    return true
  }

  /** Has every node read these collections again. */
  async reset(collections: string[]): Promise<void> {
    for (const name of collections) {
      await this.database.execute(
        sql`insert into ${inbox} (collection, op, row_key) values (${name}, 'r', '')`,
      )
    }
  }

  /** The newest batch that is too old stays, since those who are up to date with it have missed nothing that goes. */
  async prune(last: Batch, maxAge: number, maxSize: number): Promise<void> {
    const [oldest] = await this.database.query<{ seq: number }>(
      { seq: number('seq') },
      sql`${batches} where made_at < ${literal(Date.now() - maxAge)} or total <= ${literal(last.total - maxSize)} order by seq desc limit 1`,
    )
    if (oldest) {
      await this.database.execute(sql`delete from ${batches} where seq < ${literal(oldest.seq)}`)
    }
  }

  async #select(rest: SQL): Promise<Batch[]> {
    const rows = await this.database.query<{
      seq: number
      token: string
      total: number
      ids: string
      changes: string
    }>(
      {
        seq: number('seq'),
        token: sql`token`,
        total: number('total'),
        ids: sql`ids`,
        changes: sql`changes`,
      },
      sql`${batches} ${rest}`,
    )
    return rows.map(({ ids, changes, ...row }) => ({
      ...row,
      ids: JSON.parse(ids),
      summary: ChangeSummary.parse(changes),
    }))
  }

  /** It does nothing if another node has been quicker, however long ago. */
  async #insert(last: Batch | undefined, ids: Run[], summary: ChangeSummary): Promise<void> {
    const values = sql`${literal(last ? last.seq + 1 : 0)}, ${randomId().slice(0, 12)}, ${literal(Date.now())}, ${literal((last?.total ?? 0) + sizeOf(ids))}, ${JSON.stringify(ids)}, ${String(summary)}`
    const source = last
      ? sql`select ${values} from ${batches} where seq = ${literal(last.seq)} and token = ${last.token}`
      : sql`values (${values})`
    await this.database
      .execute(sql`insert into ${batches} (seq, token, made_at, total, ids, changes) ${source}`)
      .catch(error => {
        if (this.database.explain(error)?.kind !== 'unique') throw error
      })
  }

  async #summarise(runs: Run[]): Promise<ChangeSummary> {
    const summary = new ChangeSummary()
    const parts = chunks(runs, 200).map(part =>
      sql.raw(`(${part.map(([first, last]) => `id between ${first} and ${last}`).join(' or ')})`),
    )
    if (sizeOf(runs) > MAX_ROWS) {
      const counts = new Map<string, number>()
      for (const within of parts) {
        const rows = await this.database.query<{ collection: string; count: number }>(
          { collection: sql`collection`, count: number('count(*)') },
          sql`${inbox} where ${within} group by collection`,
        )
        for (const { collection, count } of rows) {
          counts.set(collection, (counts.get(collection) ?? 0) + count)
        }
      }
      for (const [collection, count] of counts) if (count > MAX_ROWS) summary.reset(collection)
    }
    const small = summary.collections.size
      ? sql`and collection not in ${[...summary.collections.keys()]}`
      : undefined
    for (const within of parts) {
      const rows = await this.database.query<{ collection: string; op: Op; key: string }>(
        { collection: sql`collection`, op: sql`op`, key: sql`row_key` },
        sql`${inbox} where ${within} ${small} order by id`,
      )
      for (const { collection, op, key } of rows) {
        summary.add(collection, key && JSON.stringify(JSON.parse(key)), [op, 1])
      }
    }
    return summary
  }

  /** On MySQL, a range or a scan would wait for a row of an open transaction, and only a join is sure to use neither. */
  async #delete(runs: Run[]): Promise<void> {
    const ids: number[] = []
    const flush = (): Promise<void> =>
      this.database.execute(
        sql.raw(
          this.dialect === 'mysql'
            ? `delete ${INBOX} from json_table('[${ids.splice(0)}]', '$[*]' columns (id bigint path '$')) as ids straight_join ${INBOX} force index (primary) on ${INBOX}.id = ids.id`
            : `delete from ${INBOX} where id in (${ids.splice(0)})`,
        ),
      )
    for (const [first, last] of runs) {
      for (let id = first; id <= last; id++) if (ids.push(id) === 5000) await flush()
    }
    if (ids.length) await flush()
  }
}

function sizeOf(runs: Run[]): number {
  return runs.reduce((size, [first, last]) => size + last - first + 1, 0)
}

/** The ids that two sorted lists of runs both have. */
function common(a: Run[], b: Run[]): Run[] {
  const shared: Run[] = []
  for (let [i, j] = [0, 0]; i < a.length && j < b.length;) {
    const run: Run = [Math.max(a[i]![0], b[j]![0]), Math.min(a[i]![1], b[j]![1])]
    if (run[0] <= run[1]) shared.push(run)
    if (a[i]![1] < b[j]![1]) i++
    else j++
  }
  return shared
}
