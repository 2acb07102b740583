import { describe, expect, it, vi } from 'vitest'
import { findPeer } from '../../../src/runtime/client/features/peers'
import { posts } from '../../fixtures/blog'
import { from, identity, openSocket, stopClock } from '../../server/load/harness'
import { openClient, titles } from '../../support/client'
import { muted } from '../../support/console'
import { createDevice, featuresOf } from '../../support/device'
import { httpError, startServer } from '../../support/server'

/** Lets time pass in steps, in which the client's requests and messages get through. */
async function pass(client, seconds) {
  for (let step = 0; step < seconds; step++) {
    await vi.advanceTimersByTimeAsync(1000)
    await client.quiet()
  }
}

const busy = () => Promise.reject(httpError(503, 'Busy.', { retryAfter: 30 }))

describe('a live query', () => {
  it.each([
    ['of rows', q => q.many(), {}],
    ['of a count', q => q.count(), {}],
    ['in a batch', q => q.first(1), { batching: {} }],
  ])(
    '%s makes no request during the wait, whatever happens meanwhile',
    async (_, build, options) => {
      const server = await startServer()
      await server.db.insert(posts).values({ title: 'a' })
      stopClock()
      const client = openClient(server, options)
      const { network, engine } = client
      const removers = ['index', 'item'].map(route => server.hook(`${route}.get.after`, busy))
      server.backend.database.aggregate = vi
        .fn(server.backend.database.aggregate)
        .mockImplementationOnce(busy)
      const { error } = await client.store.posts.liveQuery(build)
      await client.quiet()
      expect(error.value).toMatchObject({ statusCode: 503, retryAfter: 30 })
      removers.forEach(remove => remove())

      await server.patch('posts/1', { title: 'b' })
      network.sever()
      for (const view of engine.views.all.values()) view.retry()
      await pass(client, 30)
      expect([network.requests.length, network.connections]).toEqual([1, 2])
      await pass(client, 1)
      expect([network.requests.length, error.value]).toEqual([2, null])
    },
  )

  it('whose subscription is rejected reconnects only after the wait, and is then live', async () => {
    muted('warn')
    const server = await startServer({ identity, rateLimit: { subscriptions: { perUser: 1 } } })
    stopClock()
    await openSocket(server, from('ada')).subscribe(1)
    const client = openClient(server, { headers: from('ada') })
    const { data } = await client.store.posts.liveQuery(q => q.many())
    await client.quiet()

    await pass(client, 59)
    findPeer(client.engine.extensions, 'socket').reconnectNow()
    expect(client.network.connections).toBe(1)
    await pass(client, 2)
    await server.post('posts', { title: 'a' })
    await client.quiet()
    expect([client.network.connections, titles(data.value)]).toEqual([2, ['a']])
  })

  it('by name asks for its shape again after the wait', async () => {
    const queries = { all: { query: ({ q }) => q.posts.many() } }
    const server = await startServer({ identity, queries, rateLimit: { requests: { perUser: 5 } } })
    await server.db.insert(posts).values({ title: 'a' })
    stopClock()
    for (let count = 0; count < 5; count++) await server.get('posts', {}, from('ada'))
    const client = openClient(server, { headers: from('ada'), features: featuresOf(server) })
    const { data, error } = await client.store.$query.all()
    expect(error.value.code).toBe('rate_limited')

    await pass(client, 60)
    expect(client.network.requests).toHaveLength(1)
    await pass(client, 10)
    expect([titles(data.value), error.value]).toEqual([['a'], null])
  })
})

it('a plain write past the limit is rolled back, and its error has the wait', async () => {
  const server = await startServer({ identity, rateLimit: { writes: { perUser: 1 } } })
  stopClock()
  const { store } = openClient(server, { headers: from('ada') })
  await store.posts.create({ title: 'a' })
  await expect(store.posts.create({ title: 'b' })).rejects.toMatchObject({
    code: 'rate_limited',
    retryAfter: 60,
  })
  expect([titles(store.posts.peekMany()), await server.db.$count(posts)]).toEqual([['a'], 1])
})

it('a queue that is longer than the limit arrives whole, once and in order', async () => {
  const server = await startServer({ identity, rateLimit: { writes: { perUser: 3 } } })
  const tab = await createDevice(server).open({ user: 'ada', isDown: true, socket: false })
  const written = [...'abcdefgh']
  for (const title of written) await tab.store.posts.create({ title })
  stopClock()
  await tab.reconnect()

  const sent = tab.posted('_mutations').length
  await pass(tab, 59)
  expect([tab.posted('_mutations').length, tab.sync.pending]).toEqual([sent, 5])
  await pass(tab, 130)
  expect([titles(await server.db.select().from(posts)), tab.sync.pending, tab.sync.failed]).toEqual(
    [written, 0, []],
  )
})

it('a pull that is shed is repeated only after the wait, and closes no collection', async () => {
  const server = await startServer()
  await server.db.insert(posts).values({ title: 'a' })
  const tab = await createDevice(server).open({ socket: false })
  await server.db.insert(posts).values({ title: 'b' })
  stopClock()
  const remove = server.hook('index.get.before', busy)
  await tab.sync.syncNow()
  remove()

  const pulls = tab.posted('_pull').length
  await pass(tab, 30)
  expect([tab.posted('_pull').length, titles(tab.store.posts.peekMany())]).toEqual([pulls, ['a']])
  await pass(tab, 3)
  expect(titles(tab.store.posts.peekMany())).toEqual(['a', 'b'])
})

it('a read that is shed leaves a device online, and starts no sync', async () => {
  const server = await startServer()
  const tab = await createDevice(server).open({ socket: false })
  await tab.quiet()
  stopClock()
  server.hook('index.get.before', busy)
  tab.network.requests.length = 0
  await tab.store.posts.query(q => q.many({ fetchPolicy: 'fetch-only' }))
  await pass(tab, 5)
  expect([tab.sync.online, tab.network.requests.length]).toEqual([true, 1])
})
