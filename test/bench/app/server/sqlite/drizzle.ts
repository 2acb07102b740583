import { drizzle } from 'drizzle-orm/libsql'
import * as schema from './schema'

const db = drizzle({ connection: { url: process.env.DATABASE_URL!, concurrency: 1 }, schema })
// Otherwise a write would measure the disk. It holds for one connection, so there is only one.
void db.$client.execute('pragma synchronous = off')

export const useDrizzle = () => db
