import * as z from 'zod'

export default defineQuery({
  args: z.object({ id: z.int() }),
  query: ({ q, args }) =>
    q.posts.many({
      where: eq('authorId', args.id),
      columns: { title: true },
      include: { author: true },
    }),
})
