import { AsyncLocalStorage } from 'node:async_hooks'
import { eq as sqlEq, sql } from 'drizzle-orm'
import { describe, expect, it, vi } from 'vitest'
import { eq } from '../../../src/runtime/client'
import { VERSION_HEADER } from '../../../src/runtime/model/protocol/messages'
import { listRows } from '../../../src/runtime/server/operations/read'
import { SharedRuns } from '../../../src/runtime/server/shared-runs'
import { comments, posts, users } from '../../fixtures/blog'
import { openDatabase } from '../../support/database'
import { startServer } from '../../support/server'
import { from, holdStatements, identity, settle, stopClock, times } from './harness'

async function start(options = {}) {
  const server = await startServer({ identity, ...options })
  await server.db.insert(users).values([{ name: 'ada' }, { name: 'bob' }])
  await server.db.insert(posts).values([
    { title: 'a', authorId: 1, publishedAt: new Date(0) },
    { title: 'b', authorId: 2 },
  ])
  await server.db.insert(comments).values([1, 2].map(id => ({ postId: 1, body: `by ${id}` })))
  stopClock()
  return server
}

/** Has all the reads in flight together. Gives their bodies, and the number of statements. */
async function together(server, count, read) {
  const statements = holdStatements(server)
  const reading = times(count, read)
  await settle()
  statements.release()
  return { bodies: (await reading).map(({ body }) => body), statements: statements.count }
}

const userOf = ({ event }) => event.headers.get('x-user')
const WITH_COMMENTS = { include: { comments: true } }

describe('equal reads in flight', () => {
  it.each([
    ['a list', 'posts', {}, 1],
    ['a list with includes', 'users', { include: { posts: WITH_COMMENTS } }, 3],
    ['a row', 'posts/1', {}, 1],
    ['a row that is not there', 'posts/9', {}, 1],
    ['an aggregate', 'posts', { aggregate: { fn: 'count', groupBy: 'authorId' } }, 1],
  ])('take three runs for a hundred users: %s', async (_, path, options, perRun) => {
    const server = await start()
    const alone = (await server.get(path, options)).body
    if (alone.data) alone.data.version = expect.any(String)
    const result = await together(server, 100, n => server.get(path, options, from(`user ${n}`)))
    expect(result).toEqual({
      bodies: Array.from({ length: 100 }, () => alone),
      statements: 3 * perRun,
    })
  })

  it('each run their own statement with `shareReads: false`', async () => {
    const server = await start({ shareReads: false })
    expect((await together(server, 10, () => server.get('posts'))).statements).toBe(10)
  })

  it('never give a read the rows or the version from before it arrived', async () => {
    const server = await start()
    const statements = holdStatements(server)
    const early = times(2, () => server.get('posts/1'))
    await settle()
    await server.db.update(posts).set({ title: 'new' })
    const between = server.backend.clock()
    const late = times(5, () => server.get('posts/1'))
    await settle()
    statements.release()

    const describe = ({ body, headers }) => [body.title, headers.get(VERSION_HEADER) > between]
    expect((await early).map(describe)).toEqual([1, 2].map(() => ['a', false]))
    expect((await late).map(describe)).toEqual([1, 2, 3, 4, 5].map(() => ['new', true]))
    expect(statements.count).toBe(3)
  })

  it("run each caller's hooks on rows of that caller's own", async () => {
    const server = await start()
    server.hook(
      'item.get.after',
      payload => {
        const { result } = payload
        result.title += userOf(payload)
        result.publishedAt.setTime(result.publishedAt.getTime() + 1)
        result.author.name += userOf(payload)
        result.comments.pop()
      },
      'posts',
    )
    server.hook(
      'index.get.after',
      payload => void (payload.result[0].body += userOf(payload)),
      'comments',
    )

    const include = { comments: true, author: true }
    const result = await together(server, 6, n => server.get('posts/1', { include }, from(`${n}`)))
    expect(result).toMatchObject({
      statements: 9,
      bodies: [0, 1, 2, 3, 4, 5].map(n => ({
        title: `a${n}`,
        publishedAt: new Date(1).toJSON(),
        author: { name: `ada${n}` },
        comments: [{ body: `by 1${n}` }],
      })),
    })
  })
})

