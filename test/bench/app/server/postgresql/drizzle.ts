import { drizzle } from 'drizzle-orm/node-postgres'
import * as schema from './schema'

const db = drizzle(process.env.DATABASE_URL!, { schema })
db.$client.on('error', error => console.warn(error.message))

export const useDrizzle = () => db
