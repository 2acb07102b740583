import { eq as sqlEq, sql } from 'drizzle-orm'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq, exists, or } from '../../../src/runtime/model/conditions/operators'
import { log } from '../../../src/runtime/server/log'
import { comments, posts, users } from '../../fixtures/blog'
import { ids } from '../../support/client'
import { httpError, startServer } from '../../support/server'

async function startBlog() {
  const server = await startServer()
  await server.db.insert(users).values([{ name: 'Ada' }, { name: 'Bo' }])
  await server.db.insert(posts).values([
    { title: 'open', published: true, authorId: 1 },
    { title: 'draft', authorId: 2 },
  ])
  return server
}

const onlyPublished = ({ transformQuery }) =>
  transformQuery(q => q.where(sqlEq(posts.published, true)))

function silenceLog() {
  const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
}

it.each([
  ['index.get', ['GET', 'posts'], {}],
  ['index.post', ['POST', 'posts', { title: 'new' }], { body: { title: 'new' } }],
  ['item.get', ['GET', 'posts/1'], { key: '1' }],
  [
    'item.patch',
    ['PATCH', 'posts/1', { publishedAt: '2030-01-01' }],
    { key: '1', body: { publishedAt: new Date('2030-01-01') } },
  ],
  ['item.delete', ['DELETE', 'posts/1'], { key: '1' }],
])(
  '%s hooks see the request, share a meta, and may replace the result',
  async (step, [method, path, body], details) => {
    const server = await startBlog()
    const calls = []
    server.hook(`${step}.before`, () => calls.push('other table'), 'users')
    server.hook(
      `${step}.before`,
      payload => {
        calls.push({ ...payload, user: payload.event.headers.get('x-user') })
        payload.meta.note = 'from before'
      },
      'posts',
    )
    server.hook(`${step}.after`, ({ meta, result, setResult }) =>
      setResult({ note: meta.note, title: [result].flat()[0].title }),
    )

    const answer = await server.call(method, path, {
      body,
      options: { flavour: 'mint' },
      headers: { 'x-user': 'ada' },
    })
    expect(answer.body).toEqual({
      note: 'from before',
      title: step === 'index.post' ? 'new' : 'open',
    })
    expect(calls).toMatchObject([
      {
        collection: 'posts',
        user: 'ada',
        query: { flavour: 'mint' },
        params: { collection: 'posts', ...(details.key && { key: '1' }) },
        ...details,
      },
    ])
  },
)

it("gives a patch's after hook the row as it was", async () => {
  const server = await startBlog()
  const after = vi.fn()
  server.hook('item.patch.after', after)
  await server.patch('posts/1', { title: 'changed' })
  expect(after.mock.calls[0][0]).toMatchObject({
    previousRecord: { title: 'open' },
    result: { title: 'changed' },
  })
})

it('refuses a hook whose name is misspelt', async () => {
  const server = await startServer()
  expect(() => server.hook('index.patch.before', () => {})).toThrow(
    'There is no hook "index.patch.before"',
  )
})

describe('transformQuery', () => {
  it('narrows a list, and no condition of the client gets around it', async () => {
    const server = await startBlog()
    server.hook(
      'index.get.before',
      ({ transformQuery }) => transformQuery(q => q.where(sql`${posts.published} = 1 or 1 = 0`)),
      'posts',
    )
    expect(ids((await server.get('posts', { where: or(eq('id', 2), eq('id', 1)) })).body)).toEqual([
      1,
    ])
    expect((await server.get('posts', { where: eq('id', 2) })).body).toEqual([])
  })

  it('narrows the same collection where it is included or tested for', async () => {
    const server = await startBlog()
    server.hook('index.get.before', onlyPublished, 'posts')
    expect((await server.get('users', { include: { posts: { limit: 5 } } })).body).toMatchObject([
      { posts: [{ id: 1 }] },
      { posts: [] },
    ])
    expect(ids((await server.get('users', { where: exists('posts') })).body)).toEqual([1])
  })

  it('makes a row that it leaves out a 404 for every item route, and changes nothing', async () => {
    const server = await startBlog()
    for (const step of ['item.get', 'item.patch', 'item.delete']) {
      server.hook(`${step}.before`, onlyPublished)
    }
    const answers = [
      await server.get('posts/2'),
      await server.patch('posts/2', { title: 'x' }),
      await server.patch('posts/2', {}),
      await server.delete('posts/2'),
    ]
    expect(answers.map(answer => answer.status)).toEqual([404, 404, 404, 404])
    expect((await server.get('posts')).body[1].title).toBe('draft')
  })

  it('adds extras to the rows of a read, in an include too', async () => {
    const server = await startBlog()
    await server.db.insert(comments).values([
      { postId: 2, body: 'a' },
      { postId: 2, body: 'b' },
    ])
    const extras = {
      loud: sql`upper(${posts.title})`.as('loud'),
      replies:
        sql`(select count(*) from ${comments} where ${comments.postId} = ${posts.id})`.mapWith(
          String,
        ),
    }
    for (const step of ['index.get', 'item.get']) {
      server.hook(
        `${step}.before`,
        ({ transformQuery }) => transformQuery(q => q.extras(extras)),
        'posts',
      )
    }
    expect((await server.get('posts')).body).toMatchObject([
      { loud: 'OPEN', replies: '0' },
      { loud: 'DRAFT', replies: '2' },
    ])
    expect((await server.get('posts/2')).body).toMatchObject({ loud: 'DRAFT', replies: '2' })
    expect(
      (await server.get('users', { include: { posts: { limit: 1 } } })).body[1].posts,
    ).toMatchObject([{ loud: 'DRAFT', replies: '2' }])
  })
})

