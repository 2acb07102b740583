import { eq as sqlEq } from 'drizzle-orm'
import { describe, expect, it } from 'vitest'
import {
  and,
  arrayContained,
  arrayContains,
  arrayOverlaps,
  eq,
  exists,
  gt,
  isNull,
  like,
  ne,
  not,
  notInArray,
} from '../../../src/runtime/model/conditions/operators'
import { comments, posts, samples, users } from '../../fixtures/blog'
import { field, ids, openClient, record, titles } from '../../support/client'
import { startServer } from '../../support/server'

async function start(count = 0) {
  const server = await startServer()
  await server.db.insert(users).values([{ name: 'Ada' }, { name: 'Bo' }])
  if (count) {
    await server.db.insert(posts).values(
      Array.from({ length: count }, (_, n) => ({
        title: `t${n + 1}`,
        views: n + 1,
        authorId: 1,
      })),
    )
  }
  return { server, ...openClient(server) }
}

describe("a condition has the database's answer on the client too", () => {
  const day = new Date('2030-01-01')

  it.each([
    [ne('rating', 1), [2]],
    [notInArray('rating', [1]), [2]],
    [not(eq('rating', 1)), [2]],
    [not(and(eq('rating', 1), eq('title', '50%'))), [2, 3]],
    [eq('publishedAt', day), [1]],
    [gt('publishedAt', day), [2]],
    [like('title', '50%'), [1, 2]],
    [like('title', '5_%'), [1, 2, 3]],
    [like('title', '5_'), [3]],
  ])('%j', async (where, expected) => {
    const { server, store } = await start()
    await server.db
      .insert(posts)
      .values([
        { title: '50%', rating: 1, publishedAt: day },
        { title: '500', rating: 2, publishedAt: new Date(+day + 1) },
        { title: '5😀' },
      ])
    await store.posts.findMany()
    expect(ids(store.posts.peekMany({ where }))).toEqual(expected)
    expect(ids(await store.posts.findMany({ where }))).toEqual(expected)
  })

  it.each([
    [arrayContains('data', ['a', 1]), ['both']],
    [arrayContains('data', []), ['both', 'empty', 'odd', 'one']],
    [arrayContained('data', ['a', 'b']), ['empty', 'one']],
    [arrayOverlaps('data', [1, '[1]']), ['both']],
    [not(arrayOverlaps('data', ['a'])), ['empty', 'odd']],
    [gt('price', '9'), ['both', 'odd']],
    [gt('big', 9n), ['one']],
  ])('for arrays and numbers in text: %o', async (where, expected) => {
    const { server, store } = await start()
    await server.db
      .insert(samples)
      .values([
        { id: 'both', data: ['a', 1], price: '10.5', big: 10n },
        { id: 'one', data: ['a'], price: '8', big: 91n },
        { id: 'empty', data: [] },
        { id: 'odd', data: [true, null, [1], '1'], price: '2030-01-01' },
        { id: 'object', data: { a: 'a' } },
        { id: 'null' },
      ])
    await store.samples.findMany()
    expect(ids(store.samples.peekMany({ where }))).toEqual(expected)
    expect(ids(await store.samples.findMany({ where }))).toEqual(expected)
  })
})

describe('a window', () => {
  it('refills when a row leaves a full page, and shrinks when one leaves the last', async () => {
    const { server, store, quiet } = await start(5)
    const page = pageIndex => store.posts.liveQuery(q => q.many({ pageSize: 3, pageIndex }))
    const [first, last] = await Promise.all([page(0), page(1)])
    await server.delete('posts/2')
    await quiet()
    expect([ids(first.data.value), ids(last.data.value)]).toEqual([[1, 3, 4], [5]])
    await server.delete('posts/5')
    await quiet()
    expect([ids(first.data.value), ids(last.data.value)]).toEqual([[1, 3, 4], []])
  })

  it('asks only for the rows after its edge, and then has some to spare', async () => {
    const { store, network, quiet } = await start(40)
    const { data } = await store.posts.query(q => q.many({ orderBy: 'views.desc', limit: 3 }))
    for (const id of [40, 39, 38, 37]) {
      await store.posts.delete(id)
      await quiet()
    }
    expect(ids(data.value)).toEqual([36, 35, 34])
    expect(network.requests.map(({ line }) => line).filter(line => line.startsWith('GET'))).toEqual(
      [
        'GET posts?orderBy=["views.desc"]&limit=3',
        'GET posts?orderBy=["views.desc"]&limit=11&after={"views":38,"id":38}',
      ],
    )
  })

  it('keeps out rows that other queries loaded beyond its edge, also while it is short', async () => {
    const { store, network } = await start(20)
    const { data, complete } = await store.posts.query(q => q.many({ limit: 2 }))
    await store.posts.findFirst(15)
    network.hold('request')
    void store.posts.delete(1)
    await network.quiet()
    expect([ids(data.value), complete.value]).toEqual([[2], false])
    await network.release()
    expect([ids(data.value), complete.value]).toEqual([[2, 3], true])
  })

  it('finds a row again that a pending write has moved past its edge', async () => {
    const { store, network } = await start(3)
    const { data } = await store.posts.query(q => q.many({ orderBy: 'views.asc', limit: 3 }))
    network.hold('request')
    void store.posts.update({ id: 1, views: 9 })
    await network.quiet()
    await network.deliver(network.held[1])
    expect(ids(data.value)).toEqual([2, 3, 1])
  })

  it('keeps out a row that another query loaded and that a hook hides from this one', async () => {
    const { server, store, quiet } = await start(3)
    server.hook('index.get.before', ({ transformQuery }) =>
      transformQuery(q => q.where(sqlEq(posts.id, 2))),
    )
    const { data } = await store.posts.query(q => q.many())
    const screens = record(() => ids(data.value))
    const other = await store.posts.query(q => q.first(1))
    await quiet()
    expect([screens, other.data.value.id]).toEqual([[[2]], 1])
  })

  it('takes in a new row that another query has found', async () => {
    const { server, store, quiet } = await start(1)
    const { data } = await store.posts.query(q => q.many())
    await server.post('posts', { title: 'new' })
    await store.posts.findFirst(2)
    await quiet()
    expect(ids(data.value)).toEqual([1, 2])
  })
})

