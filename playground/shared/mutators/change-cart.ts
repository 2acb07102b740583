import * as z from 'zod'

/** It adds to what is there, so changes from two windows, or made offline, add up. */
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
