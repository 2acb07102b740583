import { type SQL, sql } from 'drizzle-orm'
import type { MySql2Database } from 'drizzle-orm/mysql2'
import type { Row } from '../../../model/schema/catalog'
import { KeyedMutex } from '../../../model/waiting'
import type { Target } from '../dialect'
import { selectFrom } from '../sql/expressions'

export type Transaction = Pick<MySql2Database, 'insert' | 'update' | 'delete' | 'execute'>

/** Thrown inside a transaction to undo what it has written. */
export class Rollback extends Error {}

/** A guard has refused the write. */
export class Refusal extends Rollback {}

/** A line for each connection that is not from a pool. */
const turns = new KeyedMutex<object>()

/**
 * Runs a write and the reads around it. Without a pool, the app's own statements share the connection and may fall
 * inside this transaction. So ours take turns, and a statement that fails, which has undone itself, rolls back nothing else.
 */
export async function inTransaction<T>(
  { db, isInTransaction }: Target,
  work: (tx: Transaction) => Promise<T>,
  isSnapshot = false,
): Promise<T> {
  if (isInTransaction) return inSavepoint(db as Transaction, work)
  const run = (): Promise<() => T> =>
    (db as MySql2Database).transaction(
      tx =>
        work(tx).then(
          result => () => result,
          error => {
            if (error instanceof Rollback) throw error
            return () => {
              throw error
            }
          },
        ),
      isSnapshot ? { isolationLevel: 'repeatable read' } : undefined,
    )

  const client = loneConnectionOf(db)
  return (await (client ? turns.run(run, client) : run()))()
}

/** A deadlock ends the whole transaction, so going back to the savepoint after any failure would hide that one. */
async function inSavepoint<T>(tx: Transaction, work: (tx: Transaction) => Promise<T>): Promise<T> {
  await tx.execute(sql`savepoint rstore_write`)
  try {
    return await work(tx)
  } catch (error) {
    if (error instanceof Rollback) await tx.execute(sql`rollback to savepoint rstore_write`)
    throw error
  }
}

/** The instance's connection, if it has no pool. */
export function loneConnectionOf(db: unknown): object | undefined {
  const client = (db as { $client?: object }).$client
  return client && 'beginTransaction' in client ? client : undefined
}

/** A locking read sees the newest rows, and a plain one the transaction's snapshot. */
export async function selectRows(
  tx: Transaction,
  { table, projection }: Target,
  where: SQL,
  isLocking: boolean,
): Promise<Row[]> {
  const query = selectFrom(tx, projection.selection, table).where(where)
  return (await (isLocking ? query.for('update') : query)).map(result => projection.toRow(result))
}

/** Throws if a guard refuses the write. `row` is the written row, once there is one. */
export async function enforce(tx: Transaction, target: Target, row?: Row): Promise<void> {
  const guard = row ? target.guards.after : target.guards.before
  if (!guard) return
  const [result] = await (row
    ? selectFrom(tx, { refusal: guard }, target.table).where(keySql(target, row))
    : selectFrom(tx, { refusal: guard }, sql`dual`))
  if (result!.refusal !== null) throw new Refusal(String(result!.refusal))
}

export function keySql({ key, matching }: Target, row: Row): SQL {
  return matching(Object.fromEntries(Object.keys(key).map(name => [name, row[name]])))
}
