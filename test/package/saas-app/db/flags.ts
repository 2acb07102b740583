import { boolean, pgTable, text } from 'drizzle-orm/pg-core'

export default pgTable('feature_flags', { key: text().primaryKey(), isOn: boolean().notNull() })
