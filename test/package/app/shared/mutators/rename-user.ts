import * as z from 'zod'

export default defineMutator({
  args: z.object({ id: z.int(), name: z.string().default('Nobody') }),
  async run({ tx, args, now }) {
    // @ts-expect-error not a field
    await tx.users.findMany({ where: eq('nope', 1) })
    const posts = await tx.posts.findMany({
      where: eq('authorId', args.id),
      include: { comments: true },
    })
    return {
      user: await tx.users.update({ id: args.id, name: args.name }),
      comments: posts.flatMap(post => post.comments),
      now,
    }
  },
})
