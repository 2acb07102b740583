// The tables that the examples in the docs speak of.
import { relations } from 'drizzle-orm'
import { integer, primaryKey, sqliteTable, text } from 'drizzle-orm/sqlite-core'

const id = () => integer().primaryKey()
const flag = () => integer({ mode: 'boolean' }).notNull().default(false)

export const users = sqliteTable('users', {
  id: id(),
  name: text(),
  email: text().notNull().unique(),
  passwordHash: text().notNull(),
  role: text({ enum: ['member', 'admin'] })
    .notNull()
    .default('member'),
  logins: text().notNull().default(''),
})
export const todos = sqliteTable('todos', { id: id(), title: text().notNull(), done: flag() })
export const notes = sqliteTable('notes', { id: id(), ownerId: integer().notNull() })
export const posts = sqliteTable('posts', {
  id: id(),
  authorId: integer().references(() => users.id),
  title: text().notNull(),
  views: integer().notNull().default(0),
  published: flag(),
  createdAt: integer({ mode: 'timestamp' }),
})
export const comments = sqliteTable('comments', {
  id: id(),
  postId: integer()
    .notNull()
    .references(() => posts.id),
  body: text().notNull(),
  createdAt: integer({ mode: 'timestamp' }),
})
export const teams = sqliteTable('teams', { id: id() })
export const members = sqliteTable(
  'members',
  {
    teamId: integer()
      .notNull()
      .references(() => teams.id),
    userId: integer().notNull(),
  },
  table => [primaryKey({ columns: [table.teamId, table.userId] })],
)
export const tasks = sqliteTable('tasks', {
  id: id(),
  teamId: integer().references(() => teams.id),
  ownerId: integer(),
  internalNote: text(),
  priority: integer(),
})
export const orders = sqliteTable('orders', {
  id: id(),
  customerId: integer(),
  total: integer().notNull(),
  paid: flag(),
})
export const artists = sqliteTable('artists', { id: id(), name: text().notNull() })
export const postRelations = relations(posts, ({ one, many }) => ({
  author: one(users, { fields: [posts.authorId], references: [users.id] }),
  comments: many(comments),
}))
export const commentRelations = relations(comments, ({ one }) => ({
  post: one(posts, { fields: [comments.postId], references: [posts.id] }),
}))
