import { describe, expect, it } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { posts, samples } from '../../fixtures/blog'
import { field, ids, openClient, record, titles } from '../../support/client'
import { httpError, startServer } from '../../support/server'

async function start(rows = [], options = {}) {
  const server = await startServer()
  if (rows.length) await server.db.insert(posts).values(rows.map(title => ({ title })))
  const client = openClient(server, options)
  const list = await client.store.posts.liveQuery(q => q.many())
  await client.quiet()
  return { server, ...client, list: list.data }
}

describe('a write', () => {
  it("shows at once with the schema's defaults, and resolves with the server's row", async () => {
    const { store, list, network } = await start()
    network.hold('request')
    const created = store.posts.create({ title: 'new' })
    expect(list.value).toEqual([
      {
        id: expect.any(Number),
        title: 'new',
        views: 0,
        published: false,
        rating: null,
        authorId: null,
        publishedAt: null,
      },
    ])
    expect(list.value[0].$isOptimistic).toBe(true)
    await network.release()
    expect(await created).toEqual({
      id: 1,
      title: 'new',
      views: 0,
      published: false,
      rating: null,
      authorId: null,
      publishedAt: null,
    })
    expect(list.value).toEqual([await created])
    expect(list.value[0].$isOptimistic).toBe(false)
  })

  it('waits for the server if it is not optimistic', async () => {
    const { store, list } = await start(['a'])
    const written = Promise.all([
      store.posts.create({ title: 'b' }, { optimistic: false }),
      store.posts.delete(1, { optimistic: false }),
    ])
    expect(titles(list.value)).toEqual(['a'])
    await written
    expect(titles(list.value)).toEqual(['b'])
  })

  it.each([
    ['index.post.before', store => store.posts.create({ title: 'c' }), ['a', 'b', 'c']],
    ['item.patch.before', store => store.posts.update({ id: 1, title: 'x' }), ['x', 'b']],
    ['item.delete.before', store => store.posts.delete(1), ['b']],
  ])('that %s refuses rolls back and rejects with the status', async (hook, write, shown) => {
    const { server, store, list } = await start(['a', 'b'])
    server.hook(hook, () => Promise.reject(httpError(403, 'No.')))
    const screens = record(() => titles(list.value))
    await expect(write(store)).rejects.toMatchObject({ statusCode: 403, message: 'No.' })
    expect(screens).toEqual([['a', 'b'], shown, ['a', 'b']])
  })

  it('that is refused leaves the writes around it in place', async () => {
    const { store, list, network } = await start(['a'])
    network.hold('response')
    const results = Promise.allSettled([
      store.posts.update({ id: 1, views: -1 }),
      store.posts.update({ id: 1, title: 'b' }),
    ])
    await network.quiet()
    expect(list.value).toMatchObject([{ title: 'b', views: -1 }])
    await network.deliver(network.held[0])
    expect(list.value).toMatchObject([{ title: 'b', views: 0 }])
    await network.release()
    expect((await results).map(result => result.status)).toEqual(['rejected', 'fulfilled'])
  })

  it('stays on top of what others write meanwhile', async () => {
    const { server, store, list, network } = await start(['a'])
    network.hold('request')
    void store.posts.update({ title: 'mine' }, { key: 1 })
    await server.patch('posts/1', { title: 'theirs', views: 7 })
    await network.quiet()
    expect(list.value).toMatchObject([{ title: 'mine', views: 7, $isOptimistic: true }])
  })

  it('whose answer is lost rejects, and the list then shows what the database has', async () => {
    const { store, list, network } = await start()
    network.hold('response')
    const created = store.posts.create({ title: 'a' }).catch(error => error)
    await network.quiet()
    await network.lose(network.held[0])
    await network.release()
    expect(await created).toMatchObject({ code: 'unreachable' })
    expect(list.value).toMatchObject([{ id: 1, title: 'a' }])
  })

  it('to a row that has gone takes the row off the screen', async () => {
    const { server, store, list, quiet } = await start(['a'])
    await server.db.delete(posts)
    await expect(store.posts.update({ id: 1, title: 'b' })).rejects.toMatchObject({
      statusCode: 404,
    })
    await quiet()
    expect(list.value).toEqual([])
  })

  it('takes a spread row, and sends only the fields that differ', async () => {
    const { store, network } = await start(['a'])
    const post = await store.posts.findFirst({ key: 1, include: { comments: true } })
    await store.posts.update({ ...post, title: 'b' })
    expect(network.requests.at(-1)).toEqual({ line: 'PATCH posts/1', body: { title: 'b' } })
    const sample = await store.samples.create({ id: 'x' })
    expect(await store.samples.update({ ...sample, price: '1.5' })).toMatchObject({
      price: '1.5',
      shout: 'X',
    })
  })

  it.each([
    [store => store.posts.create({ title: 'a', rating: Number.NaN }), 422, '"rating" is NaN'],
    [
      store => store.posts.create({ title: 'a', publishedAt: new Date('nope') }),
      422,
      '"publishedAt" is Invalid Date',
    ],
    [store => store.posts.update({ title: 'a' }), 400, 'not a key of "posts"'],
    [
      store => store.posts.updateMany([{ id: 1, title: 'b' }, { title: 'c' }]),
      400,
      'not a key of "posts"',
    ],
    [store => store.auditTrail.create({ message: 'a' }), 405, 'read-only'],
    [store => store.posts.create({ title: 'x'.repeat(5_000_000) }), 413, 'maxBodyBytes'],
  ])('that cannot be right is rejected without a request: %s', async (write, statusCode, words) => {
    const { store, list, network } = await start(['a'])
    await expect(write(store)).rejects.toMatchObject({
      statusCode,
      message: expect.stringContaining(words),
    })
    expect(network.requests).toHaveLength(1)
    expect(titles(list.value)).toEqual(['a'])
  })

  it('gives back the types that Drizzle gives, to its author and over the socket', async () => {
    const { server, store } = await start()
    const other = openClient(server)
    const live = await other.store.samples.liveQuery(q => q.many())
    const created = await store.samples.create({
      big: 2n ** 80n,
      wide: 9007199254740993n,
      price: '19.9',
      bytes: new Uint8Array([0, 255]),
      data: { a: [1] },
      moment: { at: new Date(5) },
    })
    await other.quiet()
    const stored = await server.db.select().from(samples)
    expect(stored).toMatchObject([
      { big: 2n ** 80n, wide: 9007199254740993n, moment: { at: new Date(5) } },
    ])
    expect([created]).toStrictEqual(stored)
    expect(live.data.value).toStrictEqual(stored)
  })

  it('reaches a row whatever its key is', async () => {
    const { store } = await start()
    const names = ['', '.', '..', 'a/b', 'a::b', ':', '%3A', '日本 語', 'x'.repeat(20_000)]
    for (const name of names) {
      await store.settings.create({ name })
      await store.labels.create({ scope: name, name: ':' })
    }
    store.$cache.clear()
    for (const name of names) {
      expect(await store.settings.update({ name, value: 'v' })).toEqual({ name, value: 'v' })
      const label = await store.labels.findFirst([name, ':'])
      expect(await store.labels.delete(label.$key)).toEqual({
        scope: name,
        name: ':',
        colour: null,
      })
    }
  })
})

