import { posts } from '../../../server/sqlite/schema'

export default defineNitroPlugin(() => {
  defineAccess(posts, {
    read: ({ event }) =>
      !getHeader(event, 'x-author') || eq('authorId', Number(getHeader(event, 'x-author'))),
    write: true,
  })
})
