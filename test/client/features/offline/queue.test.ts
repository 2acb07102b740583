import { sql } from 'drizzle-orm'
import { describe, expect, it, vi } from 'vitest'
import { memoryStorage } from '../../../../src/runtime/offline'
import { log } from '../../../../src/runtime/server/log'
import { sqliteProxy } from '../../../conformance/connections'
import { userOf } from '../../../server/access/guards'
import { installTeams } from '../../../fixtures/teams'
import { record, titles } from '../../../support/client'
import { muted } from '../../../support/console'
import { createDevice, until } from '../../../support/device'
import { httpError, startServer } from '../../../support/server'

async function start(serverOptions, deviceOptions) {
  const server = await startServer(serverOptions)
  const device = createDevice(server, deviceOptions)
  return { server, device, stored: async () => titles((await server.get('posts')).body) }
}

/** Has the server commit the tab's next request, and loses the response. */
async function loseResponse({ network }) {
  await until(() => network.held.some(({ label }) => label === 'POST _mutations'))
  network.isDown = true
  await network.lose(network.held.find(({ label }) => label === 'POST _mutations'))
  await network.release()
}

describe('a queued write', () => {
  it("resolves with the server's row when the server is there, and with the draft when it is not", async () => {
    const { device, stored } = await start()
    const tab = await device.open()
    expect(await tab.store.posts.create({ title: 'a' })).toMatchObject({
      id: 1,
      $isOptimistic: false,
    })
    tab.network.isDown = true
    expect(await tab.store.posts.create({ title: 'b' })).toMatchObject({
      title: 'b',
      $isOptimistic: true,
    })
    expect([tab.sync.pending, tab.sync.online, await stored()]).toEqual([1, false, ['a']])
    await tab.reconnect()
    expect([tab.sync.pending, tab.sync.online, await stored()]).toEqual([0, true, ['a', 'b']])
  })

  it("does not undo a later edit that a new tab has restored, when another tab's response comes late", async () => {
    const { server, device } = await start()
    const sender = await device.open()
    await sender.store.posts.create({ title: 'opens the queue' })
    sender.network.hold('response')
    void sender.store.posts.create({ title: 'first' })
    await until(() => sender.network.held.some(({ label }) => label === 'POST _mutations'))
    await server.patch('posts/2', { title: 'edited' })

    const reader = await device.open({ syncs: false })
    await reader.store.posts.findFirst(2)
    await reader.close()

    const late = await device.open({ isDown: true })
    await until(() => late.store.posts.peekFirst(2))
    const screens = record(() => late.store.posts.peekFirst(2).title)
    await sender.network.release()
    await until(() => !late.sync.pending)
    expect(screens).toEqual(['edited'])
  })

  it('keeps a new row, its edit and its child through a reload, and they get the real key', async () => {
    const { server, device } = await start()
    const first = await device.open({ isDown: true })
    const draft = await first.store.posts.create({ title: 'draft' })
    await draft.$update({ title: 'edited' })
    await first.store.comments.create({ postId: draft.id, body: 'child' })
    await first.close()

    const { store, reconnect } = await device.open({ isDown: true })
    const { data, error } = await store.posts.query(q =>
      q.first({ key: draft.id, include: { comments: true } }),
    )
    const shown = record(() => [data.value?.$key, data.value?.title, data.value?.comments.length])
    await reconnect()
    expect([shown, error.value, data.value.id]).toEqual([[[draft.$key, 'edited', 1]], null, 1])
    expect((await server.get('posts', { include: { comments: true } })).body).toMatchObject([
      { title: 'edited', comments: [{ body: 'child', postId: 1 }] },
    ])
  })

  it('is applied once when its response is lost and the tab is reopened', async () => {
    const { server, device, stored } = await start()
    const after = vi.fn()
    server.hook('index.post.after', after)
    const tab = await device.open()
    await tab.store.posts.create({ title: 'a' })
    tab.network.hold('response')
    const written = tab.store.posts.create({ title: 'b' })
    await loseResponse(tab)
    await written
    await tab.close()
    const { store } = await device.open()
    expect([await stored(), titles(store.posts.peekMany()), after.mock.calls.length]).toEqual([
      ['a', 'b'],
      ['a', 'b'],
      2,
    ])
  })

  it('drains by itself, in order, after a 503, and not before Retry-After', async () => {
    const times = []
    const middleware = ({ url }) =>
      url.endsWith('_mutations') &&
      times.push(Date.now()) === 1 &&
      new Response('', { status: 503, headers: { 'retry-after': '1' } })
    const { device, stored } = await start({ middleware })
    const { store, sync } = await device.open()
    for (const title of ['a', 'b', 'c']) await store.posts.create({ title })
    await store.posts.findMany()
    await until(() => !sync.pending)
    expect(await stored()).toEqual(['a', 'b', 'c'])
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(1000)
  })

  it('resolves once it is stored when the server does not respond in time', async () => {
    const { device } = await start({}, { timeout: 30 })
    const { store, network, sync } = await device.open()
    network.hold('request')
    expect([(await store.posts.create({ title: 'a' })).title, sync.pending]).toEqual(['a', 1])
  })

  it('completes a delete whose row is gone, and the writes behind it', async () => {
    const { server, device, stored } = await start()
    await server.post('posts', { title: 'gone' })
    const tab = await device.open()
    tab.network.isDown = true
    await tab.store.posts.delete(1)
    await tab.store.posts.createMany([{ title: 'a' }, { title: 'b' }])
    await server.delete('posts/1')
    await tab.reconnect()
    expect([await stored(), tab.sync.pending, tab.sync.failed]).toEqual([['a', 'b'], 0, []])
  })

  it('is rolled back when refused, fails those that need it, blocks no other, and can be retried after a reload', async () => {
    const { server, device, stored } = await start()
    const allow = server.hook(
      'index.post.before',
      ({ body }) => body.title === 'no' && Promise.reject(httpError(403, 'Not now.')),
      'posts',
    )
    const first = await device.open({ isDown: true })
    const { id } = await first.store.posts.create({ title: 'no', publishedAt: new Date(5) })
    await first.store.comments.create({ postId: id, body: 'child' })
    await first.store.posts.create({ title: 'yes' })
    await first.reconnect()
    expect([titles(first.store.posts.peekMany()), first.store.comments.peekMany()]).toEqual([
      ['yes'],
      [],
    ])
    await first.close()

    const { sync } = await device.open()
    expect(
      sync.failed.map(({ error, writes }) => [error.code, writes[0].item.publishedAt]),
    ).toEqual([
      ['refused', new Date(5)],
      ['dependency_failed', undefined],
    ])
    allow()
    await Promise.all(sync.failed.map(failure => failure.retry()))
    expect([await stored(), (await server.get('comments')).body, sync.failed]).toEqual([
      ['yes', 'no'],
      [expect.objectContaining({ postId: 2 })],
      [],
    ])
  })

  it('does not change the row that has the key of its own refused one', async () => {
    const { server, device } = await start()
    const tab = await device.open({ isDown: true })
    await (await tab.store.settings.create({ name: 'theme', value: 'a' })).$update({ value: 'b' })
    await server.post('settings', { name: 'theme', value: 'theirs' })
    await tab.reconnect()
    expect([
      tab.sync.failed.map(({ error }) => error.code),
      tab.store.settings.peekFirst('theme').value,
    ]).toEqual([['conflict', 'dependency_failed'], 'theirs'])
    tab.sync.failed.forEach(failure => failure.discard())
    expect(tab.sync.failed).toEqual([])
  })

  it("mirrors the schema's cascades, through a reload too", async () => {
    const { server, device } = await start()
    for (const [path, row] of [
      ['users', { name: 'boss' }],
      ['users', { name: 'clerk', managerId: 1 }],
      ['posts', { title: 'a' }],
      ['comments', { postId: 1, body: 'b' }],
    ]) {
      await server.post(path, row)
    }
    const first = await device.open()
    first.network.isDown = true
    await Promise.all([first.store.posts.delete(1), first.store.users.delete(1)])
    await first.close()
    const { store, reconnect } = await device.open({ isDown: true })
    const shown = record(() => [
      store.comments.peekMany().length,
      store.users.peekMany().map(user => user.managerId),
    ])
    await reconnect()
    expect(shown).toEqual([[0, [null]]])
  })

  it('is kept, with word to reload, when the server speaks another protocol', async () => {
    let isNewer = true
    const { device, stored } = await start({
      middleware: ({ url }) =>
        isNewer &&
        url.endsWith('_mutations') &&
        Response.json({ code: 'protocol_mismatch' }, { status: 426 }),
    })
    const { store, sync } = await device.open()
    await store.posts.create({ title: 'a' })
    expect([sync.needsReload, sync.pending]).toEqual([true, 1])
    isNewer = false
    await sync.syncNow()
    expect([sync.needsReload, await stored()]).toEqual([false, ['a']])
  })

  it('is surfaced, not repeated, if the ledger has forgotten it, and those never sent go on', async () => {
    const { server, device, stored } = await start()
    const tab = await device.open()
    await tab.store.posts.create({ title: 'a' })
    tab.network.hold('response')
    void tab.store.posts.create({ title: 'b' })
    await loseResponse(tab)
    tab.sync.setOffline(true)
    await tab.store.posts.create({ title: 'c' })
    await server.backend.database.execute(sql`delete from _rstore_queues`)
    tab.sync.setOffline(false)
    await tab.reconnect()
    expect([
      await stored(),
      tab.sync.failed.map(({ error, writes }) => [error.code, writes[0].item.title]),
    ]).toEqual([['a', 'b', 'c'], [['queue_expired', 'b']]])
  })

  it('is split for a proxy that takes less than the server, and refused if it is too large alone', async () => {
    const { device, stored } = await start({
      middleware: async request =>
        request.method === 'POST' &&
        (await request.clone().text()).length > 1000 &&
        new Response('', { status: 413 }),
    })
    const tab = await device.open({ isDown: true })
    await tab.store.posts.createMany(
      ['a', 'b', 'x'.repeat(2000), 'c', 'd'].map(title => ({ title })),
    )
    await tab.reconnect()
    expect([await stored(), tab.sync.failed.map(({ error }) => error.statusCode)]).toEqual([
      ['a', 'b', 'c', 'd'],
      [413],
    ])
  })

  it('is given up when the server fails on it ten times, so that it blocks nothing for ever', async () => {
    const { server, device, stored } = await start()
    vi.spyOn(log, 'error').mockImplementation(() => {})
    server.hook('index.post.before', ({ body }) => body.title === 'poison' && body.nothing.here)
    const { store, sync } = await device.open()
    await store.posts.createMany([{ title: 'poison' }, { title: 'a' }])
    for (let tries = 0; tries < 11; tries++) await sync.syncNow()
    expect([await stored(), sync.failed.map(({ error }) => error.code)]).toEqual([
      ['a'],
      ['internal'],
    ])
  })

  it('is refused alone when middleware objects to what it holds', async () => {
    const middleware = async request =>
      (await request.clone().text()).includes('<') &&
      Response.json({ message: 'No markup.' }, { status: 400 })
    const { device, stored } = await start({ middleware })
    const tab = await device.open({ isDown: true })
    await tab.store.posts.createMany([{ title: 'a' }, { title: 'a < b' }, { title: 'b' }])
    await tab.reconnect()
    expect([await stored(), tab.sync.failed.map(({ error }) => error.message)]).toEqual([
      ['a', 'b'],
      ['No markup.'],
    ])
  })

  it('is kept while middleware refuses its request, and the console says why, once', async () => {
    const warn = muted('warn')
    let isGuarded = true
    const middleware = ({ url }) =>
      isGuarded &&
      url.endsWith('_mutations') &&
      Response.json({ message: 'No token.' }, { status: 403 })
    const { device, stored } = await start({ middleware })
    const { store, sync } = await device.open()
    await store.posts.create({ title: 'a' })
    await sync.syncNow()
    expect([sync.pending, warn.mock.calls]).toEqual([
      1,
      [[expect.stringContaining('cannot be sent: 403 No token.')]],
    ])
    isGuarded = false
    await sync.syncNow()
    expect(await stored()).toEqual(['a'])
  })

  it('is refused before it starts on a driver without transactions', async ({ onTestFinished }) => {
    const connection = await sqliteProxy()
    onTestFinished(connection.close)
    const { server, device } = await start({ database: await installTeams(connection) })
    const { store } = await device.open()
    for (const name of ['a', 'b']) {
      await expect(store.teams.create({ name })).rejects.toMatchObject({
        code: 'unsupported_driver',
      })
    }
    expect((await server.get('teams')).body).toEqual([])
  })

  it('drains 3,000 in a few requests', async () => {
    const { device, stored, server } = await start()
    const tab = await device.open({ isDown: true })
    await tab.store.posts.createMany(Array.from({ length: 3000 }, (_, n) => ({ title: `p${n}` })))
    tab.network.requests.length = 0
    await tab.reconnect()
    expect((await stored()).slice(0, 3)).toEqual(['p0', 'p1', 'p2'])
    expect((await server.get('posts', { aggregate: { fn: 'count' } })).body[0].value).toBe(3000)
    expect(tab.posted('_mutations').length).toBeLessThan(8)
  }, 60_000)
})

