import { afterEach, describe, expect, it, vi } from 'vitest'
import { computed } from 'vue'
import { between, eq, exists, gt } from '../../../src/runtime/model/conditions/operators'
import { comments, posts } from '../../fixtures/blog'
import { ids, openClient, record } from '../../support/client'
import { httpError, startServer } from '../../support/server'

const GC_TIME = 300_000

async function start(options) {
  const server = await startServer({ limits: { maxFramesPerSecond: 1_000_000 } })
  await server.db
    .insert(posts)
    .values(Array.from({ length: 50 }, (_, views) => ({ title: 'a', views })))
  await server.db
    .insert(comments)
    .values(Array.from({ length: 50 }, (_, n) => ({ postId: n + 1, body: 'x' })))
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  return { server, ...openClient(server, options) }
}

afterEach(() => vi.useRealTimers())

function census({ engine, server }) {
  const sum = size =>
    [...engine.cache.tables.values()].reduce((total, table) => total + size(table), 0)
  return {
    views: engine.views.all.size,
    indexes: sum(table => table.indexes.size),
    followers: sum(table => table.entryListeners.size + table.changeListeners.size),
    rows: sum(table => [...table.entries.values()].length),
    subscriptions:
      [...engine.extensions.get('subscriptions').all].length +
      server.hub.registry.subscriptions.size,
  }
}

const NOTHING = { views: 0, indexes: 0, followers: 0, rows: 0, subscriptions: 0 }

it(
  'opening and closing 10,000 queries leaves no view, index, subscription, row or timer behind',
  { timeout: 120_000 },
  async () => {
    const client = await start()
    const builds = [
      n => q => q.many({ where: eq('views', n % 3000), include: { comments: { limit: 1 } } }),
      n => q => q.many({ where: between('id', n % 50, n), orderBy: 'title.desc', limit: 2 }),
      n => q => q.first(n),
      n => q =>
        q.many({
          where: exists('comments', eq('id', n)),
          fetchPolicy: n % 2 ? 'cache-only' : 'no-cache',
        }),
      n => q => q.count({ where: gt('views', n) }),
    ]
    for (let round = 0; round < 50; round++) {
      const queries = Array.from({ length: 200 }, (_, n) =>
        client.store.posts.liveQuery(builds[n % 5](round * 200 + n)),
      )
      // Half of the rounds close their queries before the answers arrive.
      if (round % 2 === 0) await client.quiet()
      if (round === 0) expect(Object.values(census(client))).not.toContain(0)
      for (const query of queries) query.stop()
      expect(census(client).views).toBeLessThanOrEqual(100)
    }
    await client.quiet()
    await vi.advanceTimersByTimeAsync(GC_TIME)
    expect(census(client)).toEqual(NOTHING)
    expect(vi.getTimerCount()).toBe(0)
  },
)

describe('a row', () => {
  it('that nothing needs is kept for a third of gcTime, and gone within it', async () => {
    const client = await start()
    await client.store.posts.findMany()
    await vi.advanceTimersByTimeAsync(GC_TIME / 3)
    expect(census(client).rows).toBe(50)
    await vi.advanceTimersByTimeAsync((GC_TIME * 2) / 3)
    expect(census(client)).toEqual(NOTHING)
  })

  it('that this client has edited, or failed to delete, leaves without moving a count', async () => {
    const client = await start()
    const { store, server } = client
    server.hook('item.delete.before', () => Promise.reject(httpError(403, 'No.')))
    const { data } = await store.posts.query(q => q.count())
    const [first, second] = await store.posts.findMany()
    await first.$update({ title: 'b' })
    await expect(second.$delete()).rejects.toThrow('No.')
    await vi.advanceTimersByTimeAsync(GC_TIME)
    expect([census(client).rows, data.value]).toEqual([0, 50])
  })

  it('stays while a query shows it, a computed peeks at it, or the app has written it by hand', async () => {
    const client = await start()
    const { store } = client
    await store.posts.findMany()
    const query = await store.posts.query(q => q.first(1))
    const peeked = computed(() => store.posts.peekMany({ keys: [2] }))
    const screens = record(() => ids(peeked.value))
    store.posts.writeItem({ id: 3, title: 'by hand' })
    await vi.advanceTimersByTimeAsync(5 * GC_TIME)
    expect([query.data.value.id, screens, ids(store.posts.peekMany())]).toEqual([
      1,
      [[2]],
      [1, 2, 3],
    ])
  })
})

describe('preload', () => {
  it('warms a query and keeps it live until its ttl has passed', async () => {
    const client = await start()
    const { server, store, network } = client
    const options = { where: gt('views', 47) }
    await store.posts.preload(options, { ttl: 2 * GC_TIME })
    await vi.advanceTimersByTimeAsync(GC_TIME + 1)
    await server.delete('posts/50')
    await network.quiet()

    const query = store.posts.liveQuery(q => q.many(options))
    expect([ids(query.data.value), query.complete.value, query.loading.value]).toEqual([
      [49],
      true,
      false,
    ])
    await network.quiet()
    expect(network.requests).toHaveLength(1)
    query.stop()
    await vi.advanceTimersByTimeAsync(2 * GC_TIME)
    expect(census(client)).toEqual(NOTHING)
  })

  it('can be stopped, and rejects if its read fails', async () => {
    const { server, store, network } = await start()
    const preloaded = store.posts.preload(
      { key: 1, include: { comments: true } },
      { ttl: Infinity },
    )
    await preloaded
    await vi.advanceTimersByTimeAsync(5 * GC_TIME)
    expect(server.hub.registry.subscriptions.size).toBe(2)
    preloaded.stop()
    preloaded.stop()
    await network.quiet()
    expect(server.hub.registry.subscriptions.size).toBe(0)
    await expect(store.posts.preload({ where: eq('nope', 1) })).rejects.toThrow('no field "nope"')
  })

  it('does nothing on the server', async () => {
    const { store, network } = await start({ isServer: true })
    await store.posts.preload()
    expect([network.requests, vi.getTimerCount()]).toEqual([[], 0])
  })
})
