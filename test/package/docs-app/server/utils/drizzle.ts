import { drizzle } from 'drizzle-orm/libsql'

const db = drizzle('file:app.db')

export const useDrizzle = () => db
