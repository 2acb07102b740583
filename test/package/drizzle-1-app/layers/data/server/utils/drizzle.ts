import { drizzle } from 'drizzle-orm/libsql'

const db = drizzle(process.env.DATABASE_URL!)

export const useDrizzle = () => db
