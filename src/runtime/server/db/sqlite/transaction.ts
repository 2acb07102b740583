import { sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import { StoreError } from '../../../model/errors'

type Work<T> = (tx: unknown) => Promise<T>

/** D1 and the proxy driver have no transaction that stays on one connection. */
export function transact<T>(instance: unknown, work: Work<T>): Promise<T> | undefined {
  const db = instance as LibSQLDatabase
  const { resultKind, $client } = instance as {
    resultKind?: string
    $client?: { protocol?: string }
  }
  if (resultKind === 'sync') return uninterrupted(guarded => byHand(db, guarded), work)
  if ($client?.protocol === 'file') return uninterrupted(guarded => db.transaction(guarded), work)
  return $client?.protocol ? db.transaction(work) : undefined
}

/** The transactions of a synchronous driver take no promise. */
async function byHand<T>(db: LibSQLDatabase, work: Work<T>): Promise<T> {
  db.run(sql`begin immediate`)
  try {
    const result = await work(db)
    db.run(sql`commit`)
    return result
  } catch (error) {
    // Some failures end the transaction by themselves.
    await (async () => db.run(sql`rollback`))().catch(() => {})
    throw error
  }
}

/**
 * While a transaction is open on a local file, any other write of the process fails, or falls inside it. But these drivers
 * answer at once, so a transaction that starts in a task of its own ends before any other code runs. One that is still
 * open when the microtasks have run out has awaited something else, and is rolled back before anything meets it.
 */
async function uninterrupted<T>(begin: (work: Work<T>) => Promise<T>, work: Work<T>): Promise<T> {
  await new Promise(resolve => setImmediate(resolve))
  return begin(
    tx =>
      new Promise<T>((resolve, reject) => {
        process.nextTick(() =>
          reject(
            new StoreError(
              'mutator_failed',
              'On a SQLite file, a mutator may await nothing but its transaction, since it holds the whole database. Move other work to "before" or "after".',
            ),
          ),
        )
        work(tx).then(resolve, reject)
      }),
  )
}