describe('a row', () => {
  it('is plain and frozen, with members that are not enumerable', async () => {
    const { list } = await start(['a', 'b'])
    const [row] = list.value
    expect(Object.keys(row)).toEqual([
      'id',
      'title',
      'views',
      'rating',
      'published',
      'authorId',
      'publishedAt',
    ])
    expect(Object.getPrototypeOf(row)).toBe(Object.prototype)
    expect(() => (row.title = 'x')).toThrow(TypeError)
    await row.$update({ title: 'x' })
    await list.value[1].$delete()
    expect(titles(list.value)).toEqual(['x'])
  })
})

describe('writes from one client', () => {
  it('reach the database in the order of the calls', async () => {
    const { server, store, network } = await start()
    network.hold('request')
    const written = Promise.all([
      store.users.create({ id: 1, name: 'a', email: 'same' }),
      store.users.delete(1),
      store.users.create({ id: 2, name: 'b', email: 'same' }),
      store.posts.create({ title: 'p', authorId: 2 }),
    ])
    await network.quiet()
    while (network.held.length) await network.deliver(network.held.at(-1))
    await written
    expect(ids((await server.get('users')).body)).toEqual([2])
  })

  it.each([false, true])(
    'never untick a box, however late each answer is (batching: %s)',
    async batching => {
      const { store, list, network } = await start(['a', 'b', 'c', 'd', 'e'], { batching })
      const counts = record(() => list.value.filter(post => post.published).length)
      network.hold('response')
      void store.posts.findMany({ fetchPolicy: 'fetch-only' })
      for (const post of list.value) {
        void post.$update({ published: true })
        await network.quiet()
      }
      while (network.held.length) await network.deliver(network.held.at(-1))
      expect(counts).toEqual([0, 1, 2, 3, 4, 5])
      expect(list.value.some(post => post.$isOptimistic)).toBe(false)
    },
  )
})

