import { Cache } from 'drizzle-orm/cache/core'
import { drizzle as onLibsql } from 'drizzle-orm/libsql'
import { drizzle as onMysql } from 'drizzle-orm/mysql2'
import { withReplicas } from 'drizzle-orm/sqlite-core'
import { expect, it, onTestFinished } from 'vitest'
import { libsql, mysqlPool } from '../../conformance/connections'
import * as sqliteBlog from '../../fixtures/blog'
import * as mysqlBlog from '../../fixtures/blog-mysql'
import { titles } from '../../support/client'
import { installBlog, openDatabase } from '../../support/database'
import { describeWith, mysqlServer } from '../../support/prerequisites'
import { startServer } from '../../support/server'

async function startOn(open, tables, wrap) {
  const connection = await open()
  onTestFinished(connection.close)
  return startServer({
    database: await installBlog({ ...connection, appDb: wrap(connection.db) }, tables),
  })
}

async function expectFreshReads(server) {
  const read = async () => [
    titles((await server.get('posts', { include: { comments: { limit: 1 } } })).body),
    (await server.get('posts', { aggregate: { fn: 'count' } })).body[0].value,
  ]
  expect([(await server.post('posts', { title: 'a' })).body.id, await read()]).toEqual([
    1,
    [['a'], 1],
  ])
  expect([
    (await server.post('posts', { title: 'b' })).body.id,
    (await server.patch('posts/1', { title: 'c' })).body.title,
    await read(),
  ]).toEqual([2, 'c', [['c', 'b'], 2]])
}

/** It keeps every select, as Drizzle's cache for Upstash does with `global: true`, and no write invalidates it. */
class GlobalCache extends Cache {
  kept = new Map()
  strategy = () => 'all'
  get = async key => this.kept.get(key)
  put = async (key, rows) => void this.kept.set(key, rows)
  onMutate = async () => {}
}

const cached = drizzle => db =>
  drizzle({ client: db.$client, casing: 'snake_case', cache: new GlobalCache() })

it('reads from the primary of an instance with replicas', async () => {
  const lagging = await openDatabase()
  await expectFreshReads(await startOn(libsql, sqliteBlog, db => withReplicas(db, [lagging.db])))
})

it('reads past a cache of every query', async () => {
  await expectFreshReads(await startOn(libsql, sqliteBlog, cached(onLibsql)))
})

describeWith(mysqlServer, 'on MySQL', url => {
  it('reads what it has written past a cache of every query', async () => {
    await expectFreshReads(await startOn(() => mysqlPool(url), mysqlBlog, cached(onMysql)))
  })
})