describe('reads are shared only among those with the same', () => {
  const transform = (server, collection, change) =>
    server.hook(
      'index.get.before',
      payload => payload.transformQuery(q => change(q, Number(userOf(payload)))),
      collection,
    )
  const decoders = { 1: value => `${value} for 1`, 2: value => `${value} for 2` }

  it.each([
    [
      'rule',
      server => server.access('posts', { read: ({ user }) => eq('authorId', Number(user.id)) }),
    ],
    [
      'SQL of a hook',
      server => transform(server, 'posts', (q, id) => q.where(sqlEq(posts.authorId, id))),
    ],
    [
      'hidden fields',
      server =>
        server.access('posts', {
          read: true,
          hidden: ({ user }) => (user.id === '1' ? ['views'] : []),
        }),
    ],
    [
      'extras',
      server =>
        transform(server, 'posts', (q, id) =>
          q.extras({ mine: sql`${posts.authorId} = ${id}`.as('mine') }),
        ),
    ],
    [
      'decoder of an extra',
      server =>
        transform(server, 'posts', (q, id) => q.extras({ text: sql`1`.mapWith(decoders[id]) })),
    ],
    [
      'scope of an include',
      server => server.access('comments', { read: ({ user }) => eq('body', `by ${user.id}`) }),
    ],
    [
      'options after their hooks',
      server =>
        server.hook(
          'index.get.before',
          payload => void (payload.query.limit = userOf(payload)),
          'posts',
        ),
    ],
  ])('%s', async (_, setUp) => {
    const server = await start()
    setUp(server)
    const read = n => server.get('posts', WITH_COMMENTS, from(String(1 + (n % 2))))
    const alone = [(await read(0)).body, (await read(1)).body]
    expect(alone[0]).not.toEqual(alone[1])

    const { bodies, statements } = await together(server, 40, read)
    expect(bodies).toEqual(bodies.map((_, n) => alone[n % 2]))
    expect(statements).toBeLessThanOrEqual(12)
  })

  it('aggregate', async () => {
    const server = await start()
    const aggregate = n => ({ fn: n % 2 ? 'max' : 'min', field: 'id' })
    const { bodies } = await together(server, 10, n =>
      server.get('posts', { aggregate: aggregate(n) }),
    )
    expect(bodies.map(([{ value }]) => value)).toEqual([1, 2, 1, 2, 1, 2, 1, 2, 1, 2])
  })

  it('Drizzle instance', async () => {
    const tenant = new AsyncLocalStorage()
    const server = await start({ useDrizzle: () => tenant.getStore() })
    const instances = [server.db, (await openDatabase()).db]
    const { bodies, statements } = await together(server, 10, n =>
      tenant.run(instances[n % 2], () => server.get('posts')),
    )
    expect([bodies.map(rows => rows.length), statements]).toEqual([
      [2, 0, 2, 0, 2, 0, 2, 0, 2, 0],
      5,
    ])
  })
})

it('a read in a transaction neither shares nor waits its turn', async () => {
  const server = await start({ loadShedding: { maxReads: 1 } })
  const { backend } = server
  const statements = holdStatements(server)
  const outside = times(3, () => server.get('posts'))
  await settle()

  const inside = await backend.database.transact(async (database, tx) => {
    await tx.insert(posts).values({ title: 'c' })
    return listRows({ ...backend, database }, { user: null }, backend.catalog.get('posts'), {})
  }, false)
  expect(inside.result).toHaveLength(3)
  statements.release()
  await outside
})

it('a read without a twin asks for the Drizzle instance once, and for no id of its scope', async () => {
  const database = await openDatabase()
  const useDrizzle = vi.fn(() => database.db)
  const server = await start({ database, useDrizzle })
  const idOf = vi.spyOn(server.backend.database.filters, 'idOf')
  await together(server, 10, n => server.get(`posts/${n}`))
  expect([useDrizzle.mock.calls.length, idOf.mock.calls.length]).toEqual([10, 0])
})

describe('shared runs', () => {
  it('give those who wait a run of their own after one has failed', async () => {
    const runs = new SharedRuns()
    const work = vi.fn(async () => 'second')
    const outcomes = await Promise.allSettled([
      runs.run('key', () => Promise.reject(new Error('first'))),
      runs.run('key', work),
      runs.run('key', work),
    ])
    expect(outcomes.map(({ value, reason }) => value ?? reason.message)).toEqual([
      'first',
      'second',
      'second',
    ])
    void runs.run('key', work)
    expect(work.mock.calls.length).toBe(2)
  })

  it('do the work in the async context of the caller who gave it', async () => {
    const context = new AsyncLocalStorage()
    const runs = new SharedRuns()
    const run = n => context.run(n, () => runs.run('key', async () => context.getStore()))
    expect(await times(3, run)).toEqual([0, 1, 1])
  })

  it('stop waiting for a run that hangs', async () => {
    stopClock()
    const runs = new SharedRuns(1000)
    void runs.run('key', () => new Promise(() => {}))
    const work = vi.fn(async () => 'next')
    const waiting = times(2, () => runs.run('key', work))
    await vi.advanceTimersByTimeAsync(1000)
    expect([await waiting, work.mock.calls.length]).toEqual([['next', 'next'], 1])
  })
})
