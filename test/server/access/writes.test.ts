import { describe, expect, it, vi } from 'vitest'
import { and, eq, exists, lt, or } from '../../../src/runtime/model/conditions/operators'
import { log } from '../../../src/runtime/server/log'
import { openClient } from '../../support/client'
import { describeDatabases, openTeams } from '../../support/databases'
import { startServer } from '../../support/server'
import { as, GUARDS, NOTE, startGuarded } from './guards'

const inTeam = ({ user }) => !!user && exists('team', exists('members', eq('person', user.id)))

describeDatabases(database => {
  const rowsOf = name => database().db.select().from(database().tables[name])

  it.each(['rules with conditions', 'rules with SQL'])(
    'refuses an update that would take the row out of the rule, with %s',
    async name => {
      const server = await startGuarded(database(), GUARDS[name])
      expect(
        await server.patch(`notes/${NOTE}`, { owner: 'teammate', body: 'given away' }, as('owner')),
      ).toMatchObject({ status: 403, body: { code: 'access_denied' } })
      expect(await rowsOf('notes')).toMatchObject([{ owner: 'owner', body: 'PRIVATE' }])
    },
  )

  it('checks a new row with the defaults that the database gives it', async () => {
    const server = await startGuarded(database(), server =>
      server.access('notes', { read: true, create: eq('pinned', false) }),
    )
    expect((await server.post('notes', { id: 1, owner: 'a', body: 'b' })).status).toBe(200)
    expect(
      (await server.post('notes', { id: 2, owner: 'a', body: 'b', pinned: true })).status,
    ).toBe(403)
    expect(await rowsOf('notes')).toHaveLength(2)
  })

  it('lets through only one of two writes on two nodes that are each allowed, but not together', async () => {
    const guard = server =>
      server.access('notes', { read: true, update: or(eq('pinned', false), lt('score', 5000)) })
    for (let round = 0; round < 10; round++) {
      await database().empty()
      const first = await startGuarded(database(), guard)
      const second = await startServer({ database: database() })
      guard(second)
      const answers = await Promise.all([
        first.patch(`notes/${NOTE}`, { pinned: true }),
        second.patch(`notes/${NOTE}`, { score: 9000 }),
      ])
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 403])
    }
  })

  it('does not let a membership vouch for itself', async () => {
    const server = await startGuarded(database(), server =>
      server.access('members', { read: true, write: inTeam }),
    )
    expect(
      (await server.post('members', { teamId: 1, person: 'outsider' }, as('outsider'))).status,
    ).toBe(403)
    expect(
      (await server.post('members', { teamId: 1, person: 'friend' }, as('teammate'))).status,
    ).toBe(200)
    expect((await server.delete('members/1::teammate', as('teammate'))).status).toBe(200)
    expect(
      (await rowsOf('members'))
        .filter(row => row.teamId === 1)
        .map(row => row.person)
        .sort(),
    ).toEqual(['friend', 'owner'])
  })

  it('does not let a row vouch for itself by being moved', async () => {
    const server = await startGuarded(database(), server =>
      server.access('notes', {
        read: true,
        update: ({ user }) => exists('team', exists('notes', eq('owner', user.id))),
      }),
    )
    expect((await server.patch(`notes/${NOTE}`, { teamId: 2 }, as('owner'))).status).toBe(403)
    expect((await server.patch(`notes/${NOTE}`, { body: 'stays' }, as('owner'))).status).toBe(200)
    expect(await rowsOf('notes')).toMatchObject([{ teamId: 1, body: 'stays' }])
  })

  it('answers a foreign key to a hidden row as one to a row that does not exist', async () => {
    const server = await startGuarded(database())
    const remark = (noteId, user) => server.post('remarks', { noteId, body: 'x' }, as(user))
    const [hidden, missing] = [await remark(NOTE, 'outsider'), await remark(1, 'outsider')]
    expect([hidden.status, hidden.body]).toEqual([409, missing.body])
    expect(await rowsOf('remarks')).toEqual([])

    const { body: made } = await remark(NOTE, 'teammate')
    await server.post('notes', { id: 2, owner: 'outsider', body: 'mine' }, as('outsider'))
    expect((await server.patch(`remarks/${made.id}`, { noteId: 2 }, as('teammate'))).status).toBe(
      409,
    )
    // A spread row repeats its key without pointing it anywhere.
    expect(
      (await server.patch(`remarks/${made.id}`, { ...made, body: 'y' }, as('outsider'))).status,
    ).toBe(200)
    expect(await rowsOf('remarks')).toMatchObject([{ noteId: NOTE, body: 'y' }])
  })

  it('does not let a foreign key make its own target readable', async () => {
    const server = await startGuarded(database(), server =>
      server.access('teams', { read: ({ user }) => exists('members', eq('person', user.id)) }),
    )
    expect(
      (await server.post('members', { teamId: 1, person: 'outsider' }, as('outsider'))).status,
    ).toBe(409)
    expect(
      (await server.post('members', { teamId: 1, person: 'outsider' }, as('owner'))).status,
    ).toBe(200)
  })
})

