import { eq as sqlEq, sql } from 'drizzle-orm'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { createBackend } from '../../../src/runtime/server/backend'
import { logInstallation } from '../../../src/runtime/server/changes/log/parts'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { statementsOf } from '../../../src/runtime/server/db/installation/installer'
import { log } from '../../../src/runtime/server/log'
import { as, GUARDS, NOTE, startGuarded } from '../access/guards'
import { openClient, record } from '../../support/client'
import { describeDatabases } from '../../support/databases'
import { httpError, startServer } from '../../support/server'
import { serveSockets } from '../../support/sockets'

describeDatabases(database => {
  const installed = () =>
    listInstalled(createBackend(database().options).database, database().dialect)
  const uninstall = async () => {
    for (const { removal } of await installed()) await database().run(removal)
  }
  const running = []
  afterEach(async () => {
    await Promise.all(running.splice(0).map(server => server.stop()))
    await uninstall()
  })

  const start = async (changeLog = {}, options = {}) =>
    running[running.push(await startServer({ database: database(), changeLog, ...options })) - 1]
  /** A statement from a shell. `@` stands before the name of a table. */
  const shell = async statement => database().run(statement.replaceAll('@', database().prefix))
  const seed = () => shell(`insert into @boards (id, name) values (1, 'a'), (2, 'b')`)
  const reads = network => network.requests.filter(({ line }) => line.startsWith('GET')).length

  async function watch(server, collection = 'boards', options = {}, headers = {}) {
    const client = openClient(server, { headers })
    const { data, refresh } = await client.store[collection].liveQuery(q => q.many(options))
    await vi.waitUntil(() =>
      client.network.receivedFrames.some(frame => frame.includes('"cursor"')),
    )
    await client.quiet()
    return {
      ...client,
      refresh,
      rows: () => data.value.map(row => `${row.id}${row.name ?? row.body}`),
    }
  }

  async function listen(
    server,
    target = { collection: 'boards' },
    init = { clientId: 'peer' },
    headers = {},
  ) {
    const peer = await (await serveSockets(server))(headers)
    peer.send({ init })
    await peer.subscribe(target)
    return async () => {
      await server.log.wake()
      return (await peer.take()).flatMap(frame => frame.together ?? (frame.cursor ? [] : frame))
    }
  }

  describe('a write made elsewhere', () => {
    it('reaches a socket once, as the base protocol has it', async () => {
      const take = await listen(await start())
      const after = async statement => {
        await shell(statement)
        const messages = await take()
        return messages.map(message => message.update)
      }
      expect(await after(`insert into @boards (id, name) values (1, 'a')`)).toEqual([
        { collection: 'boards', type: 'created', key: '1', record: { id: 1, name: 'a' } },
      ])
      expect(await after(`update @boards set name = 'b'`)).toEqual([
        { collection: 'boards', type: 'updated', key: '1', record: { id: 1, name: 'b' } },
      ])
      expect((await after('update @boards set id = 2')).map(({ type, key }) => type + key)).toEqual(
        ['deleted1', 'created2'],
      )
      expect(await after('delete from @boards')).toEqual([
        { collection: 'boards', type: 'deleted', key: '2', record: { id: 2 } },
      ])
    })

    it('has any text for a key', async () => {
      const take = await listen(await start(), { collection: 'members' })
      const person = `a'"\\::日本 😀`
      await shell(`insert into @teams (id, name) values (1, 't')`)
      await database().db.insert(database().tables.members).values({ teamId: 1, person })
      expect((await take()).map(({ update }) => [update.type, update.record])).toEqual([
        ['created', { teamId: 1, person }],
      ])
    })

    it('takes a row out of a filtered list, with no request', async () => {
      await seed()
      const { rows, network } = await watch(await start(), 'boards', { where: eq('id', 1) })
      const filtered = await watch(running[0], 'boards', { where: eq('name', 'a') })
      await shell(`update @boards set name = 'z' where id = 1`)
      await expect.poll(() => [rows(), filtered.rows()]).toEqual([['1z'], []])
      expect(reads(network)).toBe(1)
    })

    it('shows the rows of one statement together, across tables', async () => {
      await seed()
      await shell(
        `insert into @notes (id, board_id, owner, body) values (1, 1, 'x', 'n'), (2, 1, 'x', 'n')`,
      )
      const { rows } = await watch(await start(), 'notes')
      const screens = record(rows)
      for (let round = 0; round < 40; round++) await shell(`update @notes set body = '${round}'`)
      await expect.poll(rows).toEqual(['139', '239'])
      expect(screens.filter(([first, second]) => first.slice(1) !== second.slice(1))).toEqual([])
    })

    it('to thousands of rows becomes one "read again"', async () => {
      const server = await start({ pollInterval: 60_000, checkInterval: 60_000 })
      const { rows, network } = await watch(server, 'boards', { orderBy: 'id.desc', limit: 1 })
      network.receivedFrames.length = 0
      await shell(
        `insert into @boards (id, name) values ${Array.from({ length: 3000 }, (_, id) => `(${id + 1}, 'n')`)}`,
      )
      await server.log.wake()
      await expect.poll(rows).toEqual(['3000n'])
      expect(network.receivedFrames.join().length).toBeLessThan(200)
      expect(await server.backend.database.query({ id: sql`id` }, sql`_rstore_changes`)).toEqual([])
    })

    it('through a cascade, or by emptying the table, ends in the right view', async () => {
      await shell(`insert into @notes (id, owner, body) values (1, 'x', 'n'), (2, 'x', 'n')`)
      await shell(
        `insert into @remarks (id, note_id, body) values (1, 1, 'r'), (2, 2, 'r'), (3, 2, 'r')`,
      )
      const { rows } = await watch(await start(), 'remarks')
      await shell('delete from @notes where id = 1')
      await expect.poll(rows).toEqual(['2r', '3r'])
      await new Promise(resolve => setTimeout(resolve, 200))
      await shell(
        database().dialect === 'sqlite' ? 'delete from remarks' : 'truncate table @remarks',
      )
      await expect.poll(rows, { timeout: 5000 }).toEqual([])
    })

    it('obeys the rules, and follows a membership', async () => {
      const server =
        running[
          running.push(
            await startGuarded(database(), GUARDS['rules with conditions'], { changeLog: {} }),
          ) - 1
        ]
      await server.log.wake()
      const [teammate, outsider] = [
        await watch(server, 'notes', {}, as('teammate')),
        await watch(server, 'notes', {}, as('outsider')),
      ]
      await shell(`update @notes set body = 'CHANGED'`)
      await expect.poll(teammate.rows).toEqual([`${NOTE}CHANGED`])
      await shell(`delete from @members where person = 'teammate'`)
      await expect.poll(teammate.rows).toEqual([])
      await shell('delete from @notes')
      await server.log.wake()
      await outsider.quiet()
      expect(
        outsider.network.receivedFrames.join().replace(/"(?:version|cursor|scope)":"[^"]*"/g, ''),
      ).not.toMatch(/7701|CHANGED|update/)
      expect(teammate.network.receivedFrames.join()).not.toContain('CLASSIFIED')
    })

    it('follows a membership that is removed and restored between two looks at the log', async () => {
      const server =
        running[
          running.push(
            await startGuarded(database(), GUARDS['rules with conditions'], {
              changeLog: { pollInterval: 1e6, checkInterval: 1e6 },
            }),
          ) - 1
        ]
      await server.log.wake()
      const { rows, refresh } = await watch(server, 'notes', {}, as('teammate'))
      const before = rows()
      await shell(`delete from @members where person = 'teammate'`)
      await refresh()
      expect([before.length, rows()]).toEqual([1, []])
      await shell(`insert into @members (team_id, person) values (1, 'teammate')`)
      await server.log.wake()
      await expect.poll(rows).toEqual(before)
    })
  })

  describe('a write through the module', () => {
    it('is not echoed, passes realtime.filter, and is not doubled by a manual publish', async () => {
      const server = await start({ pollInterval: 60_000, checkInterval: 60_000 })
      server.hook('realtime.filter', ({ record, reject }) => record.name === 'secret' && reject())
      const [author, other] = [
        await listen(server, undefined, { clientId: 'author' }),
        await listen(server),
      ]
      const names = async take => (await take()).map(({ update }) => update.record.name)
      await server.post('boards', { id: 1, name: 'a' }, { 'x-rstore-client-id': 'author' })
      await server.post('boards', { id: 2, name: 'secret' })
      await shell(`insert into @boards (id, name) values (3, 'by hand')`)
      server.backend.committer.announce({
        collection: server.backend.catalog.get('boards'),
        type: 'created',
        record: { id: 3, name: 'by hand' },
      })
      expect([await names(author), await names(other)]).toEqual([['by hand'], ['a', 'by hand']])
    })

    it('to a hidden row tells an outsider nothing at all', async () => {
      const server =
        running[
          running.push(
            await startGuarded(database(), GUARDS['rules with conditions'], {
              changeLog: { pollInterval: 60_000, checkInterval: 60_000 },
            }),
          ) - 1
        ]
      await server.log.wake()
      const take = await listen(
        server,
        { collection: 'notes' },
        { clientId: 'x', extensions: ['versions'] },
        as('outsider'),
      )
      await server.patch(`notes/${NOTE}`, { body: 'x' }, as('owner'))
      expect(await take()).toEqual([])
      await server.delete(`notes/${NOTE}`, as('owner'))
      expect(await take()).toEqual([])
    })

    it('whose after hook throws still shows for its author', async () => {
      const server = await start()
      server.hook('index.post.after', () => Promise.reject(httpError(400, 'No mail.')))
      const { store, rows } = await watch(server)
      await expect(store.boards.create({ id: 5, name: 'a' })).rejects.toMatchObject({
        isCommitted: true,
      })
      await expect.poll(rows).toEqual(['5a'])
    })
  })

  describe('a client that reconnects', () => {
    async function away(client, work) {
      client.network.isDown = true
      client.network.sever()
      await work()
      client.network.receivedFrames.length = client.network.requests.length = 0
      client.network.isDown = false
    }

    async function editThrice(server) {
      for (const name of ['x', 'y', 'z']) {
        await shell(`update @boards set name = '${name}' where id = 2`).then(() =>
          server.log.wake(),
        )
      }
    }

    it('gets only what it missed, from any node', async () => {
      await seed()
      const client = await watch(await start())
      await away(client, async () => {
        await running[0].stop()
        await shell(`update @boards set name = 'z' where id = 2`)
        await shell(`insert into @boards (id, name) values (3, 'c')`)
        await shell(`insert into @teams (id, name) values (1, 'unrelated')`)
        client.network.server = await start()
      })
      await expect.poll(client.rows).toEqual(['1a', '2z', '3c'])
      expect([
        reads(client.network),
        client.network.receivedFrames.join().match(/"update"/g).length,
      ]).toEqual([0, 2])
    })

    it.each([
      [
        'pruned by size',
        async server => {
          await editThrice(server)
          await start({ maxSize: 1 })
        },
      ],
      [
        'pruned by age',
        async server => {
          await editThrice(server)
          await shell('update _rstore_batches set made_at = made_at - 3600000')
          await start({ maxAge: 3_000_000 })
        },
      ],
      [
        'wiped',
        async server => {
          await server.stop()
          await uninstall()
          await shell(`update @boards set name = 'z' where id = 2`)
          await start()
        },
      ],
      [
        'restored to an earlier state',
        async server => {
          await server.stop()
          await shell('delete from _rstore_batches where seq > 0')
          await shell(`update @boards set name = 'z' where id = 2`)
          await start()
        },
      ],
    ])('reads again, with no error and no empty screen, if the log was %s', async (_, happen) => {
      await seed()
      const client = await watch(await start())
      const screens = record(client.rows)
      await away(client, async () => {
        await happen(running[0])
        client.network.server = running.at(-1)
      })
      await expect
        .poll(() => screens)
        .toEqual([
          ['1a', '2b'],
          ['1a', '2z'],
        ])
      expect(client.network.receivedFrames).toContain('{"resumed":false}')
    })

    it('misses nothing between its first answer and its subscription', async () => {
      const server = await start()
      const { store, network } = openClient(server)
      network.hold('frame-out')
      const { data } = await store.boards.liveQuery(q => q.many())
      await seed()
      await server.log.wake()
      await network.release()
      await expect.poll(() => data.value.length).toBe(2)
    })
  })

  describe('the installation', () => {
    function errors() {
      const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
      onTestFinished(() => logged.mockRestore())
      return logged.mock.calls
    }

    it('is made once when several nodes start together', async () => {
      const logged = errors()
      const servers = await Promise.all([start(), start(), start(), start()])
      const takes = await Promise.all(servers.map(server => listen(server)))
      await shell(`insert into @boards (id, name) values (1, 'a')`)
      for (const take of takes) {
        expect((await take()).map(({ update }) => update.type)).toEqual(['created'])
      }
      expect(logged).toEqual([])
    })

    it('from the printed SQL is all that a server needs', async () => {
      const { database: own, catalog } = createBackend(database().options)
      for (const statement of statementsOf(
        database().dialect,
        await logInstallation(own, database().dialect, catalog),
      )) {
        await database().run(statement)
      }
      const before = await installed()
      await start()
      expect(await installed()).toEqual(before)
    })

    it('gets a lost trigger back, and has clients read again', async () => {
      await seed()
      const server = await start({ checkInterval: 300 })
      const { rows } = await watch(server)
      for (const { removal } of await installed()) {
        if (removal.includes('trigger')) await database().run(removal)
      }
      await database()
        .db.update(database().tables.boards)
        .set({ name: 'z' })
        .where(sqlEq(database().tables.boards.id, 1))
      await expect.poll(rows, { timeout: 10_000 }).toEqual(['1z', '2b'])
    })

    it("of a later format is left alone, and the module's own writes stay live", async () => {
      const logged = errors()
      await (await start()).stop()
      await shell(`update _rstore_meta set value = '99' where name = 'changeLog'`)
      const server = await start()
      const take = await listen(server)
      await server.post('boards', { id: 1, name: 'a' })
      expect([(await take()).length, logged]).toEqual([1, [[expect.stringContaining('format 99')]]])
    })
  })
})
