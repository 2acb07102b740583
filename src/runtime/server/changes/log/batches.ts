/**
 * Puts the changes from the inbox in one order, on which all nodes agree.
 *
 * The inbox's ids cannot be a cursor. A transaction takes its ids when it writes, and may commit
 * long after one that took later ids, so a reader that had moved past them would miss its changes.
 * Instead, any node moves all that is committed in the inbox into the next row of the batches
 * table. That row's number is its primary key, so of the nodes that try, only one succeeds.
 *
 * Invariants:
 * - A batch has all of a transaction, or none of it.
 * - Each change is in exactly one batch. No batch is made until the inbox's rows of the one before
 *   it are deleted, so only the last batch can still have rows there.
 * - Each write here is one statement, which a crash may follow, and which waits for no open
 *   transaction.
 */
import { type SQL, sql } from 'drizzle-orm'
import { randomId } from '../../../model/random-id'
import type { Database } from '../../db/database'
import { countIds, type IdRange, intersectRanges } from './id-ranges'
import type { Inbox } from './inbox'
import { ChangeSummary } from './summary/summary'
import { BATCHES } from './tables'

/** The entries that were in the inbox, committed, at one moment. */
interface Batch {
  seq: number
  /** Random, so that after a restore a new batch does not pass for the one that had its number. */
  token: string
  /** How many entries the log has had, these included. */
  total: number
  /** The ids that the entries had in the inbox. */
  ids: IdRange[]
}

type Place = Pick<Batch, 'seq' | 'token'>

interface PageRow extends Place {
  changes: string | null
}

/** The place in the log after one batch, as `<seq>.<token>`. */
export type Cursor = string

/** Consecutive batches, perhaps none. */
export interface Page {
  summary: ChangeSummary
  /** The place after the last of them. */
  cursor: Cursor
  /** There are later batches, for which the page has no room. */
  hasMore: boolean
}

const CURSOR_PATTERN = /^(\d{1,15})\.\w+$/

const BATCHES_PER_PAGE = 500
/** A page ends at this many entries, unless its first batch alone has more. */
const ENTRIES_PER_PAGE = 9000

const batches = sql.raw(BATCHES)

export class Batches {
  readonly #database: Database
  readonly #inbox: Inbox
  /** The batch that was the newest when this node last looked. */
  #knownLast: Place | undefined

  constructor(database: Database, inbox: Inbox) {
    this.#database = database
    this.#inbox = inbox
  }

  /** The place after the newest batch. */
  async end(): Promise<Cursor> {
    return cursorOf(await this.#last())
  }

  /** Whether the cursor's batch is in the log. */
  async has(cursor: Cursor): Promise<boolean> {
    const seq = CURSOR_PATTERN.exec(cursor)?.[1]
    if (!seq) return false

    const source = sql`${batches} where seq = ${literal(Number(seq))}`
    const [place] = await this.#database.query<Place>(placeColumns(), source)
    return !!place && cursorOf(place) === cursor
  }

  /** The batches after a cursor. `undefined` if the cursor's batch is not in the log. */
  async after(cursor: Cursor): Promise<Page | undefined> {
    const seq = CURSOR_PATTERN.exec(cursor)?.[1]
    if (!seq) return undefined

    const [start, ...later] = await this.#selectPage(Number(seq))
    if (!start || cursorOf(start) !== cursor) return undefined

    const page: Page = { summary: new ChangeSummary(), cursor, hasMore: false }
    for (const [position, batch] of later.entries()) {
      if (batch.changes === null || position === BATCHES_PER_PAGE) return { ...page, hasMore: true }
      page.summary.merge(ChangeSummary.parse(batch.changes))
      page.cursor = cursorOf(batch)
    }
    return page
  }

  /** Resolves when all that was committed before the call is in batches, whoever has made them. */
  async collect(): Promise<void> {
    let due: IdRange[] | undefined
    while (true) {
      const knownLast = this.#knownLast
      const ids = await this.#inbox.committedIds()
      due = due ? intersectRanges(due, ids) : ids
      if (!due.length) return

      // Unless one batch was the last both before and after they were read, the ids may be of any.
      const last = await this.#last()
      if (last.token !== knownLast?.token) continue

      const alreadyBatched = intersectRanges(ids, last.ids)
      if (alreadyBatched.length) {
        await this.#inbox.delete(alreadyBatched)
        continue
      }

      const token = await this.#append(last, ids, await this.#inbox.summarise(ids))
      const newLast = await this.#last()
      if (newLast.token === token) return this.#inbox.delete(ids)
    }
  }

  /**
   * Deletes the batches past either limit, except the newest of them. A client whose cursor is at
   * that one has missed nothing that is deleted, and so can still resume.
   */
  async prune(maxAge: number, maxEntries: number): Promise<void> {
    const last = await this.#last()
    const isTooOld = sql`made_at < ${literal(Date.now() - maxAge)}`
    const isPastSize = sql`total <= ${literal(last.total - maxEntries)}`
    const [oldestKept] = await this.#database.query<{ seq: number }>(
      { seq: sql`seq`.mapWith(Number) },
      sql`${batches} where ${isTooOld} or ${isPastSize} order by seq desc limit 1`,
    )
    if (!oldestKept) return

    await this.#database.execute(sql`delete from ${batches} where seq < ${literal(oldestKept.seq)}`)
  }