describe('identity', () => {
  it('is kept by every row and list that a change does not reach', async () => {
    const { server, store, quiet } = await start(3)
    await server.db.insert(comments).values([1, 1, 2].map(postId => ({ postId, body: 'x' })))
    const { data, refresh } = await store.posts.liveQuery(q =>
      q.many({ include: { author: true, comments: true } }),
    )
    const before = data.value
    await refresh()
    expect(data.value).toBe(before)

    await server.patch('comments/2', { body: 'edited' })
    await quiet()
    const isKept = pick => pick(data.value) === pick(before)
    expect(
      [rows => rows[1], rows => rows[2], rows => rows[0].author, rows => rows[0].comments[0]].map(
        isKept,
      ),
    ).toEqual([true, true, true, true])
    expect([rows => rows[0], rows => rows[0].comments[1]].map(isKept)).toEqual([false, false])
    expect(before[0].comments[1].body).toBe('x')
  })

  it('is kept by a partial row when a field that it lacks changes', async () => {
    const { store } = await start(1)
    const { data } = await store.posts.query(q => q.many({ columns: { title: true } }))
    const before = data.value
    store.posts.writeItem({ id: 1, views: 99 })
    expect(data.value).toBe(before)
  })
})

describe('exists', () => {
  it('and its negation follow the related rows', async () => {
    const { server, store, quiet } = await start(1)
    const hasPublished = exists('posts', eq('published', true))
    const [active, idle] = await Promise.all(
      [hasPublished, not(hasPublished)].map(where => store.users.liveQuery(q => q.many({ where }))),
    )
    const names = async () =>
      [await quiet(), field('name')(active.data.value), field('name')(idle.data.value)].slice(1)
    expect(await names()).toEqual([[], ['Ada', 'Bo']])
    await server.patch('posts/1', { published: true })
    expect(await names()).toEqual([['Ada'], ['Bo']])
    await server.patch('posts/1', { authorId: 2 })
    expect(await names()).toEqual([['Bo'], ['Ada']])
    await server.delete('posts/1')
    expect(await names()).toEqual([[], ['Ada', 'Bo']])
  })

  it('is moved at once by a pending write, and moved back by its refusal', async () => {
    const { store, quiet } = await start()
    const [active, idle] = await Promise.all(
      [exists('posts'), not(exists('posts'))].map(where =>
        store.users.liveQuery(q => q.many({ where })),
      ),
    )
    const screens = [active, idle].map(({ data }) => record(() => ids(data.value)))
    await store.posts.create({ title: 'x', authorId: 2, views: -1 }).catch(() => {})
    await quiet()
    expect(screens).toEqual([
      [[], [2], []],
      [[1, 2], [1], [1, 2]],
    ])
  })
})

