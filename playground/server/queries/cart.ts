// There is no condition here: the table's rule keeps it to the user's own rows.
export default defineQuery({
  query: ({ q }) => q.cartItems.many({ include: { album: true } }),
})
