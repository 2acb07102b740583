import { eq, sql } from 'drizzle-orm'
import { expect, it, onTestFinished, vi } from 'vitest'
import { exists } from '../../../src/runtime/model/conditions/operators'
import { VERSIONS_EXTENSION } from '../../../src/runtime/model/protocol/messages'
import { log } from '../../../src/runtime/server/log'
import { parseTarget } from '../../../src/runtime/server/realtime/subscriptions/subscription-request'
import { scopeSubscription } from '../../../src/runtime/server/realtime/subscriptions/subscription-scope'
import { describeDatabases, openTeams } from '../../support/databases'
import { openDatabase } from '../../support/database'
import { startServer } from '../../support/server'
import { serveSockets } from '../../support/sockets'
import { as, GUARDS, startGuarded } from './guards'

const queries = { mine: { query: ({ q }) => q.notes.many() } }

const TARGETS = {
  'a list': { collection: 'notes' },
  'a list that tests a relation': { collection: 'boards', where: exists('notes') },
  'a named query': { collection: 'notes', named: { name: 'mine' } },
}

function scopeOf({ backend }, target) {
  const caller = { event: undefined, user: { id: 'owner' } }
  return scopeSubscription(backend, caller, parseTarget(backend, target))
}

describeDatabases(database => {
  it.each(Object.keys(TARGETS))(
    'under a rule in SQL, a new membership has only that member refetch %s',
    async name => {
      const server = await startGuarded(database(), GUARDS['rules with SQL'], { queries })
      const { dependencies } = await scopeOf(server, TARGETS[name])
      const onMembers = dependencies.filter(({ collection }) => collection.name === 'members')
      expect(onMembers).toMatchObject([{ filter: { condition: { values: ['owner'] } } }])

      const connect = await serveSockets(server)
      const peers = [await connect(as('owner')), await connect(as('outsider'))]
      for (const peer of peers) {
        peer.send({ init: { extensions: [VERSIONS_EXTENSION] } })
        await peer.subscribe(TARGETS[name])
      }
      await server.post('members', { teamId: 1, person: 'outsider' }, as('admin'))

      expect(await peers[0].take()).toEqual([])
      expect(await peers[1].take()).toMatchObject([{ recheck: { collection: 'notes' } }])
    },
  )
})

it('the topic of a list, and the rows of a named query, have the outline of the rule', async () => {
  const server = await startGuarded(await openTeams(), GUARDS['rules with SQL'], { queries })
  const list = await scopeOf(server, TARGETS['a list'])
  const named = await scopeOf(server, TARGETS['a named query'])

  const conditions = [{ operator: 'eq', values: ['owner'] }, { operator: 'exists' }]
  expect(list.topic.filter.outline).toMatchObject({ operator: 'or', conditions })
  expect(named.dependencies[0].filter.outline).toMatchObject({ operator: 'or', conditions })
})

it('a rule in SQL follows rows that match only under a collation of SQLite', async () => {
  const server = await startServer({ database: await openDatabase() })
  const { contacts } = server.database.tables
  server.access('contacts', { read: () => eq(contacts.name, 'ann'), write: true })
  const peer = await (await serveSockets(server))()
  await peer.subscribe({ collection: 'contacts' })

  for (const name of ['bob', 'ANN']) await server.post('contacts', { name })
  expect(await peer.take()).toMatchObject([{ update: { record: { name: 'ANN' } } }])
})

it('a subscription goes without an outline while the database cannot be inspected', async () => {
  const database = await openTeams()
  let isDown = true
  const useDrizzle = () => (isDown ? Promise.reject(new Error('Down.')) : database.db)
  const server = await startServer({ database, useDrizzle })
  server.access('notes', { read: () => sql`owner = 'ann'` })
  const warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())

  expect((await scopeOf(server, TARGETS['a list'])).topic.filter.outline).toBeUndefined()
  expect(warn).toHaveBeenCalledOnce()
  isDown = false
  expect((await scopeOf(server, TARGETS['a list'])).topic.filter.outline).toBeDefined()
})
