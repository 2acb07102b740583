import { mkdirSync } from 'node:fs'
import { migrate } from 'drizzle-orm/libsql/migrator'
import { useDrizzle } from '../server/utils/drizzle'

// libsql creates a missing file, but not its folder.
mkdirSync('.data', { recursive: true })
await migrate(useDrizzle(), { migrationsFolder: 'playground/server/database/migrations' })
