import { blob, integer, primaryKey, snakeCase, text } from 'drizzle-orm/sqlite-core'

export const posts = snakeCase.table('posts', {
  id: integer().primaryKey(),
  title: text({ length: 10 }).notNull(),
  publishedAt: integer({ mode: 'timestamp_ms' }),
  viewCount: blob({ mode: 'bigint' }),
})
export const tags = snakeCase.table('tags', { name: text().primaryKey() })
export const postTags = snakeCase.table(
  'post_tags',
  { postId: integer().notNull(), tagName: text().notNull() },
  table => [primaryKey({ columns: [table.postId, table.tagName] })],
)
