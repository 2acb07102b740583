import { DatabaseSync } from 'node:sqlite'
import { eq as sqlEq, sql } from 'drizzle-orm'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { describe, expect, it, onTestFinished } from 'vitest'
import { dehydrate } from '../../../../src/runtime/client/dehydrate'
import { MIGRATIONS } from '../../../../src/runtime/client/features/offline/disk/disk'
import { createStore, eq, exists, gt } from '../../../../src/runtime/client'
import { memoryStorage, offline, sqliteStorage } from '../../../../src/runtime/offline'
import { GUARDS, NOTE, startGuarded } from '../../../server/access/guards'
import { libsql } from '../../../conformance/connections'
import { field, ids, openClient, titles } from '../../../support/client'
import { describeDatabases, openTeams } from '../../../support/databases'
import { createDevice, until } from '../../../support/device'
import { backendOptions } from '../../../support/schema'
import { API, startServer } from '../../../support/server'

async function start(serverOptions, deviceOptions, count = 3) {
  const server = await startServer(serverOptions)
  await server.database.run(
    `with recursive n(i) as (select 1 union all select i + 1 from n where i < ${count}) insert into posts (title, views) select 'p' || i, i from n`,
  )
  return { server, device: createDevice(server, deviceOptions) }
}

const reads = ({ network }, name) =>
  network.requests.filter(({ line }) => line.startsWith(`GET ${name}`)).map(({ line }) => line)
const onDisk = async (device, name = 'anonymous') =>
  JSON.stringify(await device.storage.open(`rstore:${name}`).list('row/'))

describe('after a reload without a network', () => {
  it('queries are served from the stored rows, with exact values, pending writes on top, and no error', async () => {
    const { server, device } = await start()
    await server.post('samples', {
      id: 'a',
      big: '9007199254740993',
      price: '19.9',
      bytes: 'AP+A',
      moment: { at: { $date: '2030-01-01T00:00:00.000Z' } },
    })
    const first = await device.open()
    const sample = await first.store.samples.findFirst('a')
    first.network.isDown = true
    await first.store.posts.update({ id: 1, views: 9 })
    await first.close()
    const { store } = await device.open({ isDown: true })
    const query = await store.posts.liveQuery(q =>
      q.many({ where: gt('views', 2), orderBy: 'views.desc' }),
    )
    expect([ids(query.data.value), query.error.value, query.complete.value]).toEqual([
      [1, 3],
      null,
      false,
    ])
    expect(await store.samples.findFirst('a')).toEqual(sample)
  })

  it('aggregates and pages by offset have their last results', async () => {
    const { device } = await start({}, { collections: { posts: { keep: 'queried' } } })
    const open = ({ store }) =>
      Promise.all([
        store.posts.query(q => q.sum('views')),
        store.posts.query(q => q.many({ pageSize: 2, pageIndex: 1 })),
      ])
    const first = await device.open()
    await open(first)
    await first.close()
    const second = await device.open({ isDown: true })
    const [sum, page] = await open(second)
    await second.store.posts.update({ id: 3, views: 13 })
    expect([sum.data.value, field('views')(page.data.value), sum.error.value]).toEqual([
      16,
      [13],
      null,
    ])
  })

  it('a store outside Nuxt starts too', async () => {
    const { server } = await start()
    const storage = memoryStorage()
    const open = async fetch => {
      const store = await createStore({ url: API, fetch, offline: offline({ storage }) })
      onTestFinished(store.$close)
      return store
    }
    await (await open(server.fetch)).$sync.syncNow()
    expect(
      titles(
        await (await open(() => Promise.reject(new TypeError('fetch failed')))).posts.findMany(),
      ),
    ).toEqual(['p1', 'p2', 'p3'])
  })

  it('what is stored does not override what came with the page', async () => {
    const { server, device } = await start()
    await (await device.open()).close()
    await server.patch('posts/1', { title: 'newer' })
    await server.delete('posts/2')
    const rendering = openClient(server, { isServer: true, socket: false })
    await rendering.store.posts.query(q => q.many())
    const { store, engine, network } = openClient(server, {
      features: [offline({ storage: device.storage }).feature({})],
    })
    network.isDown = true
    engine.hydrate(dehydrate(rendering.engine))
    const { data } = store.posts.query(q => q.many())
    await engine.extensions.get('offline').start()
    expect(titles(data.value)).toEqual(['newer', 'p3'])
  })
})

