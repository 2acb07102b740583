import { describe, expect, it, vi } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { log } from '../../../src/runtime/server/log'
import { auditTrail, comments, posts, samples, users } from '../../fixtures/blog'
import { ids } from '../../support/client'
import { startServer } from '../../support/server'

async function startBlog(options) {
  const server = await startServer(options)
  await server.db.insert(users).values([
    { name: 'Ada', email: 'ada@example.com' },
    { name: 'Bo', managerId: 1 },
  ])
  await server.db.insert(posts).values([
    { title: 'a', views: 5, authorId: 1 },
    { title: 'b', views: 20, authorId: 1 },
    { title: 'c', views: 5 },
  ])
  return server
}

describe('rows', () => {
  it('are created, read, changed and deleted under the names of exports and properties', async () => {
    const server = await startServer()
    const ada = { id: 1, name: 'Ada', email: null, role: 'member', managerId: null }
    expect(await server.post('users', { name: 'Ada' })).toMatchObject({ status: 200, body: ada })
    expect((await server.get('users/1')).body).toEqual(ada)
    expect((await server.patch('users/1', { id: 1, role: 'admin' })).body).toEqual({
      ...ada,
      role: 'admin',
    })
    expect((await server.get('users')).body).toEqual([{ ...ada, role: 'admin' }])
    expect((await server.delete('users/1')).body).toEqual({ ...ada, role: 'admin' })
    expect((await server.get('users')).body).toEqual([])
    expect((await server.get('tbl_user')).status).toBe(404)
  })

  it('answer an empty patch unchanged', async () => {
    const server = await startBlog()
    expect(await server.patch('posts/1', {})).toMatchObject({ status: 200, body: { title: 'a' } })
    expect((await server.patch('posts/9', {})).status).toBe(404)
  })

  it('code each value by its column type, exactly', async () => {
    const server = await startServer()
    const row = {
      id: 'x',
      big: '123456789012345678901234567',
      wide: '9007199254740993',
      price: '19.9',
      bytes: 'AP8Q',
      data: { a: [1, null] },
      moment: { at: { $date: '2030-01-02T03:04:05.006Z' } },
    }
    expect((await server.post('samples', row)).body).toEqual({ ...row, shout: 'X' })
    expect(await server.db.select().from(samples)).toEqual([
      {
        ...row,
        shout: 'X',
        big: 123456789012345678901234567n,
        wide: 9007199254740993n,
        bytes: Buffer.from([0, 255, 16]),
        moment: { at: new Date('2030-01-02T03:04:05.006Z') },
      },
    ])
    expect((await server.get('samples', { where: eq('wide', '9007199254740992') })).body).toEqual(
      [],
    )
    expect(
      (await server.get('samples', { where: eq('wide', '9007199254740993') })).body,
    ).toHaveLength(1)
    expect(
      (await server.post('posts', { title: 'a', publishedAt: '2030-01-02T05:00:00+02:00' })).body
        .publishedAt,
    ).toBe('2030-01-02T03:00:00.000Z')
  })

  it('of a view or of a table without a key can be listed, and no more', async () => {
    const server = await startBlog({ limits: { maxLimit: 2 } })
    await server.db
      .insert(auditTrail)
      .values([{ message: 'same' }, { message: 'same' }, { message: 'same' }])
    expect(
      (await server.get('popularPosts', { where: eq('title', 'b'), orderBy: 'doubled.desc' })).body,
    ).toEqual([{ title: 'b', doubled: 40 }])
    expect((await server.get('auditTrail')).headers.get('link')).toBe(
      '</api/rstore/auditTrail?offset=2>; rel="next"',
    )
    expect(await server.post('auditTrail', { message: 'x' })).toMatchObject({
      status: 405,
      body: { message: expect.stringContaining('no primary key') },
    })
  })
})

