/**
 * Tells Drizzle's drivers for SQLite apart, without importing any.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: an instance's `resultKind`,
 * its session's `client`, and before 1.0 the proxy's `batchCLient` (which Drizzle spells so).
 */

/**
 * - `synchronous`: better-sqlite3, Bun's SQLite and `node:sqlite`.
 * - `stateless`: D1 and the proxy driver, where no transaction stays on one connection.
 */
type Driver = 'synchronous' | 'libsql file' | 'libsql server' | 'stateless'

interface Instance {
  resultKind?: string
  batch?: unknown
  $client?: { protocol?: string }
  session?: { batchCLient?: unknown; client?: { protocol?: string; batch?: unknown } }
}

/** The driver of the app's own instance. A transaction has no `$client` to tell it by. */
export function driverOf(db: unknown): Driver {
  const { resultKind, $client } = db as Instance
  if (resultKind === 'sync') return 'synchronous'
  if ($client?.protocol === 'file') return 'libsql file'
  return $client?.protocol ? 'libsql server' : 'stateless'
}

/** Whether an instance, or a transaction, is libsql's on a local file. */
export function isOnLibsqlFile(db: unknown): boolean {
  return (db as Instance).session?.client?.protocol === 'file'
}

/**
 * Whether the instance runs a batch, which libsql and D1 do as one transaction. The proxy driver
 * has the method whether or not the app has given it the means.
 */
export function canBatch(db: object): boolean {
  // NuxtHub's instance is a proxy that passes on reads of its members, but not the operator `in`.
  const { batch, session } = db as Instance
  return Boolean(batch) && Boolean(session?.batchCLient ?? session?.client?.batch)
}