describe('tabs', () => {
  it("see each other's offline writes, and each is sent once after the first has closed", async () => {
    const { device, stored } = await start()
    const [left, right] = [await device.open({ isDown: true }), await device.open({ isDown: true })]
    await left.store.posts.create({ title: 'left' })
    await until(() => right.store.posts.peekFirst())
    await right.store.posts.peekFirst().$update({ views: 1 })
    await right.store.posts.create({ title: 'right' })
    await until(() => left.store.posts.peekMany().length === 2)
    expect(left.store.posts.peekMany()).toEqual(right.store.posts.peekMany())
    await left.close()
    await right.reconnect()
    expect([await stored(), right.store.posts.peekFirst(1).views]).toEqual([['left', 'right'], 1])
  })

  it('learn the outcome of a write that another has sent, and never show its row twice', async () => {
    const { device } = await start()
    const [left, right] = [await device.open(), await device.open()]
    const { data } = await left.store.posts.liveQuery(q => q.many())
    await left.quiet()
    const counts = record(() => data.value.length)
    left.network.isDown = true
    await left.store.posts.create({ title: 'a' })
    await right.sync.syncNow()
    await until(() => !left.sync.pending)
    expect([
      counts,
      data.value[0].id,
      left.posted('_mutations').every(({ body }) => body.queue === true),
    ]).toEqual([[0, 1], 1, true])
  })
})

