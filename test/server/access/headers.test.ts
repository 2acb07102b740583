import { expect, it, onTestFinished } from 'vitest'
import { createStore } from '../../../src/runtime/client/standalone'
import { openClient } from '../../support/client'
import { openTeams } from '../../support/databases'
import { API, startServer } from '../../support/server'

/** A server that notes some headers of each request. */
async function start(...names) {
  const seen = []
  const middleware = request =>
    void seen.push([request.method, ...names.map(name => request.headers.get(name))].join())
  return { server: await startServer({ database: await openTeams(), middleware }), seen }
}

it.each([false, true])(
  'a write that waits gets the headers of when it is sent (batching: %s)',
  async batching => {
    const { server, seen } = await start('x-step', 'x-none')
    const { store, network, quiet } = openClient(server, { batching })
    let step = 'first'
    store.$session.configure({ headers: async () => ({ 'X-Step': step, 'x-none': undefined }) })
    network.hold('response')
    const created = store.boards.create({ id: 1, name: 'a' })
    await expect.poll(() => seen.length).toBe(1)
    const updated = store.boards.update({ id: 1, name: 'b' })
    await quiet()
    step = 'second'
    await network.release()
    await Promise.all([created, updated])
    expect(seen.map(line => line.replace(/^\w+,/, ''))).toEqual(['first,', 'second,'])
  },
)

it('createStore sends them from its first request on, and the token wins', async () => {
  const { server, seen } = await start('x-key', 'authorization')
  const headers = { 'x-key': 'k', Authorization: 'Basic old' }
  const store = await createStore({ url: API, fetch: server.fetch, headers, token: () => 't' })
  onTestFinished(store.$close)
  await store.boards.create({ name: 'a' })
  expect(seen).toEqual(['GET,k,Bearer t', 'POST,k,Bearer t'])
})

it('a subscription has only the authorization, since no proxy has checked the others', async () => {
  const { server, seen } = await start('authorization', 'x-forwarded-user')
  const { store } = openClient(server)
  store.$session.configure({ headers: { Authorization: 'Basic abc', 'x-forwarded-user': 'admin' } })
  store.boards.subscribe(q => q.many())
  await expect.poll(() => seen).toEqual(['GET,Basic abc,'])
})