describeDatabases(database => {
  it.each([
    ['with the change log', {}],
    ['without it', undefined],
  ])('catching up finds changes, deletes, cascades and lost access, %s', async (_, changeLog) => {
    const server = await startGuarded(database(), undefined, { changeLog })
    const { db, tables } = database()
    server.access('remarks', {
      read: ({ user }) => exists('note', exists('team', exists('members', eq('person', user.id)))),
    })
    await db.insert(tables.notes).values([
      { id: 1, owner: 'teammate', body: 'a' },
      { id: 2, owner: 'teammate', body: 'b' },
      { id: 99887, owner: 'owner', body: 'c' },
    ])
    await db.insert(tables.remarks).values({ id: 1, noteId: NOTE, body: 'PRIVATE' })
    const device = createDevice(server)
    const first = await device.open({ user: 'teammate' })
    expect([ids(first.store.notes.peekMany()), first.store.remarks.peekMany().length]).toEqual([
      [1, 2, NOTE],
      1,
    ])
    await first.close()

    await db.update(tables.notes).set({ body: 'edited' }).where(sqlEq(tables.notes.id, 1))
    await db.delete(tables.notes).where(sql`id in (2, 99887)`)
    await db.delete(tables.members).where(sqlEq(tables.members.person, 'teammate'))
    await db.delete(tables.teams).where(sqlEq(tables.teams.id, 2))
    const responses = []
    const second = await device.open({
      user: 'teammate',
      on: {
        ...server,
        fetch: async (...args) => {
          const response = await server.fetch(...args)
          responses.push(await response.clone().text())
          return response
        },
      },
    })
    const { notes, remarks, members } = second.store
    expect([
      field('body')(notes.peekMany()),
      remarks.peekMany(),
      field('person')(members.peekMany()),
    ]).toEqual([['edited'], [], ['owner']])
    expect(await onDisk(device, 'id:teammate')).not.toContain('PRIVATE')
    expect(responses.join()).not.toMatch(/\b99887\b/)
  })
})

describe('catching up', () => {
  it('by cursor takes one request, however large the table', async () => {
    const { server, device } = await start({ changeLog: {} }, {}, 2500)
    await (await device.open()).close()
    await server.database.run(`update posts set title = 'edited' where id = 7`)
    await server.database.run('delete from posts where id = 8')
    const tab = await device.open()
    expect([
      reads(tab, 'posts'),
      tab.store.posts.peekFirst(7).title,
      tab.store.posts.peekFirst(8),
      tab.store.posts.peekMany().length,
    ]).toEqual([[], 'edited', null, 2499])
  })

  it.each([
    ['a date', () => integer({ mode: 'timestamp' }).$onUpdate(() => new Date()), undefined],
    [
      'text, through serializeDateValue',
      () => text().$onUpdate(() => new Date().toISOString().replace('T', ' ')),
      date => date.toISOString().replace('T', ' '),
    ],
  ])(
    'by an updatedAt that is %s reads only what was written, in the same second too',
    async (kind, updatedAt, serializeDateValue) => {
      const connection = await libsql()
      onTestFinished(connection.close)
      const posts = sqliteTable('posts', {
        id: integer().primaryKey(),
        title: text(),
        updatedAt: updatedAt(),
      })
      await connection.run(
        `create table posts (id integer primary key, title text, updated_at ${kind === 'a date' ? 'integer' : 'text'})`,
      )
      await connection.run(
        `insert into posts values (1, 'old', 1000), (2, 'old', 1000), (3, 'old', 1000)`,
      )
      const server = await startServer({
        database: { ...connection, options: backendOptions('sqlite', { posts }, connection.db) },
      })
      const counts = []
      const tab = await createDevice(server, { serializeDateValue }).open({
        on: {
          ...server,
          fetch: async (url, init) => {
            const response = await server.fetch(url, init)
            if (init.method === 'GET') counts.push((await response.clone().json()).length)
            return response
          },
        },
      })
      counts.length = 0
      await connection.db.update(posts).set({ title: 'new' }).where(sqlEq(posts.id, 1))
      await tab.sync.syncNow()
      expect([titles(tab.store.posts.peekMany()), counts]).toEqual([['new', 'old', 'old'], [1]])
      await connection.run('delete from posts where id = 2')
      await tab.sync.syncNow()
      expect(ids(tab.store.posts.peekMany())).toEqual([1, 3])
    },
  )

  it('reads 100,000 rows in pages, with progress, and resumes after a reload', async () => {
    let pages = 0
    const middleware = ({ url }) =>
      url.includes('/posts') &&
      ++pages === 41 &&
      new Response('', { status: 503, headers: { 'retry-after': '60' } })
    const { server, device } = await start(
      { middleware, changeLog: {} },
      {
        collections: { posts: { keep: 'all' } },
        storage: sqliteStorage(new DatabaseSync(':memory:')),
      },
      100_000,
    )
    const first = await device.open({ syncs: false, freeze: false })
    const progress = []
    first.sync.subscribe(() => first.sync.progress && progress.push(first.sync.progress))
    await until(() => first.sync.error)
    expect(progress.at(-1)).toEqual({ collection: 'posts', done: 40_000, total: 100_000 })
    await first.close()
    await server.database.run(`update posts set title = 'edited' where id = 1`)
    await server.database.run('delete from posts where id = 2')
    const second = await device.open({ freeze: false })
    expect(reads(second, 'posts').filter(line => !line.includes('columns'))).toHaveLength(60)
    expect([second.store.posts.peekMany().length, second.store.posts.peekFirst(1).title]).toEqual([
      99_999,
      'edited',
    ])
  }, 120_000)

  it("takes a team's rows off the disk of a member who is removed while subscribed", async () => {
    const server = await startGuarded(await openTeams())
    const device = createDevice(server)
    const tab = await device.open({ user: 'teammate' })
    const { data } = await tab.store.notes.liveQuery(q => q.many())
    await tab.quiet()
    expect(await onDisk(device, 'id:teammate')).toContain('PRIVATE')
    await server.delete('members/1::teammate')
    await until(async () => !(await onDisk(device, 'id:teammate')).includes('PRIVATE'))
    expect([data.value, tab.store.notes.peekMany()]).toEqual([[], []])
  })

  it('does not keep a row that a late message brings, after a pull has passed the loss of its team', async () => {
    const database = await openTeams()
    const server = await startGuarded(database, GUARDS['rules with conditions'], {
      changeLog: { pollInterval: 1e9, checkInterval: 1e9 },
    })
    const device = createDevice(server)
    const { store, sync, network } = await device.open({ user: 'teammate' })
    const { refresh } = await store.notes.liveQuery(q => q.many())
    await network.quiet()

    network.hold('frame-in')
    await database.run(`insert into notes (team_id, owner, body) values (1, 'owner', 'LATE')`)
    await server.log.wake()
    await database.run(`delete from members where person = 'teammate'`)
    await sync.syncNow()
    await refresh()
    await network.release()

    await expect.poll(() => store.notes.peekMany(), { timeout: 10_000 }).toEqual([])
    await expect.poll(() => onDisk(device, 'id:teammate')).not.toContain('LATE')
  })

  it('tells the app before and after', async () => {
    const { sync, network } = await (await start()).device.open()
    const events = []
    sync.onBeforeSync(() => events.push('before'))
    sync.onAfterSync(({ error }) => events.push(error?.code ?? 'done'))
    await sync.syncNow()
    network.isDown = true
    await sync.syncNow()
    expect([events.slice(0, 4), sync.lastSyncAt]).toEqual([
      ['before', 'done', 'before', 'unreachable'],
      expect.any(Date),
    ])
  })
})

