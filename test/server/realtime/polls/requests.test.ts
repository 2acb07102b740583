import { expect, it } from 'vitest'
import { eq } from '../../../../src/runtime/model/conditions/operators'
import { openTeams } from '../../../support/databases'
import { createPoller } from '../../../support/polls'
import { startServer } from '../../../support/server'
import { startWithMutators } from '../../../fixtures/mutators'

const BOARDS = { collection: 'boards' }
const start = async options => startServer({ database: await openTeams(), ...options })
const withClient = client => ({ clients: [{ subscriptions: [], ...client }] })

it.each([
  [[], 'a list in "clients"'],
  [{ clients: {} }, 'a list in "clients"'],
  [{ clients: [null] }, 'a list in "subscriptions"'],
  [{ clients: [], wait: '5' }, 'a number of milliseconds'],
  [{ clients: [], wait: -1 }, 'a number of milliseconds'],
  [withClient({ cursor: 1 }), '"cursor" in a poll is a text'],
  [withClient({ clientId: {} }), '"clientId" in a poll is a text'],
  [withClient({ headers: 'a' }), 'are an object'],
  [withClient({ subscriptions: ['boards'] }), 'is an object'],
  [withClient({ subscriptions: [{ ...BOARDS, scope: 1 }] }), '"scope" in a poll is a text'],
])('the poll %j is refused with its cause', async (poll, cause) => {
  const { status, body } = await (await start()).post('_poll', poll)
  expect([status, body.message]).toEqual([400, expect.stringContaining(cause)])
})

it('a poll keeps to the limits on subscriptions and batches', async () => {
  const server = await start({ limits: { maxSubscriptions: 1, maxBatchSize: 1 } })
  const tooMany = await server.post('_poll', withClient({ subscriptions: [BOARDS, BOARDS] }))
  expect(tooMany.body.message).toContain('maxSubscriptions')

  const client = { subscriptions: [] }
  const crowded = await server.post('_poll', { clients: [client, client] })
  expect(crowded.body.message).toContain('maxBatchSize')
})

it('a bad subscription is rejected, and the others are confirmed', async () => {
  const poll = createPoller([{ collection: 'nothing' }, BOARDS])
  const { events } = await poll(await start({ changeLog: {} }))
  expect(events).toEqual(['rejected nothing', 'subscribed boards'])
})

it('a poll has no cursor and is not held, if the server has no change log', async () => {
  const server = await start()
  const poll = createPoller([BOARDS])
  await poll(server)
  const { cursor, resumed } = await poll(server, 8000)
  expect([cursor, resumed]).toEqual([undefined, false])
})

it('a response has no more than a megabyte of changes, and the client refetches', async () => {
  const server = await start({ changeLog: {} })
  const { db, tables } = server.database
  const poll = createPoller([BOARDS])
  await poll(server)

  await db.insert(tables.boards).values([1, 2, 3].map(id => ({ id, name: 'x'.repeat(400_000) })))
  expect(await poll(server, 8000)).toMatchObject({ events: [], resumed: false })
})

it('a named query has a new scope when the rights to its rows change', async () => {
  const queries = { all: { query: ({ q }) => q.notes.many() } }
  const { server } = await startWithMutators(await openTeams(), {}, { changeLog: {}, queries })
  let owner = 'ada'
  server.access('notes', { read: () => eq('owner', owner) })

  const poll = createPoller([{ collection: 'notes', named: { name: 'all' } }], { 'x-user': 'ada' })
  expect((await poll(server)).events).toEqual(['subscribed notes'])
  owner = 'bob'
  expect((await poll(server)).events).toEqual(['subscribed notes', 'recheck notes'])
})
