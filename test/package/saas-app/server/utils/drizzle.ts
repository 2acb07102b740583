import { PGlite } from '@electric-sql/pglite'
import * as schema from 'auth/schema'
import { drizzle } from 'drizzle-orm/pglite'

const db = drizzle(new PGlite(process.env.DATABASE_URL), { schema, casing: 'snake_case' })

export const useDrizzle = () => db
