import * as orm from 'drizzle-orm'
import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { describe, expect, it, onTestFinished } from 'vitest'
import { dehydrate } from '../../../src/runtime/client/dehydrate'
import { eq, exists } from '../../../src/runtime/client'
import { libsql } from '../../conformance/connections'
import { IS_DRIZZLE_1 } from '../../fixtures/blog-relations'
import { openClient } from '../../support/client'
import { featuresOf, until } from '../../support/device'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

const people = sqliteTable('people', {
  id: integer().primaryKey(),
  name: text().notNull(),
  joined: integer({ mode: 'timestamp' }),
  invitedBy: integer(),
})

const JOINED = new Date('2026-03-04T10:00:00Z')
const ADA = { id: 1, name: 'Ada', joined: JOINED, invitedBy: null }
const BOB = { id: 2, name: 'Bob', joined: null, invitedBy: 1 }
const CLEO = { id: 3, name: 'Cleo', joined: JOINED, invitedBy: 1 }
const json = value => JSON.parse(JSON.stringify(value))

const guestsWhere = ({ many, people }, where) =>
  many.people({ from: people.id, to: people.invitedBy, where })
const relations = IS_DRIZZLE_1
  ? orm.defineRelations({ people }, helpers => ({
      people: {
        joinedGuests: guestsWhere(helpers, {
          joined: { gte: JOINED, isNotNull: true },
          NOT: { OR: [{ name: 'Eve' }, { id: { in: [8, 9] } }] },
        }),
      },
    }))
  : orm.relations(people, ({ one }) => ({
      invitedBy: one(people, { fields: [people.invitedBy], references: [people.id] }),
    }))

async function start() {
  const { db, run, close } = await libsql()
  onTestFinished(close)
  await run(
    'create table people (id integer primary key, name text not null, joined integer, invitedBy integer)',
  )
  const plainDb = (await import('drizzle-orm/libsql')).drizzle({ client: db.$client })
  await plainDb.insert(people).values([ADA, BOB, CLEO])
  const include = { invitedBy: true }
  const server = await startServer({
    database: { db: plainDb, options: backendOptions('sqlite', { people, relations }, plainDb) },
    mutators: {
      host: {
        shared: {
          run: async ({ tx }) => (await tx.people.findFirst({ key: 2, include })).invitedBy.name,
        },
      },
    },
    queries: { guest: { query: ({ q }) => q.people.first({ key: 2, include }) } },
  })
  return { server, ...openClient(server, { features: featuresOf(server) }) }
}

function describeColumnNamedRelation() {
  it('replaces the column in a response that includes it, as in Drizzle', async () => {
    const { server } = await start()
    const nested = { invitedBy: { include: { invitedBy: true } } }
    expect((await server.get('people/2')).body).toEqual(BOB)
    expect((await server.get('people/2', { include: 'invitedBy' })).body).toEqual(
      json({ ...BOB, invitedBy: ADA }),
    )
    expect(
      (await server.get('people', { include: nested, columns: 'name', limit: 2 })).body,
    ).toEqual(
      json([
        { name: 'Ada', invitedBy: null },
        { name: 'Bob', invitedBy: ADA },
      ]),
    )
    const operations = [
      {
        type: 'fetchFirst',
        collection: 'people',
        searchQuery: { where: eq('id', 2), include: nested },
      },
    ]
    expect((await server.post('_batch', { operations })).body.results[0].result.invitedBy).toEqual(
      json(ADA),
    )
  })

  it('is live in the store, while other queries still show the column', async () => {
    const { server, store, quiet } = await start()
    const { data } = await store.people.liveQuery(q =>
      q.first({ key: 2, include: { invitedBy: true } }),
    )
    await quiet()
    expect([data.value, store.people.peekFirst(2)]).toEqual([{ ...BOB, invitedBy: ADA }, BOB])
    await server.patch('people/2', { invitedBy: 3 })
    await until(() => data.value.invitedBy?.name === 'Cleo')
    await store.people.update({ ...data.value, name: 'Robert' })
    expect((await server.get('people/2')).body).toEqual({ ...BOB, name: 'Robert', invitedBy: 3 })
  })

  it('works in conditions, uncached queries, named queries, mutators and hydration', async () => {
    const { server, store, engine } = await start()
    const options = { where: exists('invitedBy', eq('name', 'Ada')), include: { invitedBy: true } }
    const expected = [
      { ...BOB, invitedBy: ADA },
      { ...CLEO, invitedBy: ADA },
    ]
    expect(await store.people.findMany({ ...options, fetchPolicy: 'no-cache' })).toEqual(expected)
    expect((await store.$query.guest()).data.value).toEqual(expected[0])
    expect(await store.$mutate.host()).toBe('Ada')
    await store.people.query(q => q.many(options))
    const browser = openClient(server, { features: featuresOf(server), isHydrating: () => true })
    browser.engine.hydrate(json(dehydrate(engine)))
    expect([
      (await browser.store.people.query(q => q.many(options))).data.value,
      browser.network.requests,
    ]).toEqual([expected, []])
  })
}

function describeFilteredRelation() {
  it('gives only the rows that match, and is live', async () => {
    const { server, store, quiet } = await start()
    expect((await server.get('people/1', { include: 'joinedGuests' })).body).toEqual(
      json({ ...ADA, joinedGuests: [CLEO] }),
    )
    expect(
      (await server.get('people', { where: exists('joinedGuests', eq('name', 'Bob')) })).body,
    ).toEqual([])
    const { data } = await store.people.liveQuery(q =>
      q.first({ key: 1, include: { joinedGuests: true } }),
    )
    await quiet()
    expect(data.value.joinedGuests).toEqual([CLEO])
    await server.patch('people/2', { joined: JOINED })
    await server.patch('people/3', { name: 'Eve' })
    await until(() => String(data.value.joinedGuests.map(guest => guest.name)) === 'Bob')
  })
}

// Drizzle 1.0 refuses the first kind, and earlier versions lack the second.
if (IS_DRIZZLE_1) describe('a relation with a where of its own', describeFilteredRelation)
else describe('a relation with the name of its own column', describeColumnNamedRelation)
