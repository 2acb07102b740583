import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { migrate } from 'drizzle-orm/libsql/migrator'
import { useDrizzle } from '../server/utils/drizzle'

// libsql creates a missing file, but not its folder.
mkdirSync('.data', { recursive: true })
// This secret encrypts the session cookies.
if (!existsSync('.data/secret.env')) {
  writeFileSync('.data/secret.env', `NUXT_APP_SECRET=s${randomBytes(32).toString('hex')}\n`, {
    mode: 0o600,
  })
}
// WAL mode lets a SQL shell write while the server reads.
await useDrizzle().run('pragma journal_mode = wal')
await migrate(useDrizzle(), { migrationsFolder: 'playground/server/database/migrations' })