describe('a collection', () => {
  it('that is filtered out is not stored, and its writes are not queued', async () => {
    const { device } = await start({}, { filterCollection: ({ name }) => name !== 'posts' })
    const { store, network } = await device.open()
    await store.posts.create({ title: 'online' })
    network.isDown = true
    await expect(store.posts.create({ title: 'a' })).rejects.toMatchObject({ code: 'unreachable' })
    await expect(store.posts.findMany()).rejects.toMatchObject({ code: 'unreachable' })
    expect(await onDisk(device)).toBe('[]')
  })

  it('keeps only what was queried if it says so, or if it is large, and finds that those are gone', async () => {
    for (const [collections, count] of [
      [{ posts: { keep: 'queried' } }, 3],
      [{}, 6000],
    ]) {
      const { server, device } = await start({}, { collections }, count)
      const first = await device.open()
      await first.store.posts.findMany({ limit: 2 })
      await first.close()
      await server.delete('posts/1')
      expect(ids((await device.open()).store.posts.peekMany())).toEqual([2])
    }
  })

  it('that is pull-only refuses writes, and one that is push-only stores no rows', async () => {
    const { server, device } = await start(
      {},
      { collections: { users: { direction: 'pull' }, posts: { direction: 'push' } } },
    )
    const tab = await device.open({ isDown: true })
    await expect(tab.store.users.create({ name: 'a' })).rejects.toMatchObject({ code: 'read_only' })
    await tab.store.posts.create({ title: 'p4' })
    await tab.reconnect()
    expect([(await server.get('posts')).body.length, await onDisk(device)]).toEqual([4, '[]'])
  })

  it('keeps its local fields on the device, through a new key, a sync and a reload', async () => {
    const { device } = await start(
      {},
      { collections: { posts: { localFields: { isOpen: false } } } },
    )
    const tab = await device.open()
    await tab.store.posts.create({ title: 'p4', isOpen: true })
    expect(await tab.store.posts.update({ id: 1, isOpen: true })).toMatchObject({
      title: 'p1',
      isOpen: true,
    })
    await tab.sync.syncNow()
    expect(JSON.stringify(tab.network.requests)).not.toContain('isOpen')
    await tab.close()
    expect(field('isOpen')((await device.open()).store.posts.peekMany())).toEqual([
      true,
      false,
      false,
      true,
    ])
  })

  it('with a codec is plain on the screen alone', async () => {
    const change = convert => row => (row.title ? { ...row, title: convert(row.title) } : row)
    const codec = {
      encode: change(text => `${Math.random()}:${btoa(text)}`),
      decode: change(text => (text.includes(':') ? atob(text.split(':')[1]) : text)),
    }
    const { server, device } = await start(
      {},
      { collections: { posts: { codec, conflicts: 'manual' } } },
      1,
    )
    const tab = await device.open()
    await (await tab.store.posts.create({ title: 'SECRET one' })).$update({ title: 'SECRET two' })
    await until(() => !tab.sync.pending)
    await tab.close()
    expect(JSON.stringify([(await server.get('posts')).body, await onDisk(device)])).not.toContain(
      'SECRET',
    )
    const { store } = await device.open({ isDown: true })
    expect([titles(store.posts.peekMany()), store.$conflicts.list]).toEqual([
      ['p1', 'SECRET two'],
      [],
    ])
  })

  it('starts from a shipped dump, and reads only what has changed since', async () => {
    const { server, device } = await start({ changeLog: {} })
    const dump = JSON.parse(JSON.stringify(await (await device.open()).sync.export()))
    await server.delete('posts/1')
    const tab = await createDevice(server).open({ isDown: true })
    await tab.sync.import(dump)
    expect(ids(tab.store.posts.peekMany())).toEqual([1, 2, 3])
    await tab.reconnect()
    expect([ids(tab.store.posts.peekMany()), reads(tab, 'posts')]).toEqual([[2, 3], []])
  })

  it('is forgotten by a reset, which keeps the queue unless told not to', async () => {
    const { device } = await start()
    const { store, sync } = await device.open()
    sync.setOffline(true)
    await store.posts.create({ title: 'queued' })
    await sync.reset()
    expect([titles(store.posts.peekMany()), await onDisk(device)]).toEqual([['queued'], '[]'])
    await sync.reset({ writes: true })
    sync.setOffline(false)
    await sync.syncNow()
    expect(titles(store.posts.peekMany())).toEqual(['p1', 'p2', 'p3'])
  })
})