  /** The newest batch. If there is none, it begins the log with an empty one. */
  async #last(): Promise<Batch> {
    const [row] = await this.#database.query<Omit<Batch, 'ids'> & { ids: string }>(
      { ...placeColumns(), total: sql`total`.mapWith(Number), ids: sql`ids` },
      sql`${batches} order by seq desc limit 1`,
    )
    if (row) {
      this.#knownLast = { seq: row.seq, token: row.token }
      return { ...row, ids: JSON.parse(row.ids) }
    }

    await this.#append(undefined, [], new ChangeSummary())
    return this.#last()
  }

  /** The batch with this number and those after it. Only the page's own come with their changes. */
  #selectPage(seq: number): Promise<PageRow[]> {
    const startTotal = `(select total from ${BATCHES} where seq = ${seq})`
    const fits = `seq > ${seq} and total <= ${startTotal} + ${ENTRIES_PER_PAGE}`
    const changes = sql.raw(`case when seq = ${seq + 1} or (${fits}) then changes end`)
    return this.#database.query<PageRow>(
      { ...placeColumns(), changes },
      sql.raw(`${BATCHES} where seq >= ${seq} order by seq limit ${BATCHES_PER_PAGE + 2}`),
    )
  }

  /**
   * Adds the batch after `last`, and returns its token. It adds nothing if another node has already
   * added one.
   */
  async #append(last: Batch | undefined, ids: IdRange[], summary: ChangeSummary): Promise<string> {
    const seq = literal(last ? last.seq + 1 : 0)
    const token = randomId().slice(0, 12)
    const madeAt = literal(Date.now())
    const total = literal((last?.total ?? 0) + countIds(ids))
    const changes = summary.toString()
    const values = sql`${seq}, ${token}, ${madeAt}, ${total}, ${JSON.stringify(ids)}, ${changes}`

    // The primary key is no guard once the other node's batch has been pruned. But then `last` has
    // been pruned too, so the insert depends on its row.
    const source = last
      ? sql`select ${values} from ${batches} where ${isBatch(last)}`
      : sql`values (${values})`
    try {
      await this.#database.execute(
        sql`insert into ${batches} (seq, token, made_at, total, ids, changes) ${source}`,
      )
    } catch (error) {
      if (this.#database.explain(error)?.kind !== 'unique') throw error
    }
    return token
  }
}

function cursorOf({ seq, token }: Place): Cursor {
  return `${seq}.${token}`
}

function placeColumns(): Record<keyof Place, SQL> {
  return { seq: sql`seq`.mapWith(Number), token: sql`token` }
}

function isBatch({ seq, token }: Place): SQL {
  return sql`seq = ${literal(seq)} and token = ${token}`
}

function literal(value: number): SQL {
  return sql.raw(String(value))
}
