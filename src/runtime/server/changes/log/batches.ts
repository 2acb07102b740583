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
import { ChangeSummary } from './summary'
import { BATCHES } from './tables'

/** The changes that were in the inbox, committed, at one moment. */
export interface Batch {
  seq: number
  /** Random, so that after a restore a new batch does not pass for the one that had its number. */
  token: string
  /** How many changes the log has had, these included. */
  total: number
  /** The ids that the changes had in the inbox. */
  ids: IdRange[]
  summary: ChangeSummary
}

interface BatchRow extends Pick<Batch, 'seq' | 'token' | 'total'> {
  ids: string
  changes: string
}

/** The place in the log after one batch, as `<seq>.<token>`. */
export type Cursor = string

const CURSOR_PATTERN = /^(\d{1,15})\.\w+$/

const batches = sql.raw(BATCHES)

export function cursorOf({ seq, token }: Batch): Cursor {
  return `${seq}.${token}`
}

export class Batches {
  readonly #database: Database
  readonly #inbox: Inbox

  constructor(database: Database, inbox: Inbox) {
    this.#database = database
    this.#inbox = inbox
  }

  /** The newest batch. If there is none, it begins the log with an empty one. */
  async last(): Promise<Batch> {
    const [last] = await this.#select(sql`order by seq desc limit 1`)
    if (last) return last

    await this.#append(undefined, [], new ChangeSummary())
    return this.last()
  }

  /** Up to `limit` batches after a cursor. `undefined` if the cursor's batch is not in the log. */
  async after(cursor: Cursor, limit: number): Promise<Batch[] | undefined> {
    const seq = CURSOR_PATTERN.exec(cursor)?.[1]
    if (!seq) return undefined

    const [start, ...later] = await this.#select(
      sql`where seq >= ${literal(Number(seq))} order by seq limit ${literal(limit + 1)}`,
    )
    return start && cursorOf(start) === cursor ? later : undefined
  }

  /**
   * Takes one step towards an empty inbox: it deletes the rows that `last` has, or else makes the
   * next batch. No batch is made if `last` is no longer the last. Returns `false` if the inbox was
   * empty already.
   */
  async collect(last: Batch): Promise<boolean> {
    const ids = await this.#inbox.committedIds()
    if (!ids.length) return false

    const alreadyBatched = intersectRanges(ids, last.ids)
    if (alreadyBatched.length) await this.#inbox.delete(alreadyBatched)
    else await this.#append(last, ids, await this.#inbox.summarise(ids))
    return true
  }

  /**
   * Deletes the batches past either limit, except the newest of them. A client whose cursor is at
   * that one has missed nothing that is deleted, and so can still resume.
   */
  async prune(last: Batch, maxAge: number, maxSize: number): Promise<void> {
    const isTooOld = sql`made_at < ${literal(Date.now() - maxAge)}`
    const isPastSize = sql`total <= ${literal(last.total - maxSize)}`
    const [oldestKept] = await this.#database.query<{ seq: number }>(
      { seq: sql`seq`.mapWith(Number) },
      sql`${batches} where ${isTooOld} or ${isPastSize} order by seq desc limit 1`,
    )
    if (!oldestKept) return

    await this.#database.execute(sql`delete from ${batches} where seq < ${literal(oldestKept.seq)}`)
  }

  async #select(clauses: SQL): Promise<Batch[]> {
    const columns = {
      seq: sql`seq`.mapWith(Number),
      token: sql`token`,
      total: sql`total`.mapWith(Number),
      ids: sql`ids`,
      changes: sql`changes`,
    }
    const rows = await this.#database.query<BatchRow>(columns, sql`${batches} ${clauses}`)
    return rows.map(({ seq, token, total, ids, changes }) => ({
      seq,
      token,
      total,
      ids: JSON.parse(ids),
      summary: ChangeSummary.parse(changes),
    }))
  }

  /** Adds the batch after `last`. It does nothing if another node has already done so. */
  async #append(last: Batch | undefined, ids: IdRange[], summary: ChangeSummary): Promise<void> {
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
  }
}

function isBatch({ seq, token }: Batch): SQL {
  return sql`seq = ${literal(seq)} and token = ${token}`
}

function literal(value: number): SQL {
  return sql.raw(String(value))
}
