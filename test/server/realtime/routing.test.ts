import { eq as sqlEq, sql } from 'drizzle-orm'
import { afterEach, describe, expect, it } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { createBackend } from '../../../src/runtime/server/backend'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { record } from '../../support/client'
import { describeDatabases } from '../../support/databases'
import { startServer } from '../../support/server'
import {
  connectUser,
  defineRules,
  IDENTITY,
  nameOf,
  recordStatements,
  RULES,
  seedTenants,
  takeTraffic,
} from '../../support/tenants'

/** More users than the database tests in one statement. */
const MANY = 60
const ADMIN = { 'x-user': 'admin' }
/** The log is followed only when a test says so, so that no poll is counted. */
const BY_HAND = { pollInterval: 1e9, checkInterval: 1e9 }

const bodies = query => query.data.value.map(row => `${row.id}${row.body}`)

async function openList(store) {
  const list = await store.notes.liveQuery(q => q.many())
  return () => bodies(list)
}

async function openDashboard(store) {
  const list = await store.notes.liveQuery(q => q.many({ include: { remarks: true } }))
  const count = await store.notes.liveQuery(q => q.count())
  const remarks = await store.remarks.liveQuery(q => q.count())
  return () => [
    list.data.value.map(note => `${note.id}${note.body}${note.remarks.map(({ id }) => `+${id}`)}`),
    count.data.value,
    remarks.data.value,
  ]
}

