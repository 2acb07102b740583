import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres'

let db: NodePgDatabase | undefined

export function useDrizzle() {
  return (db ??= drizzle(process.env.DATABASE_URL!))
}
