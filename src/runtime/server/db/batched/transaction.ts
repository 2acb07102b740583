/**
 * Transactions on a driver that has only atomic batches, as D1 and Neon over HTTP do. The work gets
 * an instance and a dialect that look like those of an open transaction, and that write a script
 * (script.ts). So the rest of the server is the same on every driver.
 */
import type { SQL, Subquery, Table } from 'drizzle-orm'
import { StoreError } from '../../../model/errors'
import type { Dialect } from '../dialect'
import type { SelectBuilder } from '../sql/expressions'
import { selectFrom } from '../sql/expressions'
import type { Batching, Select } from './batching'
import { Script } from './script'
import { ScriptedWrites } from './scripted-writes'

/** How the work of one transaction reaches the database. */
export interface TransactionAccess {
  dialect: Dialect
  /** Gives the instance for one of the module's statements. */
  useDrizzle: () => object
  /** What the app's own code gets for a Drizzle transaction. */
  tx: object
}

interface Driver {
  db: unknown
  dialect: Dialect
  batching: Batching
  /** Whether an error is the database's own, so that nothing was committed. */
  isRefusal: (error: unknown) => boolean
}

/** A conflict with another transaction is thrown as `database_busy`. */
export async function transactInBatch<T>(
  { db, dialect, batching, isRefusal }: Driver,
  work: (access: TransactionAccess) => Promise<T>,
): Promise<T> {
  const script = new Script(db, batching, isRefusal)
  const writes = new ScriptedWrites(db, batching, script)
  const access: TransactionAccess = {
    dialect: {
      ...dialect,
      insert: writes.insert,
      update: writes.update,
      delete: writes.delete,
      execute: (_db, statement) => script.addOwnWrite(statement),
    },
    // No statement is prepared for an instance that is used only once.
    useDrizzle: () => readingInto(script, db as object),
    tx: new Proxy({}, { get: refuseRawAccess }),
  }

  let result: T
  try {
    result = await work(access)
  } catch (error) {
    // The reads were made at different times, so the work may have seen what never was.
    await script.checkReads()
    throw error
  }
  await script.commit()
  return result
}

/** An instance whose selects are reads of the script. Awaiting a builder calls its `execute`. */
function readingInto(script: Script, db: object): object {
  function begin(fields: Select['fields'], source: Table | Subquery | SQL): SelectBuilder {
    const statement = selectFrom(db, fields, source)
    const isOwn = (): boolean => statement.toSQL().sql.includes(' from _rstore_')
    return Object.assign(statement, { execute: () => script.read({ statement, fields }, isOwn()) })
  }

  const select = (fields: Select['fields']): object => ({
    from: (source: Table | Subquery | SQL) => begin(fields, source),
  })
  return Object.create(db, { select: { value: select } }) as object
}

/** The module cannot know what the app's own SQL reads, nor make it give the same keys twice. */
function refuseRawAccess(): never {
  throw new StoreError(
    'unsupported_driver',
    'A mutator has no "db" on a driver without interactive transactions, such as D1 or Neon over ' +
      'HTTP. Nothing was changed. Use "tx", or move the SQL to "before" or "after".',
  )
}