describe('keys', () => {
  const awkward = ['a::b', 'a', 'b', ':', 'a/b', '50%', '%3A', 'a b', '日本語', '?x=1#y', '+']

  it('of one column are never split', async () => {
    const server = await startServer()
    for (const name of awkward) await server.post('settings', { name, value: name })
    for (const name of awkward) {
      expect((await server.get(`settings/${encodeURIComponent(name)}`)).body.value).toBe(name)
    }
  })

  it('of two columns tell every pair apart', async () => {
    const server = await startServer()
    const pairs = [...awkward, ''].flatMap(scope =>
      awkward.map(name => ({ scope, name, colour: JSON.stringify([scope, name]) })),
    )
    for (const pair of pairs) await server.post('labels', pair)
    for (const pair of pairs) {
      expect(
        (
          await server.get(
            `labels/${encodeURIComponent(pair.scope)}::${encodeURIComponent(pair.name)}`,
          )
        ).body,
      ).toEqual(pair)
    }
  })

  it('follow the order of the primary key, and may be encoded as a whole', async () => {
    const server = await startBlog()
    await server.post('follows', { followerId: 1, followeeId: 2, note: 'one-two' })
    await server.post('follows', { followerId: 2, followeeId: 1, note: 'two-one' })
    expect((await server.get('follows/1::2')).body.note).toBe('one-two')
    expect((await server.get('follows/2%3A%3A1')).body.note).toBe('two-one')
    expect((await server.get('follows', { keys: ['2::1', '9::9'] })).body).toMatchObject([
      { note: 'two-one' },
    ])
  })
})

describe('lists', () => {
  it('take where, orderBy, limit, offset, columns and keys', async () => {
    const server = await startBlog()
    const list = async options => (await server.get('posts', options)).body
    expect(ids(await list({ where: { op: 'eq', field: 'views', value: '5' } }))).toEqual([1, 3])
    expect(ids(await list({ orderBy: 'views.desc' }))).toEqual([2, 1, 3])
    expect(ids(await list({ orderBy: ['views.asc', 'title.desc'], limit: 2 }))).toEqual([3, 1])
    expect(ids(await list({ offset: 1 }))).toEqual([2, 3])
    expect(ids(await list({ keys: [3, '1'] }))).toEqual([1, 3])
    expect(await list({ keys: [] })).toEqual([])
    expect(await list({ limit: 0 })).toEqual([])
    expect(await list({ columns: { title: true }, limit: 1 })).toEqual([{ title: 'a' }])
    expect(Object.keys((await list({ columns: { title: false } }))[0])).toEqual([
      'id',
      'views',
      'rating',
      'published',
      'authorId',
      'publishedAt',
    ])
  })

  it('nest includes in all three forms, with a limit for each parent', async () => {
    const server = await startBlog()
    await server.db
      .insert(comments)
      .values([1, 1, 1, 2, 2].map((postId, n) => ({ postId, body: `c${n}` })))
    const latest = { orderBy: ['id.desc'], limit: 2, columns: { body: true } }
    const expected = [
      {
        name: 'Ada',
        posts: [
          { comments: [{ body: 'c2' }, { body: 'c1' }] },
          { comments: [{ body: 'c4' }, { body: 'c3' }] },
        ],
      },
      { name: 'Bo', posts: [] },
    ]
    for (const options of [
      { include: { posts: { columns: { id: false }, include: { comments: latest } } } },
      { include: { posts: { comments: latest } } },
      { include: { reports: true }, with: { posts: { with: { comments: latest } } } },
    ]) {
      const { body } = await server.get('users', { ...options, columns: { name: true } })
      expect(body).toMatchObject(expected)
      expect(Object.keys(body[0])).toEqual(['name', 'posts'])
      expect(body[0].posts[0].comments).toEqual(expected[0].posts[0].comments)
    }
    expect((await server.get('posts/3', { include: { author: true } })).body.author).toBeNull()
  })

  it('give each direction of a self relation and of a junction its own rows', async () => {
    const server = await startBlog()
    await server.post('follows', { followerId: 1, followeeId: 2 })
    const { body } = await server.get('users', {
      include: { manager: true, reports: true, following: { followee: true }, followers: true },
    })
    expect(body).toMatchObject([
      {
        manager: null,
        reports: [{ name: 'Bo' }],
        following: [{ followee: { name: 'Bo' } }],
        followers: [],
      },
      { manager: { name: 'Ada' }, reports: [], following: [], followers: [{ followerId: 1 }] },
    ])
  })

  it.each([
    [{}, 23],
    [{ orderBy: ['publishedAt.desc'] }, 23],
    [{ orderBy: ['publishedAt.asc', 'title.desc'], columns: { id: true } }, 23],
    [{ orderBy: ['rating.desc'], offset: 3, limit: 12 }, 12],
    [{ limit: 10 }, 10],
  ])('go on in Link pages, through ties and NULLs: %j', async (options, count) => {
    const server = await startServer({ limits: { maxLimit: 5 } })
    await server.db.insert(posts).values(
      Array.from({ length: 23 }, (_, n) => ({
        title: `t${n % 4}`,
        rating: n % 3 ? n / 3 : null,
        publishedAt: n % 5 ? new Date(n % 2) : null,
      })),
    )
    const whole = await startServer({ database: server.database })

    let page = await server.get('posts', options)
    const rows = [...page.body]
    for (
      let link;
      (link = /<\/api\/rstore\/(.*)>; rel="next"/.exec(page.headers.get('link'))?.[1]);
      rows.push(...page.body)
    ) {
      expect(page.body).toHaveLength(5)
      page = await server.get(link)
    }
    expect(rows).toHaveLength(count)
    expect(rows).toEqual((await whole.get('posts', options)).body)
  })
})

