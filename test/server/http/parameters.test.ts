import { sql } from 'drizzle-orm'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { eq, gt } from '../../../src/runtime/model/conditions/operators'
import { log } from '../../../src/runtime/server/log'
import { posts, users } from '../../fixtures/blog'
import { ids } from '../../support/client'
import { httpError, startServer } from '../../support/server'

let warn
beforeEach(() => {
  warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
  return () => warn.mockRestore()
})

async function startBlog(options) {
  const server = await startServer(options)
  await server.db.insert(users).values([{ name: 'Ada' }, { name: 'Bo', managerId: 1 }])
  await server.db.insert(posts).values([
    { title: 'a', views: 5, authorId: 2 },
    { title: 'b', views: 20, authorId: 1 },
    { title: 'a', views: 5 },
  ])

  /** The ids on all pages. */
  async function list(search) {
    const found = []
    for (let path = `/api/rstore/posts?${search}`; path;) {
      const response = await server.fetch(path)
      const body = await response.json()
      if (!response.ok) return body.message
      found.push(...ids(body))
      path = response.headers.get('link')?.match(/<(.*)>/)[1]
    }
    return found
  }
  const batch = async searchQuery =>
    (
      await server.post('_batch', {
        operations: [{ type: 'fetchMany', collection: 'posts', searchQuery }],
      })
    ).body.results[0]
  return { ...server, list, batch }
}

describe('a short spelling of an option', () => {
  it.each([
    ['orderBy=id.DESC', { orderBy: ['id.desc'] }],
    ['orderBy=-id', { orderBy: ['id.desc'] }],
    ['orderBy=id+desc', { orderBy: ['id.desc'] }],
    ['orderBy=id:desc', { orderBy: ['id.desc'] }],
    ['orderBy=title,+-id', { orderBy: ['title', 'id.desc'] }],
    ['include=author', { include: { author: true } }],
    ['with=comments&with=author', { with: { comments: true, author: true } }],
    [
      'include=author.manager,comments,author',
      { include: { author: { include: { manager: true } }, comments: true } },
    ],
    [
      'include={"author":{"posts":{"orderBy":"-id","columns":["id"]}}}',
      { include: { author: { posts: { orderBy: ['id.desc'], columns: { id: true } } } } },
    ],
    ['columns=id,title', { columns: { id: true, title: true } }],
    ['keys=1,2', { keys: ['1', '2'] }],
  ])('%s reaches hooks and the database as its JSON form', async (search, options) => {
    const server = await startBlog()
    const { body: expected } = await server.get('posts', options)
    const seen = []
    server.hook(
      'index.get.before',
      ({ query }) => Object.keys(query).length && seen.push(query),
      'posts',
    )
    expect((await server.get(`posts?${search}`)).body).toEqual(expected)
    expect((await server.batch(search)).result).toEqual(expected)
    expect([expected.length > 1, seen]).toEqual([true, [options, options]])
  })

  it('leaves a comma in a text key', async () => {
    const server = await startServer()
    for (const name of ['a', 'b', 'a,b']) await server.post('settings', { name, value: name })
    expect((await server.get('settings?keys=a,b')).body).toMatchObject([{ name: 'a,b' }])
  })

  it('is refused by the name that is wrong', async () => {
    const { list } = await startBlog()
    expect(await list('include=author.boss')).toContain('no relation "boss"')
    expect(await list('columns=id,name')).toContain('no field "name"')
    expect(await list('orderBy=-name')).toContain('no field "name"')
  })
})

describe('a parameter with the name of a field', () => {
  it('is a filter of lists, pages, batches, aggregates and items', async () => {
    const server = await startBlog({ limits: { maxLimit: 1 } })
    expect(await server.list('title=a')).toEqual([1, 3])
    expect(await server.list('id=2&id=3')).toEqual([2, 3])
    expect(await server.list(`title=a&where=${JSON.stringify(gt('id', 1))}`)).toEqual([3])
    expect(await server.list('views=many')).toContain('"views" needs a number')
    expect(ids((await server.batch({ authorId: null })).result)).toEqual([3])
    expect(
      (await server.get('posts', { title: 'a', aggregate: { fn: 'count' } })).body[0].value,
    ).toBe(2)
    expect([
      (await server.get('posts/1?title=a')).status,
      (await server.get('posts/2?title=a')).status,
    ]).toEqual([200, 404])
    expect(warn).not.toHaveBeenCalled()
  })

  it('cannot test a hidden field, or get past a hook that guards "where"', async () => {
    const server = await startBlog()
    server.access('posts', { read: true, hidden: ['views'] })
    server.hook('index.get.before', ({ query }) => {
      if (JSON.stringify(query.where ?? {}).includes('authorId')) {
        throw httpError(403, 'Not by author.')
      }
    })
    expect(await server.list('views=5')).toContain('hidden')
    expect(await server.list('authorId=1')).toBe('Not by author.')
  })

  it.each([
    ['reads', 'before', ({ query }) => query.views],
    ['tests for', 'before', ({ query }) => 'views' in query],
    ['deletes', 'before', ({ query }) => delete query.views],
    ['drops', 'before', payload => (payload.query = { title: 'a', where: payload.query.where })],
    ['reads', 'after', ({ query }) => query.views],
    ['reads for each row', 'after', ({ query, result }) => result.map(() => query.views)],
  ])('is no filter where a hook %s it, %s the read', async (_, moment, hook) => {
    const server = await startBlog()
    server.hook(`index.get.${moment}`, hook)
    for (const views of ['20', '99', 'many']) {
      expect(await server.list(`views=${views}&title=a`)).toEqual([1, 3])
    }
  })

  it('stays a filter where a hook only passes it on', async () => {
    const server = await startBlog()
    server.hook(
      'index.get.before',
      payload => (payload.query = { ...payload.query, orderBy: ['id.desc'] }),
    )
    server.hook('index.get.after', () => {})
    expect([await server.list('title=a'), await server.list('title=z')]).toEqual([[3, 1], []])
  })

  it('is refused on a write, as "where" is, unless a hook reads it', async () => {
    const server = await startBlog()
    for (const search of ['title=b', `where=${JSON.stringify(eq('title', 'b'))}`, 'views[gt]=9']) {
      expect((await server.delete(`posts/1?${search}`)).status).toBe(400)
      expect((await server.patch(`posts/1?${search}`, { views: 0 })).status).toBe(400)
    }
    expect((await server.get('posts/1')).body.views).toBe(5)
    server.hook('item.delete.before', ({ query }) => query.title)
    expect((await server.delete('posts/1?title=b')).status).toBe(200)
  })
})

