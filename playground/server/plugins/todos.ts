import { todos } from '../database/schema'

function refuseBlankTitle({ body }: { body: { title?: unknown } }) {
  if (typeof body.title === 'string' && !body.title.trim()) {
    throw createError({ statusCode: 422, message: 'A to-do needs a title.' })
  }
}

export default defineNitroPlugin(() => {
  defineAccess(todos, { read: true, write: true })
  hooksForTable(todos, {
    'index.post.before': refuseBlankTitle,
    'item.patch.before': refuseBlankTitle,
  })
})