describe('a storage that fails', () => {
  function breakable() {
    const driver = memoryStorage()
    const state = { refuses: false, spaces: [] }
    const open = name => {
      const storage = driver.open(name)
      state.spaces.push(storage)
      return {
        ...storage,
        write: (...args) =>
          state.refuses ? Promise.reject(new Error('Quota exceeded')) : storage.write(...args),
      }
    }
    return Object.assign(state, { storage: { ...driver, open } })
  }

  it('lets online writes go on, and rejects offline ones', async () => {
    const disk = breakable()
    const { device, stored } = await start({}, { storage: disk.storage })
    const { store, sync } = await device.open()
    disk.refuses = true
    await store.posts.create({ title: 'a' })
    sync.setOffline(true)
    await expect(store.posts.create({ title: 'b' })).rejects.toMatchObject({
      code: 'storage_failed',
    })
    expect([titles(store.posts.peekMany()), await stored()]).toEqual([['a'], ['a']])
  })

  it('repeats no write whose removal from the queue could not be stored', async () => {
    const disk = breakable()
    const { device, stored } = await start({}, { storage: disk.storage })
    const tab = await device.open()
    await tab.store.posts.create({ title: 'a' })
    tab.sync.setOffline(true)
    await tab.store.posts.createMany([{ title: 'b' }, { title: 'c' }])
    disk.refuses = true
    tab.sync.setOffline(false)
    await tab.store.posts.create({ title: 'd' })
    await tab.close()
    disk.refuses = false
    expect([(await device.open()).sync.pending, await stored()]).toEqual([0, ['a', 'b', 'c', 'd']])
  })

  it('gets the pending writes back when it has been wiped under the running app', async () => {
    const disk = breakable()
    const { device, stored } = await start({}, { storage: disk.storage })
    const tab = await device.open({ isDown: true })
    await tab.store.posts.create({ title: 'a' })
    await disk.spaces[0].write([], [...'fkopqrs'])
    await tab.store.posts.create({ title: 'b' })
    await tab.reconnect()
    expect(await stored()).toEqual(['a', 'b'])
  })
})

