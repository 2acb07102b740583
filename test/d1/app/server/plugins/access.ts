import { notes } from '../database/schema'

export default defineNitroPlugin(() => {
  const isOwn = ({ user }) => user && eq('owner', user.id)
  defineAccess(notes, { read: isOwn, write: isOwn })
  rstoreDrizzleHooks.hook('metrics', () => {})
})
