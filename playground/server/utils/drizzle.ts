import { drizzle, type LibSQLDatabase } from 'drizzle-orm/libsql'

let db: LibSQLDatabase | undefined

export function useDrizzle() {
  return (db ??= drizzle({
    connection: { url: process.env.DATABASE_URL || 'file:.data/playground.db', timeout: 5000 },
  }))
}