describeDatabases(database => {
  const servers = []
  const connected = []
  afterEach(async () => {
    for (const { engine } of connected.splice(0)) engine.close()
    await Promise.all(servers.splice(0).map(server => server.stop()))
    const own = createBackend(database().options).database
    for (const { removal } of await listInstalled(own, database().dialect)) {
      await database().run(removal)
    }
  })

  const shell = async statement => database().run(statement.replaceAll('@', database().prefix))

  async function startNode(rule, options = {}) {
    const server = await startServer({
      database: database(),
      identity: IDENTITY,
      changeLog: BY_HAND,
      recheckInterval: 1e9,
      ...options,
    })
    servers.push(server)
    defineRules(server.backend, RULES[rule](database()))
    return server
  }

  /** A node whose first two users are those whom the changes concern. */
  async function startTenants(rule, open = openList, { count = MANY, ...options } = {}) {
    await seedTenants(database(), MANY)
    const server = await startNode(rule, options)
    const users = []
    const statements = recordStatements(server)

    async function settle() {
      await server.log?.wake()
      for (let before; before !== statements.length;) {
        before = statements.length
        await Promise.all(users.map(({ network }) => network.quiet()))
        await server.hub.inOrder(() => {})
        await new Promise(resolve => setTimeout(resolve, 15))
      }
    }

    async function connectUpTo(total) {
      while (users.length < total) users.push(await connectUser(server, users.length + 1, open))
      connected.push(...users)
      await expect
        .poll(() => users.every(({ engine }) => isSubscribed(engine)), { timeout: 10_000 })
        .toBe(true)
      await settle()
    }
    await connectUpTo(count)

    /** Makes a change, and waits until the first two users show what is expected. */
    async function costOf(change, ...expected) {
      takeTraffic(users)
      statements.length = 0
      await change()
      await settle()
      const screens = () => users.slice(0, expected.length).map(({ screen }) => screen())
      await expect.poll(screens).toEqual(expected)
      await settle()
      return {
        statements: statements.filter(statement => statement !== 'log').toSorted(),
        concerned: takeTraffic(users.slice(0, 2)),
        others: takeTraffic(users.slice(2)),
      }
    }
    return { server, users, costOf, connectUpTo, settle }
  }

  function isSubscribed(engine) {
    return [...engine.extensions.get('subscriptions').all].every(({ since }) => since)
  }

  const NOTHING = { frames: [], requests: [] }
  const move = (id, to) =>
    shell(`update @notes set team_id = ${to}, owner = '${nameOf(to)}' where id = ${id}`)

  describe.each(Object.keys(RULES))('under a rule %s', rule => {
    it('a change costs the same with many unconcerned users as with one, and them nothing', async () => {
      const { costOf, connectUpTo } = await startTenants(rule, openList, { count: 3 })
      const other = await startNode(rule)

      const runChanges = async () => [
        await costOf(() => shell(`update @notes set body = 'b' where id = 1`), ['1b'], ['2a']),
        await costOf(() => other.patch('notes/1', { body: 'a' }, ADMIN), ['1a'], ['2a']),
        await costOf(() => move(1, 2), [], ['1a', '2a']),
        await costOf(() => shell('delete from @notes where id = 1'), [], ['2a']),
        await costOf(
          () =>
            shell(`insert into @notes (id, team_id, owner, body) values (1, 1, 'user1', 'a')`).then(
              () => shell(`insert into @remarks (id, note_id, body) values (1, 1, 'r')`),
            ),
          ['1a'],
          ['2a'],
        ),
      ]
      const few = await runChanges()
      await connectUpTo(MANY)
      const many = await runChanges()

      expect(many.map(cost => cost.statements)).toEqual(few.map(cost => cost.statements))
      expect(many.map(cost => cost.others)).toEqual(many.map(() => NOTHING))
      expect(many.map(cost => cost.concerned.requests)).toEqual(many.map(() => []))
      expect(many.map(cost => cost.concerned.frames.length)).toEqual([1, 1, 2, 1, 1])
    })

    it('a row that no socket may see is not read back', async () => {
      const { costOf } = await startTenants(rule, openList, { count: 3 })
      const { statements, concerned, others } = await costOf(async () => {
        await shell(`update @notes set body = 'b' where id > 10`)
        await shell('delete from @notes where id > 20')
        await move(11, 12)
      })
      // On MySQL, one row of each table is watched, in order to notice a TRUNCATE.
      const watched = database().dialect === 'mysql' ? ['select notes', 'select remarks'] : []
      const reads = statements.filter(each => !['select members', ...watched].includes(each))
      expect([reads, concerned, others]).toEqual([[], NOTHING, NOTHING])
    })
  })

  describe.each(['by membership', 'in SQL, with a query builder'])('under a rule %s', rule => {
    it('includes and aggregates follow, and cost other users nothing', async () => {
      const { costOf } = await startTenants(rule, openDashboard)
      const second = [['2a+2'], 1, 1]
      const costs = [
        await costOf(() => shell('delete from @remarks where id = 1'), [['1a'], 1, 0], second),
        await costOf(
          () => shell('update @remarks set note_id = 1 where id = 2'),
          [['1a+2'], 1, 1],
          [['2a'], 1, 0],
        ),
        await costOf(() => move(1, 2), [[], 0, 0], [['1a+2', '2a'], 2, 1]),
        await costOf(() => shell('delete from @notes where id = 1'), [[], 0, 0], [['2a'], 1, 0]),
      ]
      expect(costs.map(cost => cost.others)).toEqual(costs.map(() => NOTHING))
    })

    it('a membership, and a team with all that is in it, concern only their own users', async () => {
      const { costOf } = await startTenants(rule)
      const costs = [
        await costOf(() => shell(`insert into @members values (2, 'user1')`), ['1a', '2a'], ['2a']),
        await costOf(() => shell(`delete from @members where person = 'user2'`), ['1a', '2a'], []),
        await costOf(() => shell('delete from @teams where id = 2'), ['1a'], []),
        await costOf(() => shell(`update @teams set name = 'new' where id = 1`), ['1a'], []),
      ]
      expect(costs.map(cost => cost.others)).toEqual(costs.map(() => NOTHING))
      expect(costs.at(-1).concerned).toEqual(NOTHING)
    })

    it('a large change has only the queries that it affects refetch', async () => {
      const { costOf, server } = await startTenants(rule, async store => {
        const count = await store.notes.liveQuery(q => q.count({ where: eq('pinned', false) }))
        const last = await store.notes.liveQuery(q =>
          q.many({ orderBy: 'id.desc', limit: 1, include: { remarks: true } }),
        )
        return () => [count.data.value, ...bodies(last)]
      })
      const rows = Array.from({ length: 4000 }, (_, place) => `(${place + 1001}, 1, 'user1', 'n')`)
      const costs = [
        await costOf(
          () => shell(`insert into @notes (id, team_id, owner, body) values ${rows}`),
          [4001, '5000n'],
          [1, '2a'],
        ),
        await costOf(
          () => shell('update @notes set team_id = 2 where id > 1000'),
          [1, '1a'],
          [4001, '5000n'],
        ),
        await costOf(() => shell('delete from @notes where id > 1000'), [1, '1a'], [1, '2a']),
      ]
      expect(costs.map(cost => cost.others)).toEqual(costs.map(() => NOTHING))
      expect(costs.map(cost => cost.concerned.frames.length)).toEqual([1, 2, 1])
      expect(await server.backend.database.query({ id: sql`id` }, sql`_rstore_changes`)).toEqual([])
    })
  })

  it('a large change to thousands of other teams concerns nobody here', async () => {
    const { costOf } = await startTenants('by membership', openList, { count: 3 })
    const ids = Array.from({ length: 4000 }, (_, place) => place + 1001)
    const { concerned, others } = await costOf(async () => {
      await shell(`insert into @teams (id, name) values ${ids.map(id => `(${id}, 't')`)}`)
      await shell(
        `insert into @notes (id, team_id, owner, body) values ${ids.map(id => `(${id}, ${id}, 'x', 'n')`)}`,
      )
    })
    expect([concerned, others]).toEqual([NOTHING, NOTHING])
  })

  it('a row that passes through a team between two polls leaves the screens there', async () => {
    const { costOf, users } = await startTenants('by membership', async store => {
      const list = await store.notes.liveQuery(q => q.many())
      return Object.assign(() => bodies(list), { refresh: list.refresh })
    })
    const { others } = await costOf(
      async () => {
        await move(1, 2)
        await users[1].screen.refresh()
        expect(users[1].screen()).toEqual(['1a', '2a'])
        for (let score = 1; score < 4; score++) {
          await shell(`update @notes set score = ${score} where id = 1`)
        }
        await move(1, 1)
      },
      ['1a'],
      ['2a'],
    )
    expect(others).toEqual(NOTHING)
  })

  it('a recheck leaves on screen the rows of a read that has already seen its change', async () => {
    const open = async store => {
      const list = await store.notes.liveQuery(q => q.many())
      const screen = () => bodies(list)
      return Object.assign(screen, { refresh: list.refresh, history: record(screen) })
    }
    const { costOf, users } = await startTenants('by membership', open, { count: 1 })
    const [{ screen }] = users

    await costOf(async () => {
      await shell(`insert into @members values (2, 'user1')`)
      await screen.refresh()
    }, ['1a', '2a'])
    expect(screen.history).toEqual([['1a'], ['1a', '2a']])
  })

  it('lists that name their team need no look at its members', async () => {
    const { costOf } = await startTenants('by membership', async (store, number) => {
      const list = await store.notes.liveQuery(q => q.many({ where: eq('teamId', number) }))
      return () => bodies(list)
    })
    const cost = await costOf(() => shell(`update @notes set body = 'b' where id = 1`), ['1b'])
    expect([cost.statements, cost.others]).toEqual([['select notes', 'test notes'], NOTHING])
  })

  it('lists that all name the same board are told apart by their rule', async () => {
    const { costOf } = await startTenants('by membership', async store => {
      const list = await store.notes.liveQuery(q => q.many({ where: eq('boardId', 1) }))
      return () => bodies(list)
    })
    await shell(`insert into @boards (id, name) values (1, 'shared')`)
    const cost = await costOf(
      () => shell('update @notes set board_id = 1 where id = 1'),
      ['1a'],
      [],
    )
    expect(cost.statements.filter(statement => statement === 'test notes')).toHaveLength(1)
    expect(cost.others).toEqual(NOTHING)
  })

  it('the values that the log keeps are not sent', async () => {
    const { costOf } = await startTenants('by membership', openList, { count: 3 })
    const { notes } = database().tables
    await costOf(() => shell(`update @notes set score = 4242 where id = 1`), ['1a'])
    const { concerned } = await costOf(
      () => database().db.delete(notes).where(sqlEq(notes.id, 1)),
      [],
    )
    const [{ together }] = concerned.frames.map(frame => JSON.parse(frame))
    expect(together.map(({ update }) => [update.type, update.record])).toEqual([
      ['deleted', { id: 1 }],
    ])
  })

  it('a write through the module costs other users nothing without the log too', async () => {
    const { costOf, server } = await startTenants('by membership', openList, {
      changeLog: undefined,
    })
    const costs = [
      await costOf(() => server.patch('notes/1', { teamId: 2 }, ADMIN), [], ['1a', '2a']),
      await costOf(() => server.delete('notes/1', ADMIN), [], ['2a']),
    ]
    expect(costs.map(cost => cost.others)).toEqual([NOTHING, NOTHING])
    expect(costs.map(cost => cost.statements.filter(each => each === 'test notes').length)).toEqual(
      [2, 1],
    )
  })

  it.each(['by membership', 'in SQL, as text'])(
    'a pull under a rule %s has no trace of what other teams have done',
    async rule => {
      await seedTenants(database(), 3)
      const server = await startNode(rule)
      let checkpoint = {}
      async function pullAfter(...statements) {
        for (const statement of statements) await shell(statement)
        const body = { collections: { notes: checkpoint } }
        const response = await server.post('_pull', body, { 'x-user': 'user1' })
        const { cursor, scope, changes } = response.body.collections.notes
        checkpoint = { cursor, scope }
        return changes && [changes.rows.map(row => row.id), !!changes.hasOthers]
      }
      await pullAfter()

      const many = Array.from({ length: 1500 }, (_, place) => `(${place + 1001}, 2, 'user2', 'n')`)
      expect([
        await pullAfter(
          `update @notes set body = 'b' where id > 1`,
          'delete from @teams where id = 3',
        ),
        await pullAfter(
          `insert into @notes (id, team_id, owner, body) values ${many}`,
          `update @notes set body = 'b' where id = 1`,
        ),
        await pullAfter('update @notes set team_id = 1 where id = 2'),
        await pullAfter('update @notes set team_id = 2 where id = 2'),
        await pullAfter(`delete from @members where person = 'user1'`),
      ]).toEqual([
        [[], false],
        [[1], false],
        [[2], false],
        [[], true],
        [[], true],
      ])
    },
  )

  it('clients that come back after a deploy share their replay, and read nothing', async () => {
    const { server, users, settle } = await startTenants('by membership')
    await settle()
    for (const { network } of users) network.isDown = true
    await server.stop()
    await shell(`update @notes set body = 'b' where id = 1`)
    await move(2, 1)

    const next = await startNode('by membership')
    const statements = recordStatements(next)
    takeTraffic(users)
    for (const { network, engine } of users) {
      Object.assign(network, { server: next, isDown: false })
      engine.extensions.get('socket').restart()
    }
    const hasResumed = ({ network }) => network.receivedFrames.includes('{"resumed":true}')
    await expect.poll(() => users.every(hasResumed), { timeout: 10_000 }).toBe(true)

    expect([users[0].screen(), users[1].screen()]).toEqual([['1b', '2a'], []])
    expect([takeTraffic(users.slice(0, 2)).requests, takeTraffic(users.slice(2))]).toEqual([
      [],
      NOTHING,
    ])
    expect(statements.length).toBeLessThan(MANY)
  })
})
