import { afterEach, expect, it, vi } from 'vitest'
import { posts } from '../../fixtures/blog'
import { openClient } from '../../support/client'
import { startServer } from '../../support/server'

async function start(batching, limits = {}) {
  const server = await startServer({ limits })
  await server.db.insert(posts).values(Array.from({ length: 9 }, () => ({ title: 'a' })))
  const client = openClient(server, { batching })
  /** Each request: the size of a batch, or else its method. */
  const sent = () =>
    client.network.requests.map(({ line, body }) => body?.operations?.length ?? line.split(' ')[0])
  return { ...client, sent }
}

afterEach(() => vi.useRealTimers())

const mixed = store =>
  Promise.allSettled([
    store.posts.findFirst(1),
    store.posts.findFirst(99),
    store.posts.update({ id: 2, views: -1 }),
    store.posts.delete(3),
  ])

it('sends the reads by key and the writes of one tick together, and each gets its own outcome', async () => {
  const { store, sent } = await start(true)
  expect(await mixed(store)).toMatchObject([
    { value: { id: 1 } },
    { value: null },
    { reason: { statusCode: 422 } },
    { value: { id: 3 } },
  ])
  expect(sent()).toEqual([4])
})

it.each([
  [false, ['GET', 'GET', 'PATCH', 'DELETE']],
  [{ fetch: false }, ['GET', 'GET', 2]],
  [{ mutations: false }, ['PATCH', 2, 'DELETE']],
  [{ maxSize: 3 }, [3, 1]],
])('follows the option %j', async (batching, expected) => {
  const { store, sent } = await start(batching)
  await mixed(store)
  expect(sent()).toEqual(expected)
})

it('leaves out a call with batch: false, and keeps its place among the writes', async () => {
  const { store, sent } = await start(true)
  await Promise.all([
    store.posts.findFirst({ key: 1, batch: false }),
    store.posts.delete(2),
    store.posts.delete(3, { batch: false }),
    store.posts.delete(4),
  ])
  expect(sent()).toEqual(['GET', 1, 'DELETE', 1])
})

it("keeps each batch within the server's limits", async () => {
  const { store, sent } = await start(true, { maxBatchSize: 4, maxBodyBytes: 1000 })
  await store.posts.deleteMany([1, 2, 3, 4, 5])
  await store.posts.createMany([1, 2, 3].map(() => ({ title: 'é'.repeat(200) })))
  expect(sent()).toEqual([4, 1, 2, 1])
})

it.each([
  ['counts delay from the first call', { delay: 50 }, [3, 3, 1]],
  [
    'with maxWait, starts delay again at each call until maxWait has passed',
    { delay: 50, maxWait: 90 },
    [5, 2],
  ],
])('%s', async (_, batching, expected) => {
  const { store, sent, quiet } = await start(batching)
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  for (let id = 1; id <= 7; id++) {
    void store.posts.findFirst(id)
    await vi.advanceTimersByTimeAsync(20)
    await quiet()
  }
  await vi.advanceTimersByTimeAsync(50)
  await quiet()
  expect(sent()).toEqual(expected)
})

it('rejects every call of a batch that cannot be sent, and rolls back', async () => {
  const { store, network } = await start(true)
  await store.posts.findMany({ keys: [2, 3] })
  network.isDown = true
  expect((await mixed(store)).map(result => result.reason.code)).toEqual([
    'unreachable',
    'unreachable',
    'unreachable',
    'unreachable',
  ])
  expect(store.posts.peekMany()).toMatchObject([{ views: 0 }, { id: 3 }])
})
