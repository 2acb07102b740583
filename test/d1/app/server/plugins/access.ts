import { counters, notes } from '../database/schema'

export default defineNitroPlugin(nitroApp => {
  const isOwn = ({ user }) => user && eq('owner', user.name)
  const isOwnOrLent = ({ user, event }) =>
    user && inArray('owner', [user.name, event.context.lender ?? user.name])
  defineAccess(notes, { read: isOwnOrLent, write: isOwn })
  defineAccess(counters, { read: true, write: ({ user }) => !!user })

  rstoreDrizzleHooks.hook('metrics', () => {})
  rstoreDrizzleHooks.hook('realtime.authorize', ({ peer, reject }) => {
    if (peer.request.headers.has('x-unwelcome')) reject('Not here.')
    peer.context.mutedBody = peer.request.headers.get('x-muted-body')
  })
  rstoreDrizzleHooks.hook('realtime.filter', ({ peer, record, reject }) => {
    if (record.body && record.body === peer.context.mutedBody) reject()
  })

  // By this the tests know that the object has been out of memory.
  nitroApp.hooks.hook('cloudflare:durable:init', () => console.log('The object has started.'))
})
