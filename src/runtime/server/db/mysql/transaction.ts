/**
 * Transactions on MySQL: those of mutations, and the short one around each single write.
 *
 * An instance without a pool has one connection, so the app's own statements may fall inside a
 * transaction of ours. There a mutation gets no transaction, and single writes run one at a time.
 * The connection is found at `db.$client`, as in Drizzle 0.38 to 1.0.
 */
import { sql } from 'drizzle-orm'
import type { MySql2Database } from 'drizzle-orm/mysql2'
import { KeyedMutex } from '../../../model/mutex'
import type { Dialect, Target } from '../dialect'

export type Transaction = Pick<MySql2Database, 'insert' | 'update' | 'delete' | 'execute'>

type Work<T> = (tx: Transaction) => Promise<T>

/** Thrown inside `atomically` to undo what the work has written. */
export class Rollback extends Error {}

/** Has a lock for each connection that is not from a pool. */
const connectionLocks = new KeyedMutex<object>()

export const transact: Dialect['transact'] = (db, work, isSerializable) => {
  if (unpooledConnectionOf(db)) return undefined

  const config = isSerializable ? ({ isolationLevel: 'serializable' } as const) : undefined
  return (db as MySql2Database).transaction(work, config)
}

/**
 * Runs one write and the reads around it in a transaction, or in a savepoint of the open one. With
 * `needsSnapshot`, a new transaction's plain reads all see one snapshot.
 */
export async function atomically<T>(
  { db, isInTransaction }: Pick<Target, 'db' | 'isInTransaction'>,
  work: Work<T>,
  { needsSnapshot = false } = {},
): Promise<T> {
  if (isInTransaction) return inSavepoint(db as Transaction, work)

  const run = (): Promise<T> => inNewTransaction(db as MySql2Database, work, needsSnapshot)
  const connection = unpooledConnectionOf(db)
  return connection ? connectionLocks.run(run, connection) : run()
}

/**
 * Only a `Rollback` rolls back. A statement that fails has undone itself, so its error is thrown
 * after a commit, which keeps any statements of the app's that have fallen inside the transaction.
 */
async function inNewTransaction<T>(
  db: MySql2Database,
  work: Work<T>,
  needsSnapshot: boolean,
): Promise<T> {
  async function attempt(tx: Transaction): Promise<{ result: T } | { error: unknown }> {
    try {
      return { result: await work(tx) }
    } catch (error) {
      if (error instanceof Rollback) throw error
      return { error }
    }
  }

  const config = needsSnapshot ? ({ isolationLevel: 'repeatable read' } as const) : undefined
  const outcome = await db.transaction(attempt, config)
  if ('error' in outcome) throw outcome.error
  return outcome.result
}

/**
 * Only a `Rollback` goes back to the savepoint. A deadlock ends the whole transaction, so going
 * back after one would fail, and that failure would hide the deadlock.
 */
async function inSavepoint<T>(tx: Transaction, work: Work<T>): Promise<T> {
  await tx.execute(sql`savepoint rstore_write`)
  try {
    return await work(tx)
  } catch (error) {
    if (error instanceof Rollback) await tx.execute(sql`rollback to savepoint rstore_write`)
    throw error
  }
}

/** The instance's connection, if it has no pool. */
function unpooledConnectionOf(db: unknown): object | undefined {
  const client = (db as { $client?: object }).$client
  return client && 'beginTransaction' in client ? client : undefined
}
