import { counters, notes } from '../database/schema'

export default defineNitroPlugin(() => {
  const isOwn = ({ user }) => user && eq('owner', user.name)
  defineAccess(notes, { read: isOwn, write: isOwn })
  defineAccess(counters, { read: true, write: true })
})
