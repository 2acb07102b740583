import { relations } from 'drizzle-orm'
import { blob, integer, primaryKey, sqliteTable, sqliteView, text } from 'drizzle-orm/sqlite-core'
import { STATES } from '#shared/states'

export const users = sqliteTable('app_user', {
  id: integer('user_id').primaryKey(),
  name: text('full_name').notNull(),
  email: text(),
})

export const posts = sqliteTable('posts', {
  id: integer().primaryKey(),
  authorId: integer()
    .notNull()
    .references(() => users.id),
  title: text().notNull(),
  state: text({ enum: STATES }).notNull().default('draft'),
  createdAt: integer({ mode: 'timestamp' })
    .notNull()
    .$defaultFn(() => new Date()),
  tags: text({ mode: 'json' }).$type<string[]>(),
  views: blob({ mode: 'bigint' }),
  cover: blob({ mode: 'buffer' }),
})

export const comments = sqliteTable('comments', {
  id: text().primaryKey(),
  postId: integer().notNull(),
  isHidden: integer({ mode: 'boolean' }).notNull(),
})

export const likes = sqliteTable(
  'likes',
  {
    userId: integer().notNull(),
    commentId: text().notNull(),
  },
  table => [primaryKey({ columns: [table.userId, table.commentId] })],
)

export const topics = sqliteTable('topics', { name: text().primaryKey() })

export const postTopics = sqliteTable(
  'post_topics',
  {
    postId: integer().references(() => posts.id),
    topicName: text().references(() => topics.name),
  },
  table => [primaryKey({ columns: [table.postId, table.topicName] })],
)

export const names = sqliteView('names').as(query => query.select({ name: users.name }).from(users))

export const userRelations = relations(users, ({ many }) => ({ posts: many(posts) }))
export const postRelations = relations(posts, ({ one, many }) => ({
  author: one(users, { fields: [posts.authorId], references: [users.id] }),
  comments: many(comments),
}))
export const commentRelations = relations(comments, ({ one }) => ({
  post: one(posts, { fields: [comments.postId], references: [posts.id] }),
}))
