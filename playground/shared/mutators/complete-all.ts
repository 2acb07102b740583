export default defineMutator({
  async run({ tx }) {
    for (const { id } of await tx.todos.findMany({ where: eq('done', false) })) {
      await tx.todos.update({ id, done: true })
    }
  },
})