describe('a row whose key the server assigns', () => {
  it.each([false, true])(
    'can be edited and given a child before the first answer (batching: %s)',
    async batching => {
      const { server, store, network } = await start(['old'], { batching })
      const { data } = await store.posts.liveQuery(q => q.many({ include: { comments: true } }))
      network.hold('response')
      const created = store.posts.create({ title: 'draft' })
      const draft = data.value[1]
      const written = Promise.all([
        created,
        draft.$update({ title: 'edited' }),
        store.comments.create({ postId: draft.id, body: 'first' }),
      ])
      const detail = store.posts.query(q => q.first(draft.id))
      const replies = store.comments.liveQuery(q => q.many({ where: eq('postId', draft.id) }))
      const screens = record(() => [
        data.value.map(post => [post.$key, post.title, post.comments.map(comment => comment.$key)]),
        detail.data.value?.title,
        field('body')(replies.data.value),
      ])
      await network.quiet()
      while (network.held.length) await network.deliver(network.held[0])
      await written

      expect(screens).toEqual([
        [
          [
            ['1', 'old', []],
            [draft.$key, 'edited', [expect.any(String)]],
          ],
          'edited',
          ['first'],
        ],
      ])
      expect(data.value[1]).toMatchObject({ id: 2, comments: [{ id: 1, postId: 2 }] })
      expect((await server.get('posts', { include: { comments: true } })).body).toMatchObject([
        {},
        { title: 'edited', comments: [{ body: 'first' }] },
      ])
      await network.release()
      expect(await draft.$delete()).toMatchObject({ id: 2 })
    },
  )

  it('can be part of a composite key', async () => {
    const { store } = await start()
    const { data } = await store.follows.query(q => q.many())
    void store.users.createMany([{ name: 'a' }, { name: 'b' }])
    const [a, b] = store.users.peekMany()
    void store.follows.create({ followerId: a.id, followeeId: b.id })
    await data.value[0].$update({ note: 'hello' })
    expect(data.value).toEqual([{ followerId: 1, followeeId: 2, note: 'hello' }])
  })

  it('takes the writes that refer to it along when it is refused', async () => {
    const { store, list, network } = await start()
    const created = store.posts.create({ title: 'a', views: -1 })
    const [draft] = list.value
    const results = await Promise.allSettled([
      created,
      draft.$update({ views: 1 }),
      store.comments.create({ postId: draft.id, body: 'x' }),
      store.posts.create({ title: 'b' }),
    ])
    expect(results.map(result => result.reason?.statusCode)).toEqual([422, 424, 424, undefined])
    await expect(draft.$delete()).rejects.toMatchObject({ code: 'dependency_failed' })
    expect(network.requests.filter(({ line }) => !line.startsWith('GET'))).toHaveLength(2)
    expect([titles(list.value), store.comments.peekMany()]).toEqual([['b'], []])
  })

  it('is not shown twice when a read brings it before its answer', async () => {
    const { store, list, network } = await start()
    network.hold('response')
    void store.posts.create({ title: 'a' })
    await network.quiet()
    const screens = record(() => titles(list.value))
    void store.posts.findMany({ fetchPolicy: 'fetch-only' })
    await network.quiet()
    await network.deliver(network.held[1])
    await network.release()
    expect(screens).toEqual([['a']])
    expect(ids(list.value)).toEqual([1])
  })
})

it('does not apply the edits of a refused row to the row that has its key', async () => {
  const { server, store } = await start()
  await server.post('settings', { name: 'a', value: 'theirs' })
  const results = await Promise.allSettled([
    store.settings.create({ name: 'a', value: 'mine' }),
    store.settings.update({ name: 'a', value: 'edited' }),
  ])
  expect(results.map(result => result.reason.statusCode)).toEqual([409, 424])
  expect((await server.get('settings/a')).body.value).toBe('theirs')
})

it('writes many rows in batches, each standing or failing by itself', async () => {
  const { store, list, network } = await start()
  const created = await store.posts.createMany(
    Array.from({ length: 250 }, (_, n) => ({ title: `t${n + 1}` })),
  )
  expect(created.every(post => post.title === `t${post.id}`)).toBe(true)
  expect(network.requests.slice(1).map(({ body }) => body.operations.length)).toEqual([
    100, 100, 50,
  ])
  await expect(
    store.posts.updateMany([
      { id: 1, views: -1 },
      { id: 2, views: 2 },
    ]),
  ).rejects.toMatchObject({ statusCode: 422 })
  await store.posts.deleteMany([...list.value.slice(3), 3])
  expect(field('views')(list.value)).toEqual([0, 2])
})
