import { describe, expect, it, vi } from 'vitest'
import { openClient, record } from '../../support/client'
import { openTeams } from '../../support/databases'
import { as, GUARDS, NOTE, startGuarded, userOf } from './guards'

async function start(options = {}, clientOptions = {}) {
  const server = await startGuarded(await openTeams(), GUARDS['rules with conditions'], options)
  const client = openClient(server, { headers: as('owner'), ...clientOptions })
  await client.store.$session.refresh()
  const { data: notes } = await client.store.notes.liveQuery(q => q.many())
  await client.quiet()
  const stored = async () =>
    (await server.db.select().from(server.database.tables.notes)).map(note => note.body)
  return { server, ...client, bodies: () => notes.value.map(note => note.body), stored }
}

describe('when the user changes', () => {
  it.each([false, true])(
    'the second sees nothing of the first, and never sends their queued write (batching: %s)',
    async batching => {
      const { server, store, network, quiet, bodies, stored } = await start({}, { batching })
      network.hold('response')
      const sent = store.notes.create({ owner: 'owner', body: 'sent' })
      await quiet()
      const queued = store.boards.create({ name: 'queued' }).catch(error => error)
      expect(bodies()).toEqual(['PRIVATE', 'sent'])

      network.headers['x-user'] = 'outsider'
      const refreshed = store.$session.refresh()
      await quiet()
      await network.deliver(network.held.find(packet => packet.label.includes('_user')))
      await refreshed
      const screens = record(bodies)
      await network.release()
      await sent
      expect(await queued).toMatchObject({ code: 'user_changed' })
      expect(JSON.stringify(network.requests)).not.toContain('queued')
      expect([screens, store.notes.peekMany(), store.$session.user, await stored()]).toEqual([
        [[]],
        [],
        { id: 'outsider', isAdmin: false },
        ['PRIVATE', 'sent'],
      ])

      await server.patch(`notes/${NOTE}`, { body: 'still private' }, as('admin'))
      await server.post('notes', { owner: 'outsider', body: 'theirs' }, as('admin'))
      await expect.poll(bodies).toEqual(['theirs'])
      expect(network.receivedFrames.join()).not.toContain('still private')
    },
  )

  it('and nobody tells the store, its next write is refused, and it starts afresh', async () => {
    const { server, store, network, bodies } = await start()
    network.headers['x-user'] = 'outsider'
    await expect(store.boards.create({ name: 'by the first' })).rejects.toMatchObject({
      code: 'user_changed',
    })
    expect([bodies(), store.$session.user.id, (await server.get('boards')).body.length]).toEqual([
      [],
      'outsider',
      1,
    ])
  })

  it('from nobody, what the visitor has begun goes on as the new user', async () => {
    const { store, network, bodies } = await start({}, { headers: {} })
    const users = record(() => store.$session.user?.id ?? null)
    network.headers['x-user'] = 'owner'
    await Promise.all(['a', 'b'].map(body => store.notes.create({ owner: 'owner', body })))
    await expect.poll(bodies).toEqual(['PRIVATE', 'a', 'b'])
    expect(users).toEqual([null, 'owner'])
  })

  it('in an app that has only hooks, refresh starts afresh', async () => {
    const server = await startGuarded(await openTeams(), GUARDS.hooks, { identity: undefined })
    const { store, network, quiet } = openClient(server, { headers: as('owner') })
    const { data } = await store.notes.liveQuery(q => q.many())
    await quiet()
    network.headers['x-user'] = 'outsider'
    await store.$session.refresh()
    await server.patch(`notes/${NOTE}`, { body: 'later' }, as('owner'))
    await quiet()
    expect([data.value, store.notes.peekMany(), network.connections]).toEqual([[], [], 2])
  })
})

describe('a login that expires', () => {
  function expiring() {
    const tokens = new Map([['first', 'owner']])
    return {
      tokens,
      identity: {
        identify: request =>
          tokens.has(userOf(request)?.id) ? { id: tokens.get(userOf(request).id) } : null,
      },
    }
  }

  async function startWithToken(renew, options = {}) {
    const { tokens, identity } = expiring()
    const server = await startGuarded(await openTeams(), GUARDS['rules with conditions'], {
      identity,
      ...options,
    })
    const client = openClient(server)
    const login = { token: 'first' }
    client.store.$session.configure({
      token: async () => login.token,
      renew: () => renew(login, tokens),
    })
    await client.store.$session.refresh()
    const { data } = await client.store.notes.liveQuery(q => q.many())
    await client.quiet()
    return { server, ...client, tokens, bodies: () => data.value.map(note => note.body) }
  }

  const renewal = () => vi.fn((login, tokens) => void tokens.set((login.token = 'second'), 'owner'))

  it('is renewed once, and the writes that met the 401 go on in order', async () => {
    const renew = renewal()
    const { store, network, tokens, bodies } = await startWithToken(renew)
    tokens.clear()
    await Promise.all([
      store.notes.create({ owner: 'owner', body: 'a' }),
      store.notes.create({ owner: 'owner', body: 'b' }),
      store.boards.findMany(),
    ])
    expect([bodies(), renew.mock.calls.length]).toEqual([['PRIVATE', 'a', 'b'], 1])
    expect(network.requests.map(({ line }) => line).join()).not.toMatch(/first|second/)
  })

  it('is renewed when the socket is closed for it, and the query stays live', async () => {
    const renew = renewal()
    const { server, tokens, bodies } = await startWithToken(renew, { recheckInterval: 20 })
    const screens = record(bodies)
    tokens.clear()
    await vi.waitUntil(() => renew.mock.calls.length)
    await server.patch(`notes/${NOTE}`, { body: 'later' }, { authorization: 'Bearer second' })
    await expect.poll(() => screens).toEqual([['PRIVATE'], ['later']])
  })

  it('and is not renewed takes the rows off the screen', async () => {
    const { store, tokens, bodies } = await startWithToken(() => false, { recheckInterval: 20 })
    tokens.clear()
    await expect
      .poll(() => [bodies(), store.$session.user, store.notes.peekMany()])
      .toEqual([[], null, []])
  })

  it('and is renewed as somebody else does not carry the write over', async () => {
    const { server, store, tokens } = await startWithToken(
      (login, tokens) => void tokens.set((login.token = 'second'), 'outsider'),
    )
    tokens.clear()
    await expect(store.boards.create({ name: 'by the first' })).rejects.toMatchObject({
      code: 'user_changed',
    })
    expect((await server.get('boards')).body).toHaveLength(1)
  })
})

it('takes a field out of the cache when a change of role hides it', async () => {
  const user = { id: 'owner', isAdmin: true }
  const { store } = await start({
    identity: { identify: () => ({ ...user }) },
    recheckInterval: 20,
  })
  expect(store.notes.peekFirst(NOTE).secret).toBe('CLASSIFIED')
  user.isAdmin = false
  await expect.poll(() => Object.keys(store.notes.peekFirst(NOTE))).not.toContain('secret')
})