describe('SuperJSON wrappers', () => {
  it('are taken off a query and a body, with the fields that were undefined', async () => {
    const server = await startBlog()
    const superjson = {
      json: { where: eq('views', 5), limit: null, include: { author: null } },
      meta: { values: { limit: ['undefined'], 'include.author': ['undefined'] } },
    }
    expect((await server.get('posts', { superjson })).body).toEqual(
      (await server.get('posts', { where: eq('views', 5) })).body,
    )
    expect(
      (await server.get('posts/1', { superjson: { json: null, meta: { values: ['undefined'] } } }))
        .status,
    ).toBe(200)

    const body = {
      json: { id: null, title: null, authorId: null, publishedAt: '2030-01-01T00:00:00.000Z' },
      meta: { values: { id: ['undefined'], title: ['undefined'], publishedAt: ['Date'] } },
    }
    expect((await server.patch('posts/1', body)).body).toMatchObject({
      title: 'a',
      authorId: null,
      publishedAt: '2030-01-01T00:00:00.000Z',
    })
    expect((await server.post('posts', { json: { title: 'new' } })).body.title).toBe('new')
  })
})

describe('bad input', () => {
  const nested = (depth, wrap, leaf) => (depth ? wrap(nested(depth - 1, wrap, leaf)) : leaf)
  const list = options => ['GET', 'posts', { options }]
  const create = (collection, body, headers) => ['POST', collection, { body, headers }]

  it.each([
    ['an unknown collection', ['GET', 'nope'], 404, '"nope"'],
    ['a name of Object as a collection', ['GET', 'constructor'], 404, '"constructor"'],
    ['a missing row', ['GET', 'posts/99'], 404, '"99"'],
    ['a patch of a missing row', ['PATCH', 'posts/99', { body: { title: 'x' } }], 404, '"99"'],
    ['a delete of a missing row', ['DELETE', 'posts/99'], 404, '"99"'],
    ['a key of another type', ['GET', 'posts/abc'], 400, 'id: integer'],
    ['half a key', ['DELETE', 'follows/1'], 400, 'followeeId'],
    ['a broken escape in a key', ['GET', 'settings/%E0%'], 400, 'percent-encoded'],
    ['a method that the route lacks', ['DELETE', 'posts'], 405, 'GET, POST'],
    ['unreadable JSON in a parameter', list({ where: '{' }), 400, '"where"'],
    ['an unknown field in a condition', list({ where: eq('nope', 1) }), 400, '"nope"'],
    ['__proto__ as a field', list({ where: eq('__proto__', 1) }), 400, '"__proto__"'],
    [
      'an unknown operator',
      list({ where: { operator: 'toString', field: 'id' } }),
      400,
      '"toString"',
    ],
    ['a value of another type', list({ where: eq('views', 'many') }), 400, '"views"'],
    [
      'a value that a custom type cannot compare',
      ['GET', 'samples', { options: { where: eq('moment', 5) } }],
      400,
      '"moment"',
    ],
    ['a missing value', list({ where: eq('views', undefined) }), 400, '"views"'],
    [
      'a scalar for a list',
      list({ where: { operator: 'inArray', field: 'id', value: 1 } }),
      400,
      'list',
    ],
    ['an unknown field in orderBy', list({ orderBy: 'nope.asc' }), 400, '"nope"'],
    ['an unknown direction', list({ orderBy: 'id.up' }), 400, '.asc or .desc'],
    ['an unknown column', list({ columns: { nope: true } }), 400, '"nope"'],
    ['an unknown relation', list({ with: { author: { nope: true } } }), 400, '"nope"'],
    ['a negative limit', list({ limit: -1 }), 400, '"limit"'],
    ['a made-up cursor', list({ after: 'abc' }), 400, 'cursor'],
    ['too many keys', list({ keys: Array.from({ length: 1001 }, (_, n) => n) }), 400, 'maxKeys'],
    [
      'too deep an include',
      list({ include: { author: nested(5, manager => ({ manager }), true) } }),
      400,
      'maxIncludeDepth',
    ],
    [
      'too deep a condition',
      list({ where: nested(32, condition => ({ operator: 'not', condition }), eq('id', 1)) }),
      400,
      'maxConditionDepth',
    ],
    [
      'too large a condition',
      list({
        where: { operator: 'or', conditions: Array.from({ length: 1000 }).fill(eq('id', 1)) },
      }),
      400,
      'maxConditionNodes',
    ],
    ['an unreadable body', create('posts', '{"title":'), 400, 'not valid JSON'],
    [
      'a body in another encoding',
      create('posts', Buffer.from('{"title":"é"}', 'latin1')),
      400,
      'UTF-8',
    ],
    [
      'a body nested without end',
      create('samples', `{"data":${'['.repeat(9000)}${']'.repeat(9000)}}`),
      400,
      'nested',
    ],
    [
      'a form as a body',
      create('posts', 'title=x', { 'content-type': 'application/x-www-form-urlencoded' }),
      415,
      'application/json',
    ],
    ['too large a body', create('posts', { title: 'x'.repeat(5_000_000) }), 413, 'maxBodyBytes'],
    ['a list as a body', create('posts', [{ title: 'x' }]), 422, 'JSON object'],
    [
      'a field that the table lacks',
      create('posts', { title: 'x', nope: 1 }),
      422,
      '"nope" is not a field',
    ],
    [
      '__proto__ in a body',
      create('posts', '{"title":"x","__proto__":{"views":1}}'),
      422,
      '"__proto__"',
    ],
    [
      'a day that does not exist',
      create('posts', { title: 'x', publishedAt: '2030-02-30' }),
      422,
      '"publishedAt"',
    ],
    [
      'a time without an offset',
      create('posts', { title: 'x', publishedAt: '2030-02-01T10:00' }),
      422,
      '"publishedAt"',
    ],
    ['a NUL character', create('posts', { title: 'a\0b' }), 422, '"title"'],
    ['text that is too long', create('users', { name: 'x'.repeat(21) }), 422, 'at most 20'],
    ['a generated field', create('samples', { shout: 'X' }), 422, '"shout" is computed'],
    ['words for a decimal', create('samples', { price: 'cheap' }), 422, '"price"'],
    ['a value that a custom type cannot store', create('samples', { moment: 5 }), 422, '"moment"'],
    ['a change of key', ['PATCH', 'posts/1', { body: { id: 7 } }], 422, '"id" is part of the key'],
    ['a failed check', create('posts', { title: 'x', views: -1 }), 422, 'check'],
    [
      'a taken unique value',
      create('users', { name: 'x', email: 'ada@example.com' }),
      409,
      '"email" must be unique',
    ],
    ['a taken key', create('users', { id: 1, name: 'x' }), 409, '"id" must be unique'],
    [
      'a parent that does not exist',
      create('posts', { title: 'x', authorId: 99 }),
      409,
      '"authorId" refers to a row',
    ],
    ['a delete of a parent', ['DELETE', 'users/1'], 409, 'other rows refer to it'],
  ])('refuses %s, says why, and changes nothing', async (_, request, status, words) => {
    const server = await startBlog()
    const everything = () =>
      Promise.all([users, posts, samples].map(table => server.db.select().from(table)))
    const before = await everything()
    const answer = await server.call(...request)
    expect(answer).toMatchObject({
      status,
      body: { statusCode: status, message: expect.stringContaining(words) },
    })
    expect(JSON.stringify(answer.body)).not.toMatch(
      /tbl_user|email_address|insert into|select |SQLITE/i,
    )
    expect(await everything()).toEqual(before)
  })

  it('lists every bad field of a body', async () => {
    const server = await startServer()
    const { body } = await server.post('users', {
      email: 5,
      role: 'boss',
      managerId: 1.5,
      nope: true,
    })
    expect(body.data.issues).toEqual([
      { field: 'name', message: 'is required' },
      { field: 'email', message: 'must be text' },
      { field: 'role', message: 'must be one of member, admin' },
      { field: 'managerId', message: 'must be a whole number' },
      { field: 'nope', message: 'is not a field' },
    ])
  })

  it('counts a shared included row each time that the answer repeats it', async () => {
    const server = await startServer({ limits: { maxRows: 500 } })
    await server.db.insert(users).values({ name: 'Ada' })
    await server.db
      .insert(posts)
      .values(Array.from({ length: 30 }, () => ({ title: 'x', authorId: 1 })))
    expect((await server.get('posts', { include: { author: true } })).status).toBe(200)
    expect(
      (await server.get('posts', { include: { author: { posts: true } } })).body.message,
    ).toContain('maxRows (500)')
  })

  it('runs a condition of the largest size allowed', async () => {
    const server = await startBlog()
    const where = {
      operator: 'or',
      conditions: Array.from({ length: 999 }, (_, n) => eq('id', n + 3)),
    }
    expect(ids((await server.get('posts', { where })).body)).toEqual([3])
  })

  it('logs a failure of the database, and tells the client nothing of it', async () => {
    const server = await startServer()
    const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
    await server.db.run('drop table settings')
    const { status, body } = await server.post('settings', {
      name: 'UNIQUE constraint failed: settings.name',
    })
    expect(status).toBe(500)
    expect(JSON.stringify(body)).not.toMatch(/settings|insert/)
    expect(logged.mock.calls[0][0].message).toContain('insert into')
    logged.mockRestore()
  })
})

