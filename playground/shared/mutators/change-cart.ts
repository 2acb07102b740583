import * as z from 'zod'

/** Adds to the current quantity, so changes made in two windows or offline all count. */
export default defineMutator({
  args: z.object({ albumId: z.int(), by: z.int().min(-99).max(99) }),
  async run({ tx, args: { albumId, by }, user }) {
    if (!user) throw new Error('Sign in to use the cart.')
    const key = { userId: user.id, albumId }
    const item = await tx.cartItems.findFirst({ key })
    const quantity = (item?.quantity ?? 0) + by
    if (quantity > 0) {
      await (item
        ? tx.cartItems.update({ ...key, quantity })
        : tx.cartItems.create({ ...key, quantity }))
    } else if (item) await tx.cartItems.delete(key)
  },
})
