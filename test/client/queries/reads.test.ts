import { eq as sqlEq } from 'drizzle-orm'
import { describe, expect, it } from 'vitest'
import { eq, gt, inArray } from '../../../src/runtime/model/conditions/operators'
import { auditTrail, comments, posts, users } from '../../fixtures/blog'
import { ids, openClient, titles } from '../../support/client'
import { httpError, startServer } from '../../support/server'

async function start(limits = {}) {
  const server = await startServer({ limits })
  await server.db.insert(users).values({ name: 'Ada' })
  await server.db
    .insert(posts)
    .values(['a', 'b', 'c', 'd', 'e'].map((title, views) => ({ title, views, authorId: 1 })))
  return {
    server,
    ...openClient(server),
    rename: () => server.db.update(posts).set({ title: 'renamed' }).where(sqlEq(posts.id, 1)),
  }
}

describe('findFirst', () => {
  it('reads by key or by options, and gives null for a missing row', async () => {
    const { store, network } = await start()
    expect(await store.posts.findFirst(2)).toMatchObject({ title: 'b' })
    expect(await store.posts.findFirst({ key: '3', include: { author: true } })).toMatchObject({
      title: 'c',
      author: { name: 'Ada' },
    })
    expect(
      await store.posts.findFirst({ where: gt('views', 1), orderBy: ['views.desc'] }),
    ).toMatchObject({ title: 'e' })
    expect(await store.posts.findFirst({ filter: post => post.title === 'd' })).toMatchObject({
      id: 4,
    })
    expect(await store.posts.findFirst(99)).toBeNull()
    expect(await store.posts.findFirst({ key: 1, where: eq('title', 'z') })).toBeNull()
    expect(network.requests[0].line).toBe('GET posts/2')
  })

  it('does not take a key that is not known yet for "any row"', async () => {
    const { store, network } = await start()
    expect([
      await store.posts.findFirst(undefined),
      await store.posts.findFirst({ key: null }),
    ]).toEqual([null, null])
    expect(network.requests).toEqual([])
    expect(await store.posts.findFirst()).toMatchObject({ id: 1 })
  })
})

describe('findMany', () => {
  it("takes the server's options at the top level and under params", async () => {
    const { store } = await start()
    const options = {
      orderBy: ['views.desc'],
      limit: 2,
      offset: 1,
      columns: { title: true },
      keys: [1, 2, 3, 4],
    }
    expect(await store.posts.findMany(options)).toEqual([{ title: 'c' }, { title: 'b' }])
    expect(await store.posts.findMany({ params: options, fetchPolicy: 'fetch-only' })).toEqual([
      { title: 'c' },
      { title: 'b' },
    ])
    expect(
      Object.keys(
        (
          await store.posts.findMany({
            include: { author: true },
            params: { with: { comments: true } },
          })
        )[0],
      ).at(-1),
    ).toBe('comments')
  })

  it('applies filter and sort on the client', async () => {
    const { store } = await start()
    expect(
      ids(
        await store.posts.findMany({
          filter: post => post.views % 2 === 0,
          sort: (a, b) => b.id - a.id,
        }),
      ),
    ).toEqual([5, 3, 1])
  })

  it("hands the app's own params to its hooks", async () => {
    const { server, store } = await start()
    server.hook('index.get.before', ({ query, transformQuery }) =>
      transformQuery(q => q.where(sqlEq(posts.title, query.search))),
    )
    expect([
      ids(await store.posts.findMany({ params: { search: 'b' } })),
      ids(await store.posts.findMany({ params: { search: 'c' } })),
    ]).toEqual([[2], [3]])
  })

  it('lists a view and a table without a key', async () => {
    const { server, store } = await start()
    await server.db.insert(auditTrail).values([{ message: 'same' }, { message: 'same' }])
    expect(await store.auditTrail.findMany()).toEqual([{ message: 'same' }, { message: 'same' }])
    await store.posts.update({ id: 1, views: 11 })
    expect(await store.popularPosts.findMany()).toEqual([{ title: 'a', doubled: 22 }])
  })

  it("rejects with the server's error or its own, and a later call tries again", async () => {
    const { server, store } = await start()
    const remove = server.hook('index.get.before', () => Promise.reject(httpError(401, 'Sign in.')))
    await expect(store.posts.findMany()).rejects.toMatchObject({
      statusCode: 401,
      message: 'Sign in.',
    })
    await expect(store.posts.findMany({ where: eq('nope', 1) })).rejects.toMatchObject({
      statusCode: 400,
      code: 'invalid_query',
    })
    await expect(store.posts.findMany({ fetchPolicy: 'never' })).rejects.toThrow(
      '"fetchPolicy" is one of',
    )
    expect(() => store.$collection('nope')).toThrow('no collection "nope"')
    remove()
    expect(await store.$collection('posts').findMany()).toHaveLength(5)
  })
})

