import { afterEach, describe, expect, it } from 'vitest'
import { eq } from '../../../../src/runtime/model/conditions/operators'
import { createBackend } from '../../../../src/runtime/server/backend'
import { listInstalled } from '../../../../src/runtime/server/db/installation/catalogue'
import { describeDatabases } from '../../../support/databases'
import { createPoller } from '../../../support/polls'
import { startServer } from '../../../support/server'
import { recordStatements } from '../../../support/tenants'
import { as, GUARDS, NOTE, startGuarded, userOf } from '../../access/guards'

const BOARDS = { collection: 'boards' }
const NOTES = { collection: 'notes' }
/** A poll with this wait ends only when it has something to say. */
const LONG = 8000

describeDatabases(database => {
  const running = []
  const installed = () =>
    listInstalled(createBackend(database().options).database, database().dialect)
  const shell = async statement => database().run(statement.replaceAll('@', database().prefix))

  afterEach(async () => {
    await Promise.all(running.splice(0).map(server => server.stop()))
    for (const { removal } of await installed()) await database().run(removal)
  })

  const keep = server => running[running.push(server) - 1]

  describe.each([
    ['a process that stays', true],
    ['a host that runs code only during requests', false],
  ])('polls to %s', (_, staysRunning) => {
    // Without a process that stays, a check on MySQL may take a delete for a TRUNCATE.
    const changeLog = staysRunning ? {} : { checkInterval: 60_000 }
    const settings = { changeLog, staysRunning }
    const start = async options =>
      keep(await startServer({ database: database(), ...settings, ...options }))

    async function startWith(guard, options) {
      const server = keep(await startGuarded(database(), guard, { ...settings, ...options }))
      await server.log?.wake()
      return server
    }

    it('are held until a change comes, whoever has made it', async () => {
      const server = await start()
      const poll = createPoller([BOARDS])
      expect(await poll(server, LONG)).toMatchObject({ events: ['subscribed boards'] })

      const held = poll(server, LONG)
      await shell(`insert into @boards (id, name) values (1, 'a')`)
      const { messages, resumed } = await held
      expect([messages[0].update.record, resumed]).toEqual([{ id: 1, name: 'a' }, true])

      const next = poll(server, LONG)
      await server.delete('boards/1')
      expect((await next).events).toEqual(['deleted 1'])
      expect(await poll(server, 20)).toMatchObject({ events: [], resumed: true })
    })

    it('lose nothing when each goes to a node that has never seen the client', async () => {
      const poll = createPoller([BOARDS])
      await poll(await start())

      const seen = []
      for (let id = 1; id <= 4; id++) {
        await shell(`insert into @boards (id, name) values (${id}, 'a')`)
        const { events, resumed } = await poll(await start())
        seen.push([...events, resumed])
      }
      expect(seen).toEqual([1, 2, 3, 4].map(id => [`created ${id}`, true]))
    })

    it('end with the last state of every row, while writes go on beside them', async () => {
      const nodes = [await start(), await start()]
      const poll = createPoller([BOARDS])
      await poll(nodes[0])

      const writing = (async () => {
        for (let id = 1; id <= 20; id++) {
          await nodes[0].post('boards', { id, name: 'new' })
          await nodes[0].patch(`boards/${id}`, { name: 'changed' })
        }
      })()

      const names = new Map()
      const isComplete = () => [...names.values()].filter(name => name === 'changed').length === 20
      for (let turn = 0; turn < 200 && !isComplete(); turn++) {
        const { messages, resumed } = await poll(nodes[turn % 2], 200)
        expect(resumed).toBe(true)
        for (const { update } of messages) {
          names.set(update.key, update.record.name)
        }
      }
      await writing
      expect(isComplete()).toBe(true)
    })

    it('say so if the log does not have their cursor', async () => {
      const server = await start()
      const subscriptions = [{ ...BOARDS, scope: '' }]
      const { body } = await server.post('_poll', {
        clients: [{ subscriptions, cursor: '999-gone' }],
        wait: LONG,
      })
      expect(body.clients[0]).toMatchObject({ resumed: false, cursor: expect.any(String) })
    })

    it.each(Object.entries(GUARDS))('bring only what %s let the user read', async (_, guard) => {
      const server = await startWith(guard)
      const [teammate, outsider] = ['teammate', 'outsider'].map(name =>
        createPoller([NOTES], as(name)),
      )
      await teammate(server)
      await outsider(server)

      await shell(`update @notes set score = 1`)
      const allowed = await teammate(server, LONG)
      expect(allowed.events).toEqual([`updated ${NOTE}`])
      expect(allowed.text).not.toContain('CLASSIFIED')

      await shell(`delete from @notes`)
      const refused = await outsider(server, 50)
      expect(refused.events.filter(event => !event.startsWith('recheck'))).toEqual([])
      expect(refused.text).not.toContain('PRIVATE')
    })

    it('read no row for a change that concerns nobody, and are not ended by it', async () => {
      const byOwner = server => server.access('notes', { read: ({ user }) => eq('owner', user.id) })
      // On MySQL, each check reads a row of every table.
      const server = await startWith(byOwner, { changeLog: { checkInterval: 1e9 } })
      const poll = createPoller([NOTES], as('outsider'))
      await poll(server)
      const statements = recordStatements(server)

      const held = poll(server, LONG)
      await shell(`insert into @notes (id, owner, body) values (2, 'owner', 'theirs')`)
      await new Promise(resolve => setTimeout(resolve, 100))
      expect(statements.filter(statement => statement !== 'log')).toEqual([])

      await shell(`insert into @notes (id, owner, body) values (1, 'outsider', 'mine')`)
      expect((await held).events).toEqual(['created 1'])
    })

    it('tell of rights that have changed between two of them', async () => {
      let rule = eq('owner', 'nobody')
      const server = await startWith(server => server.access('notes', { read: () => rule }))
      const poll = createPoller([NOTES], as('owner'))
      await poll(server)

      rule = eq('owner', 'owner')
      expect((await poll(server, LONG)).events).toEqual(['subscribed notes', 'recheck notes'])
      expect((await poll(server)).events).toEqual([])
    })

    it('pass the middleware and the hooks that a socket passes', async () => {
      let isBanned = false
      const middleware = request =>
        isBanned && request.method === 'GET' && Response.json({}, { status: 403 })
      const server = await start({ middleware, identity: { identify: userOf } })
      const peers = []
      server.hook('realtime.filter', ({ peer, record, reject }) => {
        peers.push(peer.request.headers.get('x-user'))
        if (record.name === 'filtered') reject()
      })

      const poll = createPoller([BOARDS], as('ada'))
      await poll(server)
      await shell(`insert into @boards (id, name) values (1, 'filtered'), (2, 'passed')`)
      const { events } = await poll(server, LONG)
      expect(events.filter(event => event.startsWith('created'))).toEqual(['created 2'])
      expect(new Set(peers)).toEqual(new Set(['ada']))

      isBanned = true
      await shell(`insert into @boards (id, name) values (3, 'late')`)
      expect(await poll(server, LONG)).toMatchObject({ events: ['rejected boards'], close: 4001 })
    })

    it('bring a change once, though the next goes to a node that is behind', async () => {
      const slow = { changeLog: { pollInterval: 1e9, checkInterval: 1e9 } }
      const nodes = [await start(), await start(slow)]
      const poll = createPoller([BOARDS])
      await poll(nodes[1])

      await shell(`insert into @boards (id, name) values (1, 'a')`)
      expect((await poll(nodes[0], LONG)).events).toEqual(['created 1'])
      expect(await poll(nodes[1], 20)).toMatchObject({ events: [], resumed: true })
    })

    it('are dropped when their sender leaves', async () => {
      const server = await start()
      const first = await server.post('_poll', { clients: [{ subscriptions: [BOARDS] }] })
      const [{ cursor, messages }] = first.body.clients
      const subscriptions = [{ ...BOARDS, scope: messages[0].subscription.scope ?? '' }]

      const sender = new AbortController()
      const held = server.fetch('/api/rstore/_poll', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ clients: [{ subscriptions, cursor }], wait: LONG }),
        signal: sender.signal,
      })
      setTimeout(() => sender.abort(), 50)
      expect((await (await held).json()).clients[0].close).toBe(1000)
      expect(server.hub.connections.size).toBe(0)
    })
  })

  describe('the change log with no process that stays', () => {
    const start = async changeLog =>
      keep(await startServer({ database: database(), changeLog, staysRunning: false }))

    it('is installed by the first request, and runs no statement between requests', async () => {
      const server = await start({})
      expect(await installed()).toEqual([])
      await server.get('boards')
      expect(await installed()).not.toEqual([])

      await createPoller([BOARDS])(server, 30)
      const statements = recordStatements(server)
      await new Promise(resolve => setTimeout(resolve, 200))
      expect(statements).toEqual([])
    })

    it('is pruned by requests', async () => {
      const server = await start({ maxSize: 1, checkInterval: 1 })
      const old = createPoller([BOARDS])
      await old(server)

      for (let id = 1; id <= 60; id++) {
        await server.post('boards', { id, name: 'a' })
        await new Promise(resolve => setTimeout(resolve, 2))
      }
      expect((await old(server)).resumed).toBe(false)
    })

    it('has clients refetch a table that was emptied, also where that fires no trigger', async () => {
      const server = await start({ checkInterval: 1 })
      await shell(`insert into @teams (id, name) values (1, 'a')`)
      await shell(`insert into @members (team_id, person) values (1, 'ada')`)
      const poll = createPoller([{ collection: 'members' }])
      await poll(server)

      await shell(database().dialect === 'sqlite' ? 'delete from members' : 'truncate @members')
      const heard = async () => (await poll(server, 50)).events.join()
      await expect.poll(heard, { timeout: LONG }).toMatch(/recheck members|deleted 1::ada/)
    })

    it('puts back triggers that have gone, and has clients refetch', async () => {
      const server = await start({ checkInterval: 1 })
      const poll = createPoller([BOARDS])
      await poll(server)

      const parts = await installed()
      const triggers = parts.filter(({ removal }) => /^drop trigger/i.test(removal))
      for (const { removal } of triggers) await database().run(removal)
      await shell(`insert into @boards (id, name) values (1, 'unseen')`)

      const { events, resumed } = await poll(server, LONG)
      expect(!resumed || events.includes('recheck boards')).toBe(true)
      expect(await installed()).toHaveLength(parts.length)
    })
  })
})
