import { eq as sqlEq } from 'drizzle-orm'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq, exists } from '../../../src/runtime/model/conditions/operators'
import { warnOfOpenTables } from '../../../src/runtime/server/access/advice'
import { log } from '../../../src/runtime/server/log'
import { openTeams } from '../../support/databases'
import { httpError } from '../../support/server'
import { serveSockets } from '../../support/sockets'
import { as, GUARDS, NOTE, startGuarded, userOf } from './guards'

async function start(guard = () => {}, options = {}) {
  const server = await startGuarded(await openTeams(), guard, options)
  return { server, connect: await serveSockets(server) }
}

const rejection = reason => [
  {
    subscription: {
      action: 'rejected',
      collection: expect.any(String),
      reason: expect.stringContaining(reason),
    },
  },
]

describe('a subscription', () => {
  it('passes the middleware as the matching read, with the headers of the upgrade', async () => {
    const seen = []
    const middleware = request => {
      seen.push(decodeURIComponent(request.url.replace(/^.*rstore\//, '')))
      if (!userOf(request)) return Response.json({ message: 'Sign in first.' }, { status: 401 })
    }
    const { connect } = await start(undefined, { middleware })
    expect(await (await connect()).subscribe({ collection: 'boards' })).toEqual(
      rejection('Sign in first.'),
    )
    const member = await connect(as('owner'))
    expect(
      await member.subscribe({ collection: 'notes', key: NOTE, where: eq('score', 1) }),
    ).toEqual([])
    expect(seen).toEqual([
      'boards',
      `notes/${NOTE}?where={"operator":"eq","field":"score","value":1}`,
    ])
  })

  it.each([
    ['a redirect', () => new Response(null, { status: 302, headers: { location: '/login' } })],
    ['a page', () => new Response('<h1>Sign in</h1>')],
  ])('is refused if the middleware answers with %s', async (_, middleware) => {
    const { connect } = await start(undefined, { middleware })
    expect(await (await connect()).subscribe({ collection: 'boards' })).toEqual(
      rejection('turned it away'),
    )
  })

  it('is refused by the hook of a list or of an item, and by that of a collection that it tests', async () => {
    const { server, connect } = await start()
    server.hook('index.get.before', () => Promise.reject(httpError(403, 'No lists.')), 'notes')
    server.hook(
      'item.get.before',
      ({ key }) => key === '2' && Promise.reject(httpError(403, 'Not that one.')),
      'notes',
    )
    const peer = await connect()
    expect(await peer.subscribe({ collection: 'notes' })).toEqual(rejection('No lists.'))
    expect(await peer.subscribe({ collection: 'boards', where: exists('notes') })).toEqual(
      rejection('No lists.'),
    )
    expect(await peer.subscribe({ collection: 'notes', key: 2 })).toEqual(
      rejection('Not that one.'),
    )
    expect(await peer.subscribe({ collection: 'notes', key: 3 })).toEqual([])
  })

  it('is refused a condition on a hidden field', async () => {
    const { connect } = await start(GUARDS['rules with conditions'])
    expect(
      await (
        await connect(as('owner'))
      ).subscribe({ collection: 'notes', where: eq('secret', 'x') }),
    ).toEqual(rejection('is hidden'))
  })

  it.each([
    ['changes the options', 'index.get.before', ({ query }) => (query.where = eq('owner', 'me'))],
    [
      'filters the result',
      'index.get.after',
      ({ result, setResult }) => setResult(result.filter(row => row.owner === 'me')),
    ],
  ])('is scoped by a hook that %s', async (_, name, hook) => {
    const { server, connect } = await start(server => server.hook(name, hook, 'notes'))
    const peer = await connect()
    await peer.subscribe({ collection: 'notes' })
    for (const owner of ['x', 'me', 'me', 'y', 'z']) await server.patch(`notes/${NOTE}`, { owner })
    expect(
      (await peer.take()).map(({ update }) => `${update.type} ${update.record.owner}`),
    ).toEqual(['created me', 'updated me', 'deleted me'])
  })

  it('that a hook scopes by equality costs no statement for each change', async () => {
    const { server, connect } = await start(server =>
      server.hook('index.get.before', ({ event, transformQuery }) =>
        transformQuery(q => q.where(sqlEq(server.database.tables.notes.owner, userOf(event).id))),
      ),
    )
    const peers = [await connect(as('owner')), await connect(as('outsider'))]
    for (const peer of peers) await peer.subscribe({ collection: 'notes' })
    const test = vi.spyOn(server.backend.database, 'test')
    await server.patch(`notes/${NOTE}`, { body: 'x' })
    expect([await peers[0].updates(), await peers[1].updates(), test.mock.calls]).toEqual([
      [`updated ${NOTE}`],
      [],
      [],
    ])
  })

  it("hears nothing of other people's memberships, and of its own only that it should read again", async () => {
    const { server, connect } = await start(GUARDS['rules with conditions'])
    const peer = await connect(as('teammate'))
    peer.send({ init: { clientId: 'a', extensions: ['versions'] } })
    await peer.subscribe({ collection: 'notes' })
    await server.delete('members/2::outsider')
    await server.patch('teams/1', { name: 'Crimson' })
    await server.post('teams', { name: 'Green' })
    expect(await peer.take()).toEqual([])
    await server.delete('teams/1')
    expect(await peer.take()).toEqual([
      { recheck: { collection: 'notes', version: expect.any(String) } },
    ])
  })

  it('gets neither the row nor its key where an announcement does not tell who could see it', async () => {
    const { server, connect } = await start(GUARDS['rules with conditions'])
    const [plain, extended] = [await connect(as('outsider')), await connect(as('outsider'))]
    extended.send({ init: { clientId: 'a', extensions: ['versions'] } })
    for (const peer of [plain, extended]) await peer.subscribe({ collection: 'notes' })
    server.backend.committer.announce({
      collection: server.backend.catalog.get('notes'),
      type: 'deleted',
      record: { id: NOTE },
    })
    expect([await plain.take(), await extended.take()]).toEqual([
      [],
      [{ recheck: { collection: 'notes', version: expect.any(String) } }],
    ])
  })
})

describe('a socket', () => {
  it.each([
    [
      'its user is gone',
      state => ({ identity: { identify: request => (state.isValid ? userOf(request) : null) } }),
    ],
    [
      'the middleware refuses it',
      state => ({
        middleware: () => (state.isValid ? undefined : new Response(null, { status: 401 })),
      }),
    ],
  ])('is closed within the interval once %s', async (_, optionsFor) => {
    const state = { isValid: true }
    const { server, connect } = await start(undefined, {
      recheckInterval: 20,
      ...optionsFor(state),
    })
    const peer = await connect(as('owner'))
    await peer.subscribe({ collection: 'notes' })
    await new Promise(resolve => setTimeout(resolve, 60))
    expect(server.hub.registry.subscriptions.size).toBe(1)
    state.isValid = false
    expect(await peer.closed).toMatchObject({ code: 4001 })
    expect([server.hub.registry.subscriptions.size, server.hub.connections.size]).toEqual([0, 0])
  })

  it('takes a bearer token from its first frame, and no other header', async () => {
    const { server, connect } = await start(GUARDS['rules with conditions'])
    const [bearer, forger] = [await connect(), await connect()]
    bearer.send({ init: { clientId: 'a', headers: { authorization: 'Bearer owner' } } })
    forger.send({ init: { clientId: 'b', headers: as('owner') } })
    for (const peer of [bearer, forger]) await peer.subscribe({ collection: 'notes' })
    await server.patch(`notes/${NOTE}`, { body: 'x' }, as('admin'))
    expect([await bearer.updates(), await forger.updates()]).toEqual([[`updated ${NOTE}`], []])
  })

  it.each([
    ['another user', as('owner'), {}, as('outsider')],
    ['another cookie', { cookie: 'session=1' }, {}, { cookie: 'session=2' }],
    [
      'another anonymous client',
      {},
      { 'x-rstore-client-secret': 'mine' },
      { 'x-rstore-client-secret': 'guess' },
    ],
  ])('cannot be silenced by %s that uses its client id', async (_, upgrade, secret, other) => {
    const { server, connect } = await start()
    const peer = await connect(upgrade)
    peer.send({ init: { clientId: 'tab', headers: secret } })
    await peer.subscribe({ collection: 'boards' })
    await server.patch(
      'boards/1',
      { name: 'own' },
      { ...upgrade, ...secret, 'x-rstore-client-id': 'tab' },
    )
    await server.patch('boards/1', { name: 'forged' }, { ...other, 'x-rstore-client-id': 'tab' })
    expect((await peer.take()).map(({ update }) => update.record.name)).toEqual(['forged'])
  })
})

describe('the server', () => {
  function warnings() {
    const warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    return () => warn.mock.calls.map(([message]) => message)
  }

  it('closes the tables without rules on every path, with requireAccessRules', async () => {
    const { server, connect } = await start(server => server.access('boards', { read: true }), {
      requireAccessRules: true,
    })
    const answers = [
      await server.get('notes'),
      await server.post('teams', { name: 'x' }),
      await server.get('boards', { include: { notes: true } }),
      await server.get('boards'),
    ]
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 403, 200])
    expect(await (await connect()).subscribe({ collection: 'notes' })).toEqual(
      rejection('not allowed'),
    )
    expect(Object.keys((await server.get('_manifest')).body.manifest.collections)).toEqual([
      'boards',
    ])
  })

  it('names the tables that anyone may write', async () => {
    const logged = warnings()
    const { server } = await start(GUARDS.hooks)
    server.access('teams', {})
    server.backend.policy.allow(['boards', 'teams', 'notes', 'remarks'])
    warnOfOpenTables(server.backend)
    expect(logged()).toEqual([expect.stringContaining('may write to: boards, remarks.')])
  })

  it('warns once, in development, of a scoped list whose item routes are open', async () => {
    const logged = warnings()
    const { server } = await start(GUARDS.hooks, { isDev: true })
    server.hook(
      'index.get.before',
      ({ transformQuery }) =>
        transformQuery(q => q.where(sqlEq(server.database.tables.teams.id, 1))),
      'teams',
    )
    for (const path of ['teams', 'teams', 'notes', 'boards']) await server.get(path)
    expect(logged()).toEqual([expect.stringMatching(/"teams".*item\.get\.before/)])
  })

  it.each([
    [{ origin: 'https://evil.test', host: 'app.test' }, 403],
    [{ origin: 'null', host: 'app.test' }, 403],
    [{ origin: 'https://app.test:444', host: 'app.test' }, 403],
    [{ origin: 'https://app.test', host: 'app.test' }, 200],
    [{ origin: 'https://app.test', host: 'inner:3000', 'x-forwarded-host': 'app.test' }, 200],
    [{ origin: 'https://admin.test', host: 'app.test' }, 200],
  ])('answers a write with %j by %i', async (headers, status) => {
    const { server } = await start(undefined, { allowedOrigins: ['https://admin.test'] })
    const answers = [
      await server.delete('teams/2', headers),
      await server.post('_batch', { operations: [] }, headers),
    ]
    expect(answers.map(answer => answer.status)).toEqual([status, status])
    expect(answers[0].headers.get('access-control-allow-origin')).toBe(
      headers.origin === 'https://admin.test' ? headers.origin : null,
    )
    expect(answers[0].headers.get('cache-control')).toBe('no-store')
  })

  it.each(['__proto__', 'constructor', 'toString'])('takes %s for an unknown name', async name => {
    const { server } = await start(GUARDS['rules with conditions'])
    const answers = await Promise.all([
      server.get(name),
      server.get('notes', { where: eq(name, 1) }),
      server.get('notes', { where: { operator: name, field: 'id' } }),
      server.get('notes', { orderBy: name }),
      server.get('notes', { include: `{"${name}":true}` }),
      server.get('notes', { columns: `{"${name}":true}` }),
      server.post('boards', `{"name":"a","${name}":{"polluted":true}}`),
    ])
    expect(answers.map(({ status }) => status)).toEqual([404, 400, 400, 400, 400, 400, 422])
    expect({}.polluted).toBeUndefined()
  })
})
