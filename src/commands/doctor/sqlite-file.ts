import { driverOf } from '../../runtime/server/db/sqlite/drivers'
import type { App } from '../app'

/** Whether SQLite runs in this process, as opposed to on a server such as Turso or D1. */
export async function isSqliteFile({ backend, useDrizzle }: App): Promise<boolean> {
  if (backend.manifest.dialect !== 'sqlite') return false

  const driver = driverOf(await useDrizzle())
  return driver === 'synchronous' || driver === 'libsql file'
}
