import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'

export const notes = sqliteTable('notes', {
  id: integer().primaryKey(),
  bodyText: text().notNull(),
  isPublic: integer({ mode: 'boolean' }).notNull().default(true),
})
