/**
 * Updates and deletes on MySQL, and the steps that they share with inserts. MySQL has no RETURNING,
 * so each write reads its row in the same transaction, under its own lock.
 */
import { type SQL, sql } from 'drizzle-orm'
import type { MySqlTable } from 'drizzle-orm/mysql-core'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import type { Target, Updated } from '../dialect'
import { selectFrom } from '../sql/expressions'
import { atomically, Rollback, type Transaction } from './transaction'

export function updateRow(target: Target, where: SQL, patch: Row): Promise<Updated | undefined> {
  return atomically(target, async tx => {
    const [previous] = await selectRows(tx, target, where, 'locking')
    if (!previous) return undefined

    // The patch may take the row out of `where`, so from here on the row is found by its key.
    const hasKey = keySql(target, previous)
    await enforceBefore(tx, target)
    await tx
      .update(target.table as MySqlTable)
      .set(patch)
      .where(hasKey)

    const [row] = await selectRows(tx, target, hasKey, 'locking')
    // A row that cannot be found can be neither checked against the rules nor published.
    if (!row) throw new Rollback('A trigger has changed the key of the updated row.')
    await enforceAfter(tx, target, row)
    return { previous, row }
  })
}

export function deleteRow(target: Target, where: SQL): Promise<Row | undefined> {
  return atomically(target, async tx => {
    const [row] = await selectRows(tx, target, where, 'locking')
    if (row) await tx.delete(target.table as MySqlTable).where(keySql(target, row))
    return row
  })
}

/** A locking read sees the newest rows, and a plain one the transaction's snapshot. */
export async function selectRows(
  tx: Transaction,
  { table, projection }: Target,
  where: SQL,
  read: 'locking' | 'plain',
): Promise<Row[]> {
  const query = selectFrom(tx, projection.selection, table).where(where)
  const results = await (read === 'locking' ? query.for('update') : query)
  return results.map(result => projection.toRow(result))
}

/** Rolls back if the guard that comes before the write refuses it. */
export async function enforceBefore(tx: Transaction, { guards }: Target): Promise<void> {
  if (!guards.before) return
  throwIfRefused(await selectFrom(tx, { refusal: guards.before }, sql`dual`))
}

/** Rolls back if the guard of the written row refuses it. */
export async function enforceAfter(tx: Transaction, target: Target, row: Row): Promise<void> {
  const { guards, table } = target
  if (!guards.after) return
  throwIfRefused(await selectFrom(tx, { refusal: guards.after }, table).where(keySql(target, row)))
}

function throwIfRefused([result]: Row[]): void {
  const { refusal } = defined(result, 'Expected a guard to give one row')
  // The message tells the caller which check has failed.
  if (refusal !== null) throw new Rollback(String(refusal))
}

/** The condition that a row has the same key as this one. */
function keySql({ key, matching }: Target, row: Row): SQL {
  return matching(Object.fromEntries(Object.keys(key).map(name => [name, row[name]])))
}
