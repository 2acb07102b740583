import { sql } from 'drizzle-orm'
import { index, integer, primaryKey, sqliteTable, text } from 'drizzle-orm/sqlite-core'

export const todos = sqliteTable('todos', {
  id: integer().primaryKey({ autoIncrement: true }),
  title: text().notNull(),
  done: integer({ mode: 'boolean' }).notNull().default(false),
  notes: text({ length: 200 }),
  position: integer().notNull().default(0),
  createdAt: integer('created_at', { mode: 'timestamp' })
    .notNull()
    .default(sql`(unixepoch())`),
})

export const users = sqliteTable('users', {
  id: integer().primaryKey({ autoIncrement: true }),
  name: text({ length: 40 }).notNull().unique(),
  passwordHash: text('password_hash').notNull(),
  role: text({ enum: ['member', 'admin'] })
    .notNull()
    .default('member'),
  logins: text().notNull().default(''),
})

export const teams = sqliteTable('teams', {
  id: integer().primaryKey({ autoIncrement: true }),
  name: text({ length: 60 }).notNull(),
  ownerId: integer('owner_id')
    .notNull()
    .references(() => users.id, { onDelete: 'cascade' }),
})

export const members = sqliteTable(
  'members',
  {
    teamId: integer('team_id')
      .notNull()
      .references(() => teams.id, { onDelete: 'cascade' }),
    userId: integer('user_id')
      .notNull()
      .references(() => users.id, { onDelete: 'cascade' }),
  },
  table => [
    primaryKey({ columns: [table.teamId, table.userId] }),
    index('members_user').on(table.userId),
  ],
)

export const tasks = sqliteTable(
  'tasks',
  {
    id: integer().primaryKey({ autoIncrement: true }),
    teamId: integer('team_id')
      .notNull()
      .references(() => teams.id, { onDelete: 'cascade' }),
    title: text().notNull(),
    done: integer({ mode: 'boolean' }).notNull().default(false),
  },
  table => [index('tasks_team').on(table.teamId)],
)

export const artists = sqliteTable(
  'artists',
  {
    id: integer().primaryKey(),
    name: text().notNull(),
    /** 1 is the most popular. */
    rank: integer().notNull(),
  },
  table => [index('artists_name').on(table.name), index('artists_rank').on(table.rank)],
)

export const albums = sqliteTable(
  'albums',
  {
    id: integer().primaryKey(),
    artistId: integer('artist_id')
      .notNull()
      .references(() => artists.id),
    title: text().notNull(),
    year: integer().notNull(),
    cents: integer().notNull(),
  },
  table => [index('albums_artist').on(table.artistId)],
)

export const cartItems = sqliteTable(
  'cart_items',
  {
    userId: integer('user_id')
      .notNull()
      .references(() => users.id, { onDelete: 'cascade' }),
    albumId: integer('album_id')
      .notNull()
      .references(() => albums.id),
    quantity: integer().notNull(),
  },
  table => [primaryKey({ columns: [table.userId, table.albumId] })],
)