describe('paging', () => {
  it.each(['asc', 'desc'])(
    'by cursor gives each of fifty rows in one millisecond once, both ways, with NULLs (%s)',
    async direction => {
      const { server, store } = await start()
      await server.db.insert(posts).values(
        Array.from({ length: 58 }, (_, n) => ({
          title: 'x',
          publishedAt: n % 8 ? new Date(5) : null,
        })),
      )
      const options = { orderBy: `publishedAt.${direction}`, limit: 7 }
      const all = await store.posts.findMany({
        ...options,
        limit: undefined,
        fetchPolicy: 'no-cache',
      })

      const forward = []
      for (
        let page;
        (page = await store.posts.findMany({ ...options, after: forward.at(-1) })).length;
      ) {
        forward.push(...page)
      }
      const backward = [all.at(-1)]
      for (
        let page;
        (page = await store.posts.findMany({ ...options, before: backward[0] })).length;
      ) {
        backward.unshift(...page)
      }
      expect(all).toHaveLength(58)
      expect([ids(forward), ids(backward)]).toEqual([ids(all), ids(all)])
      expect(ids(await store.posts.findMany({ ...options, startAt: all[20] }))).toEqual(
        ids(all.slice(20, 27)),
      )
    },
  )

  it('by fetchMore repeats and skips nothing while rows arrive above', async () => {
    const { server, store, quiet } = await start(30)
    const { data, pages, fetchMore } = await store.posts.liveQuery(q =>
      q.many({ orderBy: 'id.desc', pageSize: 2 }),
    )
    await fetchMore()
    const screens = record(() => ids(data.value))
    await server.post('posts', { title: 'new' })
    await quiet()
    await fetchMore()
    expect(screens).toEqual([
      [30, 29, 28, 27],
      [31, 30, 29, 28],
      [31, 30, 29, 28, 27, 26],
    ])
    expect(pages.value.map(page => ids(page.data))).toEqual([
      [31, 30],
      [29, 28],
      [27, 26],
    ])
  })

  it('may start at any page and jump to another, without growing an equal query', async () => {
    const { store } = await start(20)
    const open = () => store.posts.query(q => q.many({ pageSize: 2, pageIndex: 1 }))
    const [jumping, other] = await Promise.all([open(), open()])
    await jumping.fetchMore()
    await jumping.fetchMore({ pageIndex: 5 })
    expect(Array.from(jumping.pages.value, page => page && ids(page.data))).toEqual([
      undefined,
      [3, 4],
      [5, 6],
      undefined,
      undefined,
      [11, 12],
    ])
    expect([ids(jumping.data.value), ids(other.data.value)]).toEqual([
      [3, 4, 5, 6, 11, 12],
      [3, 4],
    ])
  })

  it('asks for the same page again after a failure', async () => {
    const { store, network } = await start(9)
    const { data, fetchMore } = await store.posts.query(q => q.many({ pageSize: 2 }))
    network.isDown = true
    expect((await fetchMore()).page).toMatchObject({ index: 1, error: { code: 'unreachable' } })
    network.isDown = false
    expect((await fetchMore()).page).toMatchObject({ index: 1, error: null })
    expect(ids(data.value)).toEqual([1, 2, 3, 4])
  })
})

describe('local results', () => {
  it('show at once, and complete tells when the server has filled them in', async () => {
    const { store } = await start(4)
    await store.posts.findMany({ keys: [2, 4] })
    const query = store.posts.query(q => q.many({ where: gt('views', 1), limit: 2 }))
    const screens = record(() => [ids(query.data.value), query.complete.value])
    await query
    expect(screens).toEqual([
      [[2, 4], false],
      [[2, 3], true],
    ])
  })
})

describe('a partial row', () => {
  it('does not pass for a whole one', async () => {
    const { store, network } = await start(2)
    await store.posts.findMany({ columns: { title: true } })
    expect([
      store.posts.peekFirst(1),
      store.posts.peekMany({ columns: { views: true } }),
      store.posts.peekMany({ columns: { title: true }, where: isNull('rating') }),
    ]).toEqual([null, [], []])
    expect(await store.posts.findFirst({ key: 1, columns: { title: true } })).toEqual({
      title: 't1',
    })
    expect(network.requests).toHaveLength(1)
    expect(await store.posts.findFirst(1)).toMatchObject({ views: 1 })
  })

  it('updates a whole one without degrading it', async () => {
    const { server, store } = await start(1)
    const { data } = await store.posts.query(q => q.many())
    await server.patch('posts/1', { title: 'new' })
    await store.posts.findMany({ columns: { title: true } })
    expect(data.value).toMatchObject([{ title: 'new', views: 1, authorId: 1 }])
  })

  it('does not keep an earlier frame from the other fields, nor lose its own to it', async () => {
    const { server, store, network } = await start(1)
    const { data } = await store.posts.liveQuery(q => q.many())
    await network.quiet()
    network.hold('frame-in')
    await server.patch('posts/1', { title: 'old', views: 5 })
    await server.patch('posts/1', { title: 'new' })
    await store.posts.findMany({ columns: { title: true } })
    await network.deliver(network.held[0])
    expect([titles(data.value), data.value[0].views]).toEqual([['new'], 5])
  })
})
