import * as z from 'zod'

/**
 * Moves a to-do to the position of another. `to` is that other to-do's id, since a position could
 * be out of date by the time the mutation reaches the server.
 */
export default defineMutator({
  args: z.object({ id: z.int(), to: z.int() }),
  async run({ tx, args }) {
    const todos = await tx.todos.findMany({ orderBy: ['position', 'id.desc'] })
    const from = todos.findIndex(todo => todo.id === args.id)
    const to = todos.findIndex(todo => todo.id === args.to)
    if (from < 0 || to < 0) return
    todos.splice(to, 0, ...todos.splice(from, 1))
    for (const [index, { id, position }] of todos.entries()) {
      if (position !== index + 1) await tx.todos.update({ id, position: index + 1 })
    }
  },
})
