import { integer, pgTable, serial, text } from 'drizzle-orm/pg-core'

export const users = pgTable('users', {
  id: serial().primaryKey(),
  name: text().notNull().unique(),
  passwordHash: text().notNull(),
  role: text({ enum: ['member', 'admin'] })
    .notNull()
    .default('member'),
  logins: text().notNull().default(''),
})

/** Each is for its owner alone. */
export const notes = pgTable('notes', {
  id: serial().primaryKey(),
  owner: text().notNull(),
  body: text().notNull(),
})

export const counters = pgTable('counters', {
  name: text().primaryKey(),
  count: integer().notNull().default(0),
})