describe('a rule', () => {
  const start = async rules =>
    startGuarded(await openTeams(), server => server.access('notes', rules))

  it('that is left out refuses', async () => {
    const server = await start({ create: true })
    expect((await server.get('notes')).body).toEqual([])
    expect((await server.delete(`notes/${NOTE}`)).status).toBe(404)
  })

  it('keeps a row that its author may not read out of the answer and the cache', async () => {
    const server = await start({ create: true })
    expect((await server.post('notes', { id: 1, owner: 'a', body: 'b' })).body).toEqual({ id: 1 })
    const { store } = openClient(server)
    const { data } = await store.notes.query(q => q.many())
    await Promise.all([
      store.notes.create({ owner: 'a', body: 'b' }),
      store.notes.createMany([{ owner: 'a', body: 'c' }]),
    ])
    expect(data.value).toEqual([])
  })

  it.each([
    ['is async', async () => true, 'cannot be async'],
    ['has an empty or', () => or(undefined), 'part of its condition is missing'],
    [
      'has a null in an and',
      ({ user }) => and(user && eq('owner', user.id), eq('pinned', false)),
      'part of its condition is missing',
    ],
    ['names no field', eq('nope', 1), 'no field "nope"'],
  ])('that %s allows nothing, and says why in the log', async (_, read, reason) => {
    const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
    expect((await (await start({ read })).get('notes')).status).toBe(500)
    expect(logged.mock.calls[0][0].message).toContain(reason)
    logged.mockRestore()
  })

  it('is refused at once if it has a wrong name, or is the second for its table', async () => {
    const server = await start({})
    expect(() => server.access('teams', { raed: true })).toThrow('"raed"')
    expect(() => server.access('teams', { hidden: ['nope'] })).toThrow('no field "nope"')
    expect(() => server.access('notes', {})).toThrow('already')
  })
})

describe('a field', () => {
  const start = async rules =>
    startGuarded(await openTeams(), server =>
      server.access('notes', { read: true, write: true, ...rules }),
    )

  it.each([
    ['notes', { where: like() }],
    ['notes', { orderBy: 'secret' }],
    ['notes', { aggregate: { fn: 'min', field: 'secret' } }],
    ['notes', { aggregate: { fn: 'count', groupBy: 'secret' } }],
    ['notes', { include: { team: true } }],
    ['teams', { include: { notes: true } }],
    ['teams', { where: exists('notes') }],
    ['boards', { where: exists('notes', like()) }],
    ['boards', { include: { notes: { orderBy: 'secret' } } }],
    ['boards', { include: { notes: { where: like() } } }],
  ])('that is hidden cannot steer a query: %s %j', async (path, options) => {
    expect(await (await start({ hidden: ['secret', 'teamId'] })).get(path, options)).toMatchObject({
      status: 400,
      body: { message: expect.stringContaining('is hidden') },
    })
  })

  function like() {
    return { operator: 'like', field: 'secret', value: 'C%' }
  }

  it('that is hidden is not given when asked for, and cannot be written, not even with its own value', async () => {
    const server = await start({ hidden: ['secret'] })
    expect((await server.get('notes', { columns: { id: true, secret: true } })).body).toEqual([
      { id: NOTE },
    ])
    expect((await server.patch(`notes/${NOTE}`, {})).body).not.toHaveProperty('secret')
    for (const secret of ['CLASSIFIED', 'other']) {
      expect((await server.patch(`notes/${NOTE}`, { secret })).status).toBe(403)
    }
  })

  it('that is read-only may be repeated, and set by a hook, but not changed', async () => {
    const server = await start({
      readOnly: ({ user }) => (user?.isAdmin ? [] : ['pinned', 'owner']),
    })
    server.hook('index.post.before', ({ body }) => (body.owner = 'server'))
    expect(await server.patch(`notes/${NOTE}`, { pinned: true })).toMatchObject({
      status: 403,
      body: { data: { issues: [{ field: 'pinned' }] } },
    })
    expect((await server.patch(`notes/${NOTE}`, { pinned: false, body: 'new' })).body.body).toBe(
      'new',
    )
    expect((await server.post('notes', { body: 'b', pinned: true })).status).toBe(403)
    expect((await server.post('notes', { body: 'b', pinned: false })).body.owner).toBe('server')
    expect((await server.patch(`notes/${NOTE}`, { pinned: true }, as('admin'))).body.pinned).toBe(
      true,
    )
  })
})