describe("the client keeps within the server's limits", () => {
  it('by following Link pages', async () => {
    const { store, network } = await start({ maxLimit: 2 })
    expect(ids(await store.posts.findMany({ orderBy: 'views.desc' }))).toEqual([5, 4, 3, 2, 1])
    expect(network.requests).toHaveLength(3)
  })

  it('by splitting a long list of keys', async () => {
    const { store } = await start({ maxKeys: 2 })
    expect(
      ids(
        await store.posts.findMany({
          keys: [1, 5, 2, 4, 3],
          orderBy: 'views.desc',
          offset: 1,
          limit: 3,
        }),
      ),
    ).toEqual([4, 3, 2])
  })

  it('by sending a long query in a body, for each of its pages', async () => {
    const { store, network } = await start({ maxLimit: 3 })
    expect(
      ids(
        await store.posts.findMany({
          where: inArray(
            'id',
            Array.from({ length: 5000 }, (_, n) => n + 2),
          ),
        }),
      ),
    ).toEqual([2, 3, 4, 5])
    expect(network.requests.map(({ line }) => line)).toEqual(['POST _batch', 'POST _batch'])
  })

  it('by asking for fewer parents at a time', async () => {
    const { server, store } = await start({ maxRows: 9 })
    await server.db
      .insert(comments)
      .values(Array.from({ length: 15 }, (_, n) => ({ postId: (n % 5) + 1, body: 'x' })))
    expect(
      (await store.posts.findMany({ include: { comments: true } })).map(
        post => post.comments.length,
      ),
    ).toEqual([3, 3, 3, 3, 3])
    await expect(store.users.findMany({ include: { posts: { comments: true } } })).rejects.toThrow(
      'maxRows (9)',
    )
  })
})

describe('fetchPolicy', () => {
  it('cache-first reads once for equal queries, and not at all for a cached key', async () => {
    const { store, network, rename } = await start()
    await Promise.all([
      store.posts.findMany({ where: gt('id', 0) }),
      store.posts.findMany({ where: { op: 'gt', value: '0', field: 'id' } }),
    ])
    await rename()
    expect(titles(await store.posts.findMany({ where: gt('id', 0) }))[0]).toBe('a')
    expect((await store.posts.findFirst(1)).title).toBe('a')
    expect(network.requests).toHaveLength(1)
  })

  it('cache-first does not take some cached rows for the whole answer', async () => {
    const { store } = await start()
    await store.posts.findFirst(1)
    expect(await store.posts.findMany()).toHaveLength(5)
  })

  it('cache-and-fetch answers from the cache, and then brings it up to date', async () => {
    const { store, quiet, rename } = await start()
    expect(await store.posts.findMany({ fetchPolicy: 'cache-and-fetch' })).toHaveLength(5)
    await rename()
    expect(titles(await store.posts.findMany({ fetchPolicy: 'cache-and-fetch' }))[0]).toBe('a')
    await quiet()
    expect(store.posts.peekFirst(1).title).toBe('renamed')
  })

  it('fetch-only always reads, and what it finds missing leaves the cache', async () => {
    const { server, store, rename } = await start()
    await store.posts.findMany()
    await rename()
    await server.db.delete(posts).where(sqlEq(posts.id, 2))
    expect(titles(await store.posts.findMany({ fetchPolicy: 'fetch-only' }))).toEqual([
      'renamed',
      'c',
      'd',
      'e',
    ])
    expect(store.posts.peekFirst(2)).toBeNull()
  })

  it('cache-only never reads', async () => {
    const { store, network } = await start()
    await store.posts.findMany({ keys: [2, 3, 4] })
    expect(
      ids(await store.posts.findMany({ fetchPolicy: 'cache-only', orderBy: 'id.desc', offset: 1 })),
    ).toEqual([3, 2])
    expect(network.requests).toHaveLength(1)
  })

  it('no-cache always reads, and leaves the cache alone', async () => {
    const { store, rename } = await start()
    await store.posts.findFirst(1)
    await rename()
    expect(
      await store.posts.findMany({ fetchPolicy: 'no-cache', limit: 2, include: { author: true } }),
    ).toMatchObject([{ title: 'renamed', author: { name: 'Ada' } }, { id: 2 }])
    expect([titles(store.posts.peekMany()), store.users.peekMany()]).toEqual([['a'], []])
  })
})

describe('the cache by hand', () => {
  it('takes and drops rows without a request, and queries follow', async () => {
    const { store, network, quiet } = await start()
    const { data } = await store.posts.query(q => q.many({ where: gt('views', 2) }))
    store.posts.writeItem({ ...data.value[0], id: 9, title: 'by hand' })
    store.$cache.writeItem({ collection: 'posts', key: 5, item: { title: 'patched' } })
    expect(titles(data.value)).toEqual(['d', 'patched', 'by hand'])
    store.posts.clearItem(4)
    store.$cache.deleteItem({ collection: { name: 'posts' }, key: '9' })
    await quiet()
    expect(titles(data.value)).toEqual(['patched'])
    expect(network.requests).toHaveLength(1)
  })

  it('reads a cleared row again when it is next asked for', async () => {
    const { store } = await start()
    await store.posts.findFirst(1)
    store.posts.clearItem(1)
    expect(await store.posts.findFirst(1)).toMatchObject({ id: 1 })
  })

  it('is emptied by clear(), after which open queries read again and earlier answers are not believed', async () => {
    const { server, store, network } = await start()
    await store.users.findMany()
    const { data, refresh } = await store.posts.query(q => q.many())
    network.hold('response')
    void refresh()
    await network.quiet()
    server.hook('index.get.before', ({ transformQuery }) =>
      transformQuery(q => q.where(sqlEq(posts.id, 3))),
    )
    store.$cache.clear()
    await network.deliver(network.held[0])
    expect([data.value, store.users.peekMany(), store.posts.peekMany()]).toEqual([[], [], []])
    await network.release()
    expect(ids(data.value)).toEqual([3])
  })
})

it('refuses a field in the place of an option, which would otherwise match every row', async () => {
  const { store } = openClient(await startServer())
  await expect(store.posts.findFirst({ id: 5 })).rejects.toThrow('"id" is a field, not an option')
})

it('fetchMore refuses a page that is not enabled', async () => {
  const { store } = openClient(await startServer())
  const query = await store.posts.query(q => q.many({ pageSize: 2 }))
  await expect(query.fetchMore({ enabled: false })).rejects.toMatchObject({ code: 'invalid_query' })
})
