import { describe, expect, it } from 'vitest'
import { computed, effectScope, nextTick, reactive, ref, watchEffect } from 'vue'
import { eq, gt, inArray } from '../../src/runtime/model/conditions/operators'
import { posts } from '../fixtures/blog'
import { ids, openClient, record, titles } from '../support/client'
import { httpError, startServer } from '../support/server'

async function start() {
  const server = await startServer()
  await server.db.insert(posts).values(['a', 'b', 'c'].map((title, views) => ({ title, views })))
  return { server, ...openClient(server) }
}

describe('query', () => {
  it('is usable at once, and awaitable', async () => {
    const { store } = await start()
    const query = store.posts.query(q => q.many())
    const screens = record(() => [ids(query.data.value), query.loading.value])
    const awaited = await query
    expect(awaited.data).toBe(query.data)
    expect([screens[0], screens.at(-1)]).toEqual([
      [[], true],
      [[1, 2, 3], false],
    ])
    expect(screens).not.toContainEqual([[], false])
  })

  it('follows the refs that its callback reads, and ignores the answer to what it asked before', async () => {
    const { store, network } = await start()
    const id = ref(1)
    network.hold('response')
    const { data } = store.posts.query(q => q.first(id.value))
    const screens = record(() => data.value?.title ?? null)
    id.value = 2
    await network.quiet()
    while (network.held.length) await network.deliver(network.held.at(-1))
    expect(screens).toEqual([null, 'b'])
  })

  it('follows reactive objects inside its options, and refs in its local functions', async () => {
    const { store, network, quiet } = await start()
    const [wanted, hidden] = [reactive([1]), ref('')]
    const { data } = await store.posts.query(q =>
      q.many({ where: inArray('id', wanted), filter: post => post.title !== hidden.value }),
    )
    wanted.push(3)
    await quiet()
    expect(ids(data.value)).toEqual([1, 3])
    hidden.value = 'a'
    expect(ids(data.value)).toEqual([3])
    expect(network.requests).toHaveLength(2)
  })

  it('does nothing until it is enabled', async () => {
    const { store, network, quiet } = await start()
    const id = ref()
    const { data, loading, error } = await store.posts.liveQuery(q =>
      q.many({ enabled: !!id.value, where: eq('id', id.value) }),
    )
    expect([data.value, loading.value, error.value, network.requests, network.connections]).toEqual(
      [[], false, null, [], 0],
    )
    id.value = 2
    await quiet()
    expect(ids(data.value)).toEqual([2])
  })

  it('puts a failure in error, keeps its data, and recovers on refresh', async () => {
    const { server, store, network } = await start()
    const { data, error, refresh } = await store.posts.query(q => q.many())
    const remove = server.hook('index.get.before', () => Promise.reject(httpError(403, 'No.')))
    await refresh()
    await network.quiet()
    expect([error.value.statusCode, data.value.length, network.requests.length]).toEqual([
      403, 3, 2,
    ])
    remove()
    await server.delete('posts/1')
    await refresh()
    expect([error.value, ids(data.value)]).toEqual([null, [2, 3]])
  })

  it('puts a mistake in its options in error too', async () => {
    const { store } = await start()
    const { error } = await store.posts.query(q => q.many({ orderBy: ['nope.asc'] }))
    expect(error.value.message).toBe('Collection "posts" has no field "nope".')
    expect(() => store.posts.query(() => {})).toThrow('must return q.many')
  })

  it('is inert in a component that was unmounted while its setup awaited something', async () => {
    const { server, store, network, quiet } = await start()
    const scope = effectScope()
    scope.stop()
    // This is how Vue resumes a setup after an await.
    scope.on()
    const query = store.posts.liveQuery(q => q.many())
    store.users.subscribe(q => q.many())
    scope.off()
    const { data, loading } = await query
    await quiet()
    expect([
      data.value,
      loading.value,
      network.requests,
      server.hub.registry.subscriptions.size,
    ]).toEqual([[], false, [], 0])
  })

  it('does not run the effect that opened it again when its rows arrive', async () => {
    const { store, quiet } = await start()
    let runs = 0
    const stop = watchEffect(() => ++runs < 10 && store.posts.query(q => q.many()))
    await quiet()
    stop()
    expect(runs).toBe(1)
  })

  it('ends with its scope', async () => {
    const { server, store, quiet } = await start()
    const scope = effectScope()
    const least = ref(0)
    scope.run(() => [
      store.posts.liveQuery(q => q.many({ where: gt('views', least.value) })),
      store.users.subscribe(q => q.first(least.value)),
    ])
    least.value = 1
    await quiet()
    expect(server.hub.registry.subscriptions.size).toBe(2)
    scope.stop()
    least.value = 2
    await quiet()
    expect(server.hub.registry.subscriptions.size).toBe(0)
  })
})

describe('pages', () => {
  it('are added to data by fetchMore, and listed by their index', async () => {
    const { store } = await start()
    const { data, pages, hasMore, fetchMore } = await store.posts.query(q =>
      q.many({ pageIndex: 0, pageSize: 2 }),
    )
    expect([titles(data.value), hasMore.value]).toEqual([['a', 'b'], true])
    const { page } = await fetchMore({ pageIndex: 1 })
    expect(page).toMatchObject({ index: 1, data: [{ title: 'c' }], loading: false, error: null })
    expect([titles(data.value), pages.value.map(page => titles(page.data)), hasMore.value]).toEqual(
      [['a', 'b', 'c'], [['a', 'b'], ['c']], false],
    )
  })

  it.each([
    ['the page size again', { pageIndex: 1, pageSize: 2 }],
    ['a fetch policy', { fetchPolicy: 'fetch-only' }],
    ['an offset', { params: { offset: 2 } }],
    ['a condition', { where: gt('id', 2) }],
    ['the event of a click', Object.assign(new Event('click'), { _vts: 1 })],
  ])('go on with the next rows when fetchMore is given %s', async (_, options) => {
    const { store } = await start()
    const { data, fetchMore } = await store.posts.query(q => q.many({ pageSize: 2 }))
    await fetchMore(options)
    expect(titles(data.value)).toEqual(['a', 'b', 'c'])
  })
})

describe('peek', () => {
  it('reads the cache alone, and is reactive inside computed, includes too', async () => {
    const { store, network } = await start()
    const popular = computed(() =>
      store.posts.peekMany({
        where: gt('views', 0),
        orderBy: 'views.desc',
        include: { author: true },
      }),
    )
    const first = computed(() => store.posts.peekFirst(1))
    expect([popular.value, first.value, network.requests]).toEqual([[], null, []])
    await store.posts.findMany()
    expect([ids(popular.value), first.value.title]).toEqual([[3, 2], 'a'])
    await store.posts.update({ id: 1, views: 9 })
    store.posts.writeItem({ id: 1, authorId: 5 })
    expect(popular.value[0]).toMatchObject({ id: 1, author: null })
    store.users.writeItem({ id: 5, name: 'Ada' })
    await nextTick()
    expect(popular.value[0].author.name).toBe('Ada')
  })
})