describe('a before hook', () => {
  it('may change the body or replace it, and validation sees the change', async () => {
    const server = await startBlog()
    server.hook('index.post.before', ({ body }) => {
      body.title = body.headline
      delete body.headline
    })
    server.hook('item.patch.before', payload => (payload.body = { views: 'many' }))
    expect((await server.post('posts', { headline: 'moved' })).body.title).toBe('moved')
    expect(await server.patch('posts/1', { views: 1 })).toMatchObject({
      status: 422,
      body: { data: { issues: [{ field: 'views' }] } },
    })
  })

  it("may write through the app's own Drizzle instance", async () => {
    const server = await startBlog()
    for (const name of ['item.patch.before', 'item.patch.after']) {
      server.hook(name, () => server.db.insert(comments).values({ postId: 1, body: name }))
    }
    expect((await server.patch('posts/1', { views: 1 })).status).toBe(200)
    expect(await server.db.$count(comments)).toBe(2)
  })

  it.each([
    [
      httpError(401, 'Sign in first.', { to: '/login' }),
      { statusCode: 401, message: 'Sign in first.', data: { to: '/login' } },
    ],
    [new Error('Not on Sundays.'), { statusCode: 500, message: 'Not on Sundays.' }],
  ])(
    'stops the operation by throwing, and the client gets the error: %s',
    async (error, expected) => {
      silenceLog()
      const server = await startBlog()
      server.hook('item.delete.before', () => Promise.reject(error))
      expect(await server.delete('posts/1')).toMatchObject({
        status: expected.statusCode,
        body: expected,
      })
      expect(await server.db.$count(posts)).toBe(2)
    },
  )

  it('does not pass on the SQL of a query of its own that fails', async () => {
    silenceLog()
    const server = await startBlog()
    server.hook('index.get.before', () => server.db.run(sql`select secret from nowhere`))
    const { status, body } = await server.get('posts')
    expect(status).toBe(500)
    expect(JSON.stringify(body)).not.toMatch(/secret|nowhere/)
  })
})

describe('the allow-list', () => {
  it('exposes everything until the first call, and calls add up', async () => {
    const server = await startBlog()
    const statuses = async () => [
      (await server.get('posts')).status,
      (await server.get('users')).status,
      (await server.get('comments')).status,
    ]
    expect(await statuses()).toEqual([200, 200, 200])
    server.backend.policy.allow(['posts'])
    expect(await statuses()).toEqual([200, 403, 403])
    server.backend.policy.allow(['comments'])
    expect(await statuses()).toEqual([200, 403, 200])
  })

  it('holds on every path to a collection', async () => {
    const server = await startBlog()
    server.backend.policy.allow(['posts', 'comments'])
    const answers = [
      await server.get('users/1'),
      await server.post('users', { name: 'x' }),
      await server.patch('users/1', { name: 'x' }),
      await server.delete('users/2'),
      await server.get('posts', { include: { author: true } }),
      await server.get('posts/1', { with: { author: true } }),
      await server.get('comments', { include: { post: { author: true } } }),
      await server.get('comments', { include: { post: { where: exists('author') } } }),
    ]
    const { results } = (
      await server.post('_batch', {
        operations: [{ type: 'fetchFirst', collection: 'users', key: 1 }],
      })
    ).body
    const refusals = [
      ...answers.map(({ status, body }) => [status, body.message]),
      [results[0].statusCode, results[0].error],
    ]
    expect(refusals).toEqual(refusals.map(() => [403, 'Collection "users" is not allowed.']))
  })
})
