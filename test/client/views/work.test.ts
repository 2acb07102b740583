import { DatabaseSync } from 'node:sqlite'
import { sqliteStorage } from '../../../src/runtime/offline'
import { createDevice } from '../../support/device'
import { Session } from 'node:inspector/promises'
import { describe, expect, it } from 'vitest'
import { and, between, eq, inArray } from '../../../src/runtime/model/conditions/operators'
import { posts } from '../../fixtures/blog'
import { openClient } from '../../support/client'
import { startServer } from '../../support/server'

/**
 * How many blocks of the project's source run during some work, by V8's coverage counters. They count only in
 * functions that are compiled after this point, and a counter for each loop makes a scan show, however cheap its steps.
 */
const session = new Session()
session.connect()
await session.post('Profiler.enable')
await session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true })

async function countWork(work) {
  await session.post('Profiler.takePreciseCoverage')
  await work()
  const { result } = await session.post('Profiler.takePreciseCoverage')
  return result
    .filter(({ url }) => url.includes('/src/runtime/'))
    .flatMap(script => script.functions)
    .flatMap(({ ranges }) => ranges)
    .reduce((sum, { count }) => sum + count, 0)
}

const post = id => ({
  id,
  title: 'x',
  views: (id * 7919) % 100_003,
  rating: null,
  published: id % 3 === 0,
  authorId: null,
  publishedAt: null,
})

/** The work of 60 changes to the top of a live list, by frame and by this client, on the server and the client together. */
async function measure({ rows = 1000, unrelated = () => [], fetchPolicy }) {
  const server = await startServer({
    limits: { maxSubscriptions: 5000, maxFramesPerSecond: 1_000_000 },
  })
  await server.db.insert(posts).values(Array.from({ length: 300 }, (_, n) => post(n + 1)))
  const { store, quiet } = openClient(server, { freeze: false })
  for (let id = 301; id <= rows; id++) {
    store.posts.writeItem({ ...post(id), views: post(id).views % 100 })
  }
  await store.posts.findMany()
  const open = [
    store.posts.liveQuery(q =>
      q.many({ where: eq('published', true), orderBy: 'views.desc', limit: 50, fetchPolicy }),
    ),
    ...unrelated(store.posts),
  ]
  await quiet()

  const { data } = open[0]
  const work = await countWork(async () => {
    for (let step = 0; step < 20; step++) {
      await server.patch(`posts/${data.value[10].id}`, { views: 200_000 + step })
      await quiet()
      await data.value[20].$update({ title: `edit ${step}` })
      await data.value[30].$update({ published: false })
      await quiet()
    }
  })
  expect([data.value.length, data.value[0].views]).toEqual([50, 200_019])
  return work
}

describe.each(['cache-first', 'cache-only'])('a change to a %s query', fetchPolicy => {
  it('costs about the same with 100,000 cached rows as with 1,000', async () => {
    const [few, many] = [
      await measure({ fetchPolicy }),
      await measure({ fetchPolicy, rows: 100_000 }),
    ]
    expect(few).toBeGreaterThan(10_000)
    expect(many / few).toBeLessThan(1.2)
  })

  it.each([
    [
      'by value',
      n => q =>
        q.many({
          where: and(eq('published', true), eq('authorId', n)),
          orderBy: 'views.desc',
          limit: 5,
        }),
    ],
    ['by list', n => q => q.many({ where: inArray('title', [`a${n}`, `b${n}`]) })],
    ['by range', n => q => q.many({ where: between('views', -10 * n - 9, -10 * n - 1) })],
    ['by key, with an include', n => q => q.first({ key: 5000 + n, include: { comments: true } })],
    ['of counts', n => q => q.count({ where: eq('authorId', n) })],
  ])('costs about the same beside 1,000 unrelated queries %s as beside one', async (_, build) => {
    const beside = count =>
      measure({
        fetchPolicy,
        unrelated: posts => Array.from({ length: count }, (_, n) => posts.liveQuery(build(n))),
      })
    expect((await beside(1000)) / (await beside(1))).toBeLessThan(1.2)
  })
})

describe('pending writes', () => {
  /** How the work grows when there are four times as many. */
  async function growth(work) {
    const measure = async count => {
      const server = await startServer()
      await server.db.insert(posts).values(Array.from({ length: count }, (_, n) => post(n + 1)))
      const client = openClient(server)
      client.network.hold('request')
      return countWork(() =>
        work(
          client,
          Array.from({ length: count }, (_, n) => ({ title: `new ${n}` })),
        ),
      )
    }
    return (await measure(800)) / (await measure(200))
  }

  it('to one row are accepted at the same cost, however many there are', async () => {
    expect(
      await growth(({ store }, items) => {
        store.posts.writeItem(post(1))
        for (const item of items) void store.posts.update(item, { key: 1 })
      }),
    ).toBeLessThan(5)
  })

  it('cost the same to queue offline, whether 30 are waiting or 3,000', async () => {
    const measure = async count => {
      const { store, sync } = await createDevice(await startServer(), {
        storage: sqliteStorage(new DatabaseSync(':memory:')),
      }).open()
      sync.setOffline(true)
      await store.posts.createMany(Array.from({ length: count }, () => ({ title: 'queued' })))
      return countWork(() => store.posts.create({ title: 'one more' }))
    }
    expect((await measure(3000)) / (await measure(30))).toBeLessThan(1.5)
  })

  it('of new rows are not each compared with each row of an answer', async () => {
    expect(
      await growth(async ({ store, network }, items) => {
        void store.posts.createMany(items)
        const read = store.posts.findMany()
        await network.quiet()
        await network.deliver(network.held.find(({ label }) => label.startsWith('GET')))
        await read
      }),
    ).toBeLessThan(5)
  })
})
