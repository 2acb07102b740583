import { defineRelations } from 'drizzle-orm'
import * as schema from './schema'

export const relations = defineRelations(schema, ({ many, posts, tags, postTags }) => ({
  posts: {
    tags: many.tags({
      from: posts.id.through(postTags.postId),
      to: tags.name.through(postTags.tagName),
    }),
  },
}))