describe('any other parameter', () => {
  it.each([
    ['sort', '"orderBy"'],
    ['orderby', '"orderBy"'],
    ['$order_by', '"orderBy"'],
    ['filter', '"where"'],
    ['filter[title]', '"where"'],
    ['q', '"ilike"'],
    ['pageSize', '"limit"'],
    ['skip', '"offset"'],
    ['fields', '"columns"'],
    ['expand', '"include"'],
    ['views[gt]', '"where" for this condition on "views"'],
    ['author.name', '"exists"'],
    ['author_id', '"authorId"'],
  ])('such as %s is refused with what was meant, unless a hook reads it', async (name, advice) => {
    const server = await startBlog()
    expect(await server.list(`${name}=1`)).toContain(advice)
    expect(await server.batch({ [name]: 1 })).toMatchObject({ statusCode: 400 })
    server.hook('index.get.after', ({ query }) => query[name])
    expect(await server.list(`${name}=1`)).toEqual([1, 2, 3])
    expect(await server.list('take=1')).toContain('"limit"')
  })

  it('is named in a header, and once in the log', async () => {
    const server = await startBlog()
    for (const { status, headers } of [
      await server.get('posts?_=1&é=2'),
      await server.patch('posts/1?_=1&é=2', {}),
    ]) {
      expect([status, headers.get('x-rstore-ignored')]).toEqual([200, '_, %C3%A9'])
    }
    expect(warn).toHaveBeenCalledTimes(2)
    for (let n = 0; n < 210; n++) await server.get(`posts/1?t${n}`)
    expect(warn).toHaveBeenCalledTimes(200)
  })

  it('that is repeated reaches hooks as a list on every page', async () => {
    const server = await startBlog({ limits: { maxLimit: 2 } })
    const seen = []
    server.hook('index.get.before', ({ query }) => seen.push(query.tag))
    await server.list('tag=a&tag=b')
    expect(seen).toEqual([
      ['a', 'b'],
      ['a', 'b'],
    ])
  })
})

describe('typed parameters', () => {
  const typed = {
    off: false,
    at: { $date: '2026-03-04T10:00:00.000Z' },
    limit: 1,
    where: eq('id', 1),
    absent: 1,
  }
  const search = String(
    new URLSearchParams({ off: 'false', at: typed.at.$date, _typed: JSON.stringify(typed) }),
  )

  async function seenBy(options) {
    const server = await startBlog({ limits: { maxLimit: 2 }, ...options })
    const seen = []
    server.hook('index.get.before', ({ query: { after: _, ...query } }) => seen.push(query))
    expect(await server.list(search)).toEqual([1, 2, 3])
    return seen
  }

  it('reach hooks in their types on every page, and set no option', async () => {
    const query = { off: false, at: new Date(typed.at.$date) }
    expect(await seenBy({ typedParams: true, isDev: true })).toEqual([query, query])
    expect(warn).not.toHaveBeenCalled()
  })

  it('stay text without the option, which development names once for each', async () => {
    const query = { off: 'false', at: typed.at.$date }
    expect(await seenBy({})).toEqual([query, query])
    expect(warn).not.toHaveBeenCalled()
    await seenBy({ isDev: true })
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/"off".*typedParams/)],
      [expect.stringContaining('"at"')],
    ])
  })
})

it('orders by an extra among fields, and refuses a cursor for that order', async () => {
  const server = await startBlog({ limits: { maxLimit: 1 } })
  server.hook('index.get.before', ({ transformQuery }) =>
    transformQuery(q => q.extras({ score: sql`-${posts.views}` })),
  )
  expect(await server.list('orderBy=["score.desc","id.desc"]')).toEqual([3, 1, 2])
  expect(await server.list('orderBy=-title,score&title=a')).toEqual([1, 3])
  expect(await server.list('orderBy=score&after={"id":1}')).toMatch(/"after".*"score".*"offset"/)
  expect(await server.list('orderBy=rank')).toContain('no field "rank"')
})
