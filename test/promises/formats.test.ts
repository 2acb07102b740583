import { readFileSync } from 'node:fs'
import { expect, it, onTestFinished } from 'vitest'
import { memoryStorage } from '../../src/runtime/offline'
import { libsql } from '../conformance/connections'
import { installTeams } from '../fixtures/teams'
import { field } from '../support/client'
import { createDevice, until } from '../support/device'
import { loggedBy } from '../support/log-entries'
import { startServer } from '../support/server'
import { MUTATORS } from '../fixtures/mutators'

// These files are what a release has stored. They are never changed: a new format gets files of its own.
const fixture = name => JSON.parse(readFileSync(new URL(name, import.meta.url), 'utf8'))

it("format 1 of the device's storage, the ledger and the change log opens whole", async () => {
  const connection = await libsql()
  onTestFinished(connection.close)
  const database = await installTeams(connection)
  for (const statement of fixture('format-1-database.json')) await connection.run(statement)
  const server = await startServer({
    database,
    changeLog: { maxAge: 1e15 },
    mutators: { add: { shared: MUTATORS.add } },
  })
  const storage = memoryStorage()
  await storage.open('rstore:anonymous').write(fixture('format-1-device.json'))

  const tab = await createDevice(server, {
    storage,
    collections: { notes: { conflicts: 'manual', localFields: { isOpen: false } } },
  }).open({ isDown: true })
  const { store, sync } = tab
  await until(() => store.notes.peekFirst(1).score)
  expect(store.notes.peekMany()).toMatchObject([
    { body: 'theirs', score: 5, isOpen: true },
    { body: 'child of a new team' },
  ])
  expect([field('name')(store.teams.peekMany()), await store.teams.count()]).toEqual([
    ['answer lost'],
    1,
  ])
  expect([sync.pending, sync.failed, store.$conflicts.list]).toMatchObject([
    3,
    [{ error: { code: 'invalid_body' } }],
    [{ local: { body: 'mine' } }],
  ])

  await tab.reconnect()
  const { teams, notes } = database.tables
  expect([
    await database.db.select().from(teams),
    await database.db.select().from(notes),
  ]).toMatchObject([[{ id: 1, name: 'answer lost' }], [{ score: 5 }, { teamId: 1 }]])
  // It has come by the stored cursor, and not by reading again.
  expect([
    field('name')(store.boards.peekMany()),
    tab.network.requests.filter(({ line }) => line === 'GET boards'),
  ]).toEqual([['written meanwhile'], []])
})

it('format 2 of the change log opens with its cursors and values', async () => {
  const connection = await libsql()
  onTestFinished(connection.close)
  const database = await installTeams(connection)
  for (const statement of fixture('format-2-database.json')) await connection.run(statement)
  const server = await startServer({ database, changeLog: { maxAge: 1e15 } })

  const { changes, resets } = await server.log.since('1.80ccaaa87eed', async (_, rows) =>
    rows.map(() => true),
  )
  expect(changes).toMatchObject([
    {
      payload: { collection: 'boards', record: { id: 1, name: 'in the inbox' } },
      earlier: [{ name: 'first' }, { name: 'second' }, { name: 'in the inbox' }],
    },
  ])
  expect(resets.map(({ collection, values }) => [collection.name, [...values.values()]])).toEqual([
    ['teams', [['imported']]],
  ])
  expect(await loggedBy(server, () => connection.run('delete from boards'))).toEqual({
    boards: ['in the inbox'],
  })
})
