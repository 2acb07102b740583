import { eq as sqlEq, sql } from 'drizzle-orm'
import { customType, integer, sqliteTable } from 'drizzle-orm/sqlite-core'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq, gt, inArray, lt } from '../../../src/runtime/model/conditions/operators'
import { libsql, pglite } from '../../conformance/connections'
import * as sqliteBlog from '../../fixtures/blog'
import * as postgresqlBlog from '../../fixtures/blog-postgresql'
import { ids } from '../../support/client'
import { installBlog, openDatabase } from '../../support/database'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

/** The third run of a shape is the first that builds nothing. */
const RUNS = [1, 2, 3, 4]

describe.each([
  ['libsql', libsql, sqliteBlog],
  ['PGlite', pglite, postgresqlBlog],
])('a statement that is used again, on %s', (_, open, tables) => {
  async function start(options) {
    const connection = await open()
    onTestFinished(connection.close)
    const server = await startServer({
      database: await installBlog(connection, tables),
      ...options,
    })
    for (const id of RUNS) {
      await server.db.insert(tables.users).values({ id, name: `user ${id}` })
      await server.db.insert(tables.posts).values({ id, authorId: id, title: `post ${id}` })
    }
    return server
  }

  it('is not built again, and is not taken for one that differs in more than its values', async () => {
    const server = await start()
    const builders = ['select', 'insert', 'update', 'delete'].map(name => vi.spyOn(server.db, name))
    const built = []
    for (const id of RUNS) {
      const read = async options => ids((await server.get('posts', options)).body)
      expect([
        await read({ where: gt('id', id) }),
        await read({ where: lt('id', id) }),
        await read({ where: gt('id', id), orderBy: 'id.desc' }),
        await read({ where: gt('id', id), limit: 1 }),
        await read({ where: inArray('id', [id, 0]) }),
      ]).toEqual([
        RUNS.slice(id),
        RUNS.slice(0, id - 1),
        RUNS.slice(id).reverse(),
        RUNS.slice(id, id + 1),
        [id],
      ])
      expect([
        (await server.post('posts', { id: 10 * id, title: `a${id}` })).body.title,
        (await server.patch(`posts/${10 * id}`, { title: `b${id}` })).body.title,
        (await server.delete(`posts/${10 * id}`)).body.title,
      ]).toEqual([`a${id}`, `b${id}`, `b${id}`])
      built.push(builders.reduce((sum, builder) => sum + builder.mock.calls.length, 0))
    }
    expect([built[0] >= 8, built[3] - built[1]]).toEqual([true, 0])
  })

  it('keeps to the rules of each user', async () => {
    const server = await start({
      identity: { identify: request => ({ id: Number(request.headers.get('x-user')) }) },
    })
    const own = ({ user }) => eq('authorId', user.id)
    server.access('posts', { read: () => true, create: own, update: own, delete: own })
    for (const id of RUNS) {
      const [user, other] = [id, (id % 4) + 1].map(id => ({ 'x-user': String(id) }))
      const attempt = async headers =>
        [
          await server.post('posts', { id: 10 * id, authorId: id, title: 'a' }, headers),
          await server.patch(`posts/${id}`, { title: 'b' }, headers),
          await server.delete(`posts/${id}`, headers),
        ].map(({ status }) => status)
      expect([await attempt(other), await attempt(user)]).toEqual([
        [403, 403, 403],
        [200, 200, 200],
      ])
    }
  })

  it.each([
    ['a parameter', id => sqlEq(tables.posts.authorId, id)],
    ['a bare value', id => sql`${tables.posts.authorId} = ${id}`],
    ['raw text', id => sql`${tables.posts.authorId} = ${sql.raw(String(id))}`],
    ['an inlined value', id => sqlEq(tables.posts.authorId, id).inlineParams()],
    [
      'a subquery',
      (id, db) =>
        sql`${tables.posts.authorId} in ${db.select({ id: tables.users.id }).from(tables.users).where(sqlEq(tables.users.id, id))}`,
    ],
  ])('follows the SQL of a hook that has %s', async (_, conditionOf) => {
    const server = await start()
    server.hook('index.get.before', ({ event, transformQuery }) =>
      transformQuery(query =>
        query.where(conditionOf(Number(event.headers.get('x-user')), server.db)),
      ),
    )
    for (const id of RUNS) {
      expect(ids((await server.get('posts', {}, { 'x-user': String(id) })).body)).toEqual([id])
    }
  })
})

it.each([
  ['an instance of its own', current => current],
  [
    'one proxy',
    current =>
      (
        proxy => () =>
          proxy
      )(new Proxy({}, { get: (_, name) => current()[name], has: (_, name) => name in current() })),
  ],
])('goes to the database of each tenant, through %s', async (_, wrap) => {
  const tenants = [await openDatabase(), await openDatabase()]
  let current
  const server = await startServer({ database: tenants[0], useDrizzle: wrap(() => current.db) })
  for (const [position, tenant] of [...tenants, ...tenants].entries()) {
    current = tenant
    for (const run of RUNS) await server.post('posts', { id: 10 * position + run, title: 'a' })
  }
  expect(
    await Promise.all(tenants.map(async ({ db }) => ids(await db.select().from(sqliteBlog.posts)))),
  ).toEqual([
    [1, 2, 3, 4, 21, 22, 23, 24],
    [11, 12, 13, 14, 31, 32, 33, 34],
  ])
})

it('leaves a custom type to Drizzle, since it may give SQL for a value', async () => {
  const loud = customType({ dataType: () => 'text', toDriver: value => sql`upper(${value})` })
  const words = sqliteTable('words', { id: integer().primaryKey(), word: loud() })
  const { db, run, close } = await libsql()
  onTestFinished(close)
  await run('create table words (id integer primary key, word text)')
  const server = await startServer({
    database: { db, options: backendOptions('sqlite', { words }, db) },
  })
  for (const id of RUNS) {
    expect((await server.post('words', { word: `a${id}` })).body).toEqual({ id, word: `A${id}` })
  }
})
