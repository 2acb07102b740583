import * as z from 'zod'

/** Puts a to-do where another is. It names that one, since a number would mean another place by the time it is sent. */
export default defineMutator({
  args: z.object({ id: z.int(), to: z.int() }),
  async run({ tx, args }) {
    const todos = await tx.todos.findMany({ orderBy: ['position', 'id.desc'] })
    const [from, to] = [args.id, args.to].map(id => todos.findIndex(todo => todo.id === id)) as [
      number,
      number,
    ]
    if (from < 0 || to < 0) return
    todos.splice(to, 0, ...todos.splice(from, 1))
    for (const [index, { id, position }] of todos.entries()) {
      if (position !== index + 1) await tx.todos.update({ id, position: index + 1 })
    }
  },
})