describe('users', () => {
  async function startWithUsers() {
    const started = await start({ identity: { identify: userOf } })
    started.server.access('posts', {
      read: ({ user }) => user && { operator: 'like', field: 'title', value: `${user.id}%` },
      write: true,
    })
    started.server.hook(
      'index.post.before',
      ({ event }) => userOf(event) || Promise.reject(httpError(401, 'Sign in.')),
    )
    const signIn = async ({ network, store }, user) => {
      if (user) network.headers['x-user'] = user
      else delete network.headers['x-user']
      await store.$session.refresh()
    }
    return {
      ...started,
      signIn,
      all: async () =>
        titles(await started.server.db.select().from(started.server.database.tables.posts)),
    }
  }

  it('keep a write through an expired login, and it is sent when they are back', async () => {
    const { device, signIn, all } = await startWithUsers()
    const tab = await device.open({ user: 'ada' })
    delete tab.network.headers['x-user']
    await tab.store.posts.create({ title: 'ada 1' })
    await until(() => !tab.store.$session.user)
    expect([await all(), tab.store.posts.peekMany()]).toEqual([[], []])
    await signIn(tab, 'ada')
    await tab.sync.syncNow()
    expect(await all()).toEqual(['ada 1'])
  })

  it('see nothing of the one before them, on screen or on disk, and never send their write', async () => {
    const { device, signIn, all } = await startWithUsers()
    const tab = await device.open({ user: 'ada' })
    await tab.store.posts.create({ title: 'ada sent' })
    tab.network.isDown = true
    await tab.store.posts.create({ title: 'ada queued' })
    tab.network.isDown = false
    await signIn(tab, 'bob')
    await tab.sync.syncNow()
    expect([tab.store.posts.peekMany(), tab.sync.pending, await all()]).toEqual([
      [],
      0,
      ['ada sent'],
    ])
    const onDisk = async user =>
      JSON.stringify(
        await Promise.all(
          [...'fkopqrsv'].map(prefix => device.storage.open(`rstore:id:${user}`).list(prefix)),
        ),
      )
    // As a word, since the letters also occur in random hexadecimal ids.
    expect(await onDisk('bob')).not.toMatch(/\bada\b/)
    expect(await onDisk('ada')).not.toContain('ada sent')
    await signIn(tab, 'ada')
    await tab.sync.syncNow()
    expect(await all()).toEqual(['ada sent', 'ada queued'])
  })

  it('take along what they wrote before they signed in', async () => {
    const { device, signIn, all } = await startWithUsers()
    const tab = await device.open()
    await tab.store.posts.create({ title: 'ada 1' })
    await signIn(tab, 'ada')
    await tab.sync.syncNow()
    await signIn(tab, undefined)
    await tab.sync.syncNow()
    expect([await all(), tab.sync.pending]).toEqual([['ada 1'], 0])
  })
})
