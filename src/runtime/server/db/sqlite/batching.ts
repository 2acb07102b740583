/**
 * Batches on D1, and on the proxy driver if the app has given it the means.
 *
 * D1 allows no savepoint, so the only way to undo a batch is to fail it, and a failed batch gives
 * no results. A rehearsal therefore ends in an error that has the select's results in its message.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: D1's batch binds the
 * parameters of a statement to its `stmt`, which one that is made by `db.run` lacks.
 */
import { is, SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import { StoreError } from '../../../model/errors'
import type { Row } from '../../../model/schema/catalog'
import type {
  Batching,
  BatchRunner,
  InsertTarget,
  Rehearsed,
  Select,
  Statement,
} from '../batched/batching'
import { causesOf } from '../failures'
import { selectFrom } from '../sql/expressions'
import { canBatch, driverOf } from './drivers'
import { parseResults, resultsAsText } from './results-as-text'
import { enforce } from './writes'

interface RawStatement extends Statement {
  getQuery: () => { sql: string }
}

const START_MARK = 'rstore_results:'
const END_MARK = ':end'
const MARKED_RESULTS = new RegExp(`${START_MARK}([^:]*)(${END_MARK})?`)

export function batchingOf(db: unknown): Batching | undefined {
  if (driverOf(db) !== 'stateless' || !canBatch(db as object)) return undefined

  return {
    commit: statements => (db as BatchRunner).batch(statements),
    rehearse: (earlier, select) => rehearse(db, earlier, select),

    // RETURNING could fail the batch too, but before the foreign keys have been checked.
    async rehearseInsert(earlier, insert, target, values) {
      const fields = target.projection.selection
      const statement = selectFrom(db, fields, target.table).where(isInserted(target, values))
      const { results } = await rehearse(db, [...earlier, insert], { fields, statement })
      return results[0]
    },

    digestOf: resultsAsText,
    enforce,

    toStatement(statement) {
      const raw = (db as LibSQLDatabase).run(statement) as unknown as RawStatement
      const { $client } = db as { $client?: { prepare?: (text: string) => unknown } }
      return Object.assign(raw, { stmt: $client?.prepare?.(raw.getQuery().sql) })
    },
  }
}

async function rehearse(db: unknown, earlier: Statement[], select: Select): Promise<Rehearsed> {
  const text = resultsAsText(select)
  const digest = earlier.length
    ? await readAndUndo(db, earlier, text)
    : String((await selectValue(db, text))[0]?.value)
  return { results: parseResults(db, select, digest), digest }
}

async function readAndUndo(db: unknown, earlier: Statement[], text: SQL): Promise<string> {
  const marked = sql`${sql.raw(`'${START_MARK}'`)} || ${text} || ${sql.raw(`'${END_MARK}'`)}`
  try {
    await (db as BatchRunner).batch([...earlier, selectValue(db, enforce(marked))])
  } catch (error) {
    const messages = causesOf(error).map(({ message }) => message)
    const [isFound, results = '', isWhole] = MARKED_RESULTS.exec(messages.join('\n')) ?? []
    if (!isFound) throw error
    if (!isWhole) throw resultsTooLarge()
    return results
  }
  throw new Error('A batch that had to fail has not. The driver must run it as one transaction.')
}

function selectValue(db: unknown, value: SQL): PromiseLike<Row[]> & Statement {
  return selectFrom(db, { value: sql`${value}`.as('value') }, sql`(select 1)`)
}

/** A table may have no rowid, and then its key is given or computed by the app. */
function isInserted({ key, matching }: InsertTarget, values: Row): SQL {
  const entries = Object.keys(key).map(name => [name, values[name]] as const)
  const isKnown = entries.every(([, value]) => value !== undefined && !is(value, SQL))
  return isKnown ? matching(Object.fromEntries(entries)) : sql`_rowid_ = last_insert_rowid()`
}

function resultsTooLarge(): StoreError {
  return new StoreError(
    'limit_exceeded',
    'After a write in a transaction, this database cannot give so large a result. ' +
      'Nothing was changed. Read first, or select fewer rows or fields.',
  )
}