describe("beside the app's own writes", () => {
  it('makes none of them fail', async () => {
    const server = await startBlog()
    const rounds = Array.from({ length: 30 }, (_, n) => n)
    const answers = await Promise.all(
      rounds.flatMap(n => [
        server.patch('posts/1', { views: n }),
        server.db
          .insert(posts)
          .values({ title: 'own' })
          .then(() => ({ status: 200 })),
      ]),
    )
    expect(new Set(answers.map(answer => answer.status))).toEqual(new Set([200]))
    expect(await server.db.$count(posts)).toBe(33)
  })

  it('waits for a transaction that the app has open', async () => {
    const server = await startBlog()
    let writes
    await server.db.transaction(async tx => {
      await tx.insert(posts).values({ title: 'own' })
      writes = Promise.all([
        server.patch('posts/1', { views: 9 }),
        server.post('posts', { title: 'new' }),
      ])
      await new Promise(resolve => setTimeout(resolve, 30))
    })
    expect(await writes).toMatchObject([{ status: 200 }, { status: 200 }])
    const other = await startServer({ database: server.database })
    expect((await other.get('posts')).body).toMatchObject([
      { views: 9 },
      {},
      {},
      { title: 'own' },
      { title: 'new' },
    ])
    await server.db.transaction(tx => tx.insert(posts).values({ title: 'after' }))
  })
})
