import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'

export const notes = sqliteTable('notes', {
  id: integer().primaryKey(),
  owner: text().notNull(),
  body: text().notNull().unique(),
})

export const counters = sqliteTable('counters', {
  id: integer().primaryKey(),
  value: integer().notNull(),
})

export const users = sqliteTable('users', {
  id: integer().primaryKey({ autoIncrement: true }),
  name: text().notNull().unique(),
  passwordHash: text().notNull(),
  role: text({ enum: ['member', 'admin'] })
    .notNull()
    .default('member'),
  logins: text().notNull().default(''),
})