describe('a new build', () => {
  it('keeps the queue and the rows that still fit, beside an old tab', async () => {
    const connection = await libsql()
    onTestFinished(connection.close)
    const serve = columns =>
      startServer({
        database: {
          ...connection,
          options: backendOptions(
            'sqlite',
            {
              posts: sqliteTable('posts', {
                id: integer().primaryKey(),
                title: text(),
                ...columns,
              }),
            },
            connection.db,
          ),
        },
      })
    await connection.run(`create table posts (id integer primary key, title text, dropped text)`)
    await connection.run(`insert into posts (title) values ('stored')`)
    const device = createDevice(await serve({ dropped: text() }))
    const old = await device.open()
    old.network.isDown = true
    await old.store.posts.createMany([{ title: 'fits' }, { title: 'does not', dropped: 'x' }])

    await connection.run(`alter table posts add added integer not null default 7`)
    const tab = await device.open({
      isDown: true,
      on: await serve({ added: integer('added').notNull().default(7) }),
    })
    expect(tab.store.posts.peekFirst(1)).toEqual({ id: 1, title: 'stored', added: 7 })
    await tab.reconnect()
    await until(() => !old.sync.pending)
    expect([titles(tab.store.posts.peekMany()), titles(old.store.posts.peekMany())]).toEqual([
      ['stored', 'fits'],
      ['stored', 'fits'],
    ])
    expect(tab.sync.failed.map(({ error, writes }) => [error.code, writes[0].item.title])).toEqual([
      ['invalid_body', 'does not'],
    ])
  })

  it('migrates the stored format, after which the old build leaves it alone and asks for a reload', async () => {
    const { device } = await start()
    const old = await device.open({ isDown: true })
    await old.store.posts.create({ title: 'queued' })
    await old.close()
    MIGRATIONS.push(async storage =>
      storage.write(
        (await storage.list('queue/')).map(([key, value]) => [
          key,
          JSON.parse(JSON.stringify(value).replace('queued', 'migrated')),
        ]),
      ),
    )
    const tab = await device.open({ isDown: true }).finally(() => MIGRATIONS.pop())
    expect(titles(tab.store.posts.peekMany())).toEqual(['migrated'])
    await tab.reconnect()
    expect([tab.sync.needsReload, tab.sync.pending]).toEqual([true, 1])
  })
})
