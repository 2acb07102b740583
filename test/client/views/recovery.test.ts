import { afterEach, describe, expect, it, vi } from 'vitest'
import { stampNow } from '../../../src/runtime/client/cache/stamp'
import { comments, posts } from '../../fixtures/blog'
import { ids, openClient, record } from '../../support/client'
import { httpError, startServer } from '../../support/server'

async function start() {
  const server = await startServer()
  await server.db.insert(posts).values([{ title: 'a' }, { title: 'b' }])
  return { server, ...openClient(server) }
}

afterEach(() => vi.useRealTimers())

const KINDS = [
  ['rows', q => q.many()],
  ['a count', q => q.count()],
]

describe('clearing the cache', () => {
  it('does not make a read that is under way resolve with nothing', async () => {
    const { store, network } = await start()
    network.hold('response')
    const reads = Promise.all([
      store.posts.findMany().then(ids),
      store.posts.findFirst(1),
      store.posts.count(),
    ])
    await network.quiet()
    store.$cache.clear()
    await network.release()
    expect(await reads).toMatchObject([[1, 2], { id: 1 }, 2])
  })

  it.each(KINDS)('shows a query of %s as loading, not as empty', async (_, build) => {
    const { store, quiet } = await start()
    const { data, loading } = await store.posts.query(build)
    const full = data.value
    const screens = record(() => (loading.value ? 'loading' : data.value))
    store.$cache.clear()
    await quiet()
    expect(screens).toEqual([full, 'loading', full])
  })

  it.each(KINDS)(
    'after a login has a refused query of %s read again, however late the refusal comes',
    async (_, build) => {
      const { server, store, network } = await start()
      const logIn = server.hook('index.get.before', () => Promise.reject(httpError(401, 'Who?')))
      const { error, complete, refresh } = await store.posts.query(build)
      network.hold('response')
      void refresh()
      await network.quiet()
      logIn()
      store.$cache.clear()
      const errors = record(() => error.value)
      await network.release()
      expect([errors, complete.value]).toEqual([[null], true])
    },
  )
})

it('a list asks again for a row that a recheck takes out of the cache beneath it', async () => {
  const { store, engine, quiet } = await start()
  const { data } = await store.posts.liveQuery(q => q.many())
  await quiet()
  const [table] = engine.cache.tables.values()
  const stamp = (table.entryOf({ id: 1 }).staleSince = stampNow())
  engine.cache.batch(() => table.evictStale(stamp))
  await quiet()
  expect(ids(data.value)).toEqual([1, 2])
})

describe('a read that fails', () => {
  it.each(KINDS)('after a later one of %s has been answered is no error', async (_, build) => {
    const { store, network } = await start()
    const { error, refresh } = await store.posts.query(build)
    network.hold('response')
    void refresh()
    await network.quiet()
    void refresh()
    await network.quiet()
    await network.deliver(network.held[1])
    await network.lose(network.held[0])
    expect(error.value).toBe(null)
  })

  it.each(KINDS)('in refresh() of a live query of %s is tried again', async (_, build) => {
    const { store, network, quiet } = await start()
    const { error, refresh } = await store.posts.liveQuery(build)
    await quiet()
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    network.isDown = true
    await refresh()
    expect(error.value.code).toBe('unreachable')
    network.isDown = false
    await vi.advanceTimersByTimeAsync(500)
    await quiet()
    expect(error.value).toBe(null)
  })

  it("for one parent's rows stays the error when another parent's arrive", async () => {
    const { server, store, network } = await start()
    const { error, complete, refresh } = await store.posts.query(q =>
      q.many({ include: { comments: true } }),
    )
    network.hold('response')
    void store.posts.createMany([{ title: 'c' }, { title: 'd' }])
    await network.quiet()
    await network.deliver(network.held[0])
    await network.lose(network.held[0])
    await network.release()
    expect([error.value?.code, complete.value]).toEqual(['unreachable', false])
    await server.db.insert(comments).values({ postId: 3, body: 'x' })
    await refresh()
    expect([error.value, complete.value]).toEqual([null, true])
  })

  it('in refresh() does not keep later parents from getting their rows', async () => {
    const { server, store, network, quiet } = await start()
    const { data, refresh } = await store.comments.query(q => q.many({ include: { post: true } }))
    network.isDown = true
    await refresh()
    network.isDown = false
    await server.patch('posts/2', { title: 'B' })
    await store.comments.create({ postId: 2, body: 'x' })
    await quiet()
    expect(data.value[0].post?.title).toBe('B')
  })
})
