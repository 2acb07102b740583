/**
 * Transactions on SQLite, which are always serializable.
 *
 * While a transaction is open on a local file, any other write of the process fails, or falls
 * inside it. So there a transaction has to begin and end within one task of the event loop.
 */
import { sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import { StoreError } from '../../../model/errors'
import { driverOf } from './drivers'

type Work<T> = (tx: unknown) => Promise<T>

export function transact<T>(instance: unknown, work: Work<T>): Promise<T> | undefined {
  const db = instance as LibSQLDatabase
  switch (driverOf(db)) {
    case 'synchronous':
      return withinOneTask(guardedWork => transactByHand(db, guardedWork), work)
    case 'libsql file':
      return withinOneTask(guardedWork => db.transaction(guardedWork), work)
    case 'libsql server':
      return db.transaction(work)
    case 'stateless':
      return undefined
  }
}

/** Drizzle's transactions on a synchronous driver do not wait for a promise. */
async function transactByHand<T>(db: LibSQLDatabase, work: Work<T>): Promise<T> {
  db.run(sql`begin immediate`)
  try {
    const result = await work(db)
    db.run(sql`commit`)
    return result
  } catch (error) {
    try {
      db.run(sql`rollback`)
    } catch {
      // Some failures end the transaction by themselves.
    }
    throw error
  }
}

/**
 * The drivers for a local file respond at once, so a transaction that starts in a task of its own
 * ends before any other code runs. A transaction that is still open when the microtasks have run
 * out has awaited something else. It is rolled back before another statement can meet it.
 */
async function withinOneTask<T>(begin: (work: Work<T>) => Promise<T>, work: Work<T>): Promise<T> {
  function guardedWork(tx: unknown): Promise<T> {
    return new Promise((resolve, reject) => {
      // From a microtask, `nextTick` calls back once all microtasks have run.
      process.nextTick(() => reject(awaitedSomethingElse()))
      work(tx).then(resolve, reject)
    })
  }

  await new Promise(resolve => setImmediate(resolve))
  return begin(guardedWork)
}

function awaitedSomethingElse(): StoreError {
  return new StoreError(
    'mutator_failed',
    'On a SQLite file, a mutator may await nothing but its transaction, since it holds the ' +
      'whole database. Move other work to "before" or "after".',
  )
}
