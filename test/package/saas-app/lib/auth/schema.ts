import {
  type AnyPgColumn,
  boolean,
  inet,
  integer,
  pgSchema,
  primaryKey,
  text,
  timestamp,
  uuid,
} from 'drizzle-orm/pg-core'

export const auth = pgSchema('auth')
export const provider = auth.enum('provider', ['github', 'google'])

export const users = auth.table('users', {
  id: integer().primaryKey().generatedAlwaysAsIdentity(),
  email: text().notNull().unique(),
  emailVerified: boolean().notNull().default(false),
  invitedBy: integer().references((): AnyPgColumn => users.id),
  createdAt: timestamp({ withTimezone: true }).notNull().defaultNow(),
})

const userId = () =>
  integer()
    .notNull()
    .references(() => users.id, { onDelete: 'cascade' })

export const sessions = auth.table('sessions', {
  id: uuid().primaryKey().defaultRandom(),
  userId: userId(),
  address: inet(),
  expiresAt: timestamp({ mode: 'string' }).notNull(),
})

export const accounts = auth.table(
  'accounts',
  {
    provider: provider().notNull(),
    subject: text().notNull(),
    userId: userId(),
    scopes: text().array().notNull().default([]),
  },
  table => [primaryKey({ columns: [table.provider, table.subject] })],
)

export const profiles = auth.table('profiles', {
  userId: userId().primaryKey(),
  displayName: text('name'),
})
