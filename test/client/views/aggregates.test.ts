import { eq as sqlEq } from 'drizzle-orm'
import { expect, it, onTestFinished } from 'vitest'
import { aggregateOverlay } from '../../../src/runtime/client/views/aggregates/aggregate-view'
import { eq, gt } from '../../../src/runtime/model/conditions/operators'
import { posts, samples, users } from '../../fixtures/blog'
import { openClient, record } from '../../support/client'
import { startServer } from '../../support/server'

async function start() {
  const server = await startServer()
  await server.db.insert(users).values([{ name: 'Ada' }, { name: 'Bo' }])
  await server.db.insert(posts).values([
    { title: 'a', views: 1, authorId: 1, publishedAt: new Date(5) },
    { title: 'b', views: 3, authorId: 1 },
    { title: 'c', views: 8 },
  ])
  return { server, ...openClient(server) }
}

it("are answered by the server, in the field's type, without loading the rows", async () => {
  const { server, store } = await start()
  await server.db.insert(samples).values([
    { wide: 9007199254740993n, price: '1.5' },
    { wide: 2n, price: '2.25' },
  ])
  expect(
    await Promise.all([
      store.posts.count(),
      store.posts.count({ where: gt('views', 99) }),
      store.posts.sum('views'),
      store.posts.sum('views', { keys: [] }),
      store.posts.avg('views', { where: eq('authorId', 1) }),
      store.posts.min('title'),
      store.posts.max('publishedAt'),
      store.samples.sum('wide'),
      store.samples.sum('price'),
      store.popularPosts.count(),
    ]),
  ).toEqual([3, 0, 12, null, 2, 'a', new Date(5), 9007199254740995n, '3.75', 0])
  expect(await store.posts.sum('views', { groupBy: 'authorId' })).toEqual([
    { group: { authorId: null }, value: 8 },
    { group: { authorId: 1 }, value: 4 },
  ])
  expect(store.posts.peekMany()).toEqual([])
})

it("count only what the list's hooks let through", async () => {
  const { server, store } = await start()
  server.hook('index.get.before', ({ transformQuery }) =>
    transformQuery(q => q.where(sqlEq(posts.authorId, 1))),
  )
  server.hook('index.get.after', ({ result, setResult }) =>
    setResult(result.map(({ title }) => title.toUpperCase())),
  )
  expect(await store.posts.count()).toBe(2)
})

it.each([
  [store => store.posts.sum('title'), 'stores as a number'],
  [store => store.posts.max('nope'), 'no field "nope"'],
  [store => store.samples.count({ groupBy: 'data' }), 'holds JSON'],
  [store => store.posts.count({ limit: 1 }), 'no pages'],
  [store => store.posts.count({ fetchPolicy: 'cache-only' }), 'Only the server'],
])('refuse what cannot be answered: %s', async (ask, words) => {
  const { store } = await start()
  await expect(ask(store)).rejects.toMatchObject({
    statusCode: 400,
    message: expect.stringContaining(words),
  })
})

it('follow what others write, and read again only for a change that bears on them', async () => {
  const { server, store, network, quiet } = await start()
  const { data } = await store.posts.liveQuery(q => q.sum('views', { where: eq('authorId', 1) }))
  await quiet()
  await server.patch('posts/1', { title: 'renamed' })
  await server.patch('posts/3', { views: 100 })
  await quiet()
  expect(network.requests).toHaveLength(1)
  await server.patch('posts/2', { authorId: 2 })
  await quiet()
  expect(data.value).toBe(1)
})

it('are moved at once by pending writes, and moved back by a refusal', async () => {
  const { store, quiet } = await start()
  await store.posts.findMany()
  const queries = await Promise.all(
    [
      q => q.count(),
      q => q.avg('views'),
      q => q.max('views'),
      q => q.count({ groupBy: ['authorId'] }),
    ].map(build => store.posts.query(build)),
  )
  const state = () =>
    queries.map(({ data }) =>
      Array.isArray(data.value)
        ? data.value.map(({ group, value }) => `${group.authorId}:${value}`).join()
        : data.value,
    )
  const written = Promise.allSettled([
    store.posts.create({ title: 'd', views: 12, authorId: 2 }),
    store.posts.update({ id: 3, authorId: 99 }),
    store.posts.delete(1),
  ])
  expect(state()).toEqual([3, 23 / 3, 12, '1:1,2:1,99:1'])
  await written
  await quiet()
  expect(state()).toEqual([3, 23 / 3, 12, 'null:1,1:1,2:1'])
})

it('add a pending decimal exactly', async () => {
  const { server, store } = await start()
  await server.db.insert(samples).values({ price: '0.1' })
  const { data } = await store.samples.query(q => q.sum('price'))
  const written = [store.samples.create({ price: '0.2' })]
  expect(data.value).toBe('0.3')
  written.push(store.samples.create({ price: '-0.35' }))
  expect(data.value).toBe('-0.05')
  await Promise.all(written)
})

it('do not count a write twice when an answer has it before it is confirmed', async () => {
  const { store, network } = await start()
  const { data, refresh } = await store.posts.liveQuery(q => q.count())
  const screens = record(() => data.value)
  network.hold('response')
  for (const title of ['d', 'e']) void store.posts.create({ title })
  await network.quiet()
  void refresh()
  await network.quiet()
  while (network.held.length) await network.deliver(network.held.at(-1))
  expect(screens).toEqual([3, 4, 5])
})

it('do not take a row for new when it is first read under a pending update', async () => {
  const { store, network } = await start()
  network.hold('request')
  void store.posts.update({ id: 1, title: 'x' })
  const { data } = store.posts.query(q => q.count())
  const screens = record(() => data.value)
  void store.posts.findMany()
  await network.quiet()
  for (const read of network.held.filter(({ label }) => label.startsWith('GET'))) {
    await network.deliver(read)
  }
  await network.release()
  expect(screens).toEqual([null, 3])
})

it('work before their lazy part is loaded, and show the pending writes once it is', async () => {
  const overlay = aggregateOverlay.get('count')
  aggregateOverlay.value = undefined
  onTestFinished(() => aggregateOverlay.provide(overlay))
  const { store, quiet } = await start()
  const { data } = await store.posts.liveQuery(q => q.count())
  await store.posts.create({ title: 'confirmed' })
  await quiet()
  expect(data.value).toBe(4)

  const created = store.posts.create({ title: 'pending' })
  expect(data.value).toBe(4)
  aggregateOverlay.provide(overlay)
  expect(data.value).toBe(5)
  await created
  await quiet()
  expect(data.value).toBe(5)
})
