import { asc, desc, eq as sqlEq, getTableColumns, sql } from 'drizzle-orm'
import { beforeAll, beforeEach, expect, it } from 'vitest'
import { dehydrate } from '../../src/runtime/client/dehydrate'
import {
  arrayContained,
  arrayContains,
  arrayOverlaps,
  eq,
  exists,
  gt,
  not,
} from '../../src/runtime/model/conditions/operators'
import { randomId } from '../../src/runtime/model/random-id'
import { createMemoryPubSub } from '../../src/runtime/server/pubsub/pubsub'
import { ids, openClient } from '../support/client'
import { backendOptions } from '../support/schema'
import { startServer } from '../support/server'

const OWNERS = [2n ** 53n + 1n, 2n ** 53n + 2n].map(id => ({ id, region: 'north' }))
/** These have no order, or in PostgreSQL no equality. */
const INCOMPARABLE = /json|point|line|vec/i

/** Every column type of a dialect, on every path. `connection` gives the database. */
export function describeValues(connection) {
  let fixture
  let database
  beforeAll(async () => {
    const { dialect, db, appDb = db, run } = connection()
    fixture = await import(`./values/${dialect}.ts`)
    for (const statement of fixture.ddl(connection())) await run(statement)
    database = { db, options: backendOptions(dialect, fixture.tables, appDb) }
  })
  beforeEach(async () => {
    for (const table of Object.values(fixture.tables).reverse()) await database.db.delete(table)
    await database.db.insert(fixture.tables.owners).values(OWNERS)
  })

  /** The nth row has the nth sample of each field, or NULL. The last has only NULLs. */
  function items() {
    const count = Math.max(...Object.values(fixture.samples).map(values => values.length)) + 1
    return Array.from({ length: count }, (_, n) => ({
      owner: OWNERS[n % 2].id,
      region: 'north',
      ...Object.fromEntries(
        Object.entries(fixture.samples).map(([name, values]) => [name, values[n] ?? null]),
      ),
    }))
  }

  async function start(limits) {
    const memory = createMemoryPubSub()
    const pubsub = {
      subscribe: (channel, callback) =>
        memory.subscribe(channel, text => callback(JSON.parse(text))),
      publish: (channel, payload) => memory.publish(channel, JSON.stringify(payload)),
    }
    const server = await startServer({ database, pubsub, limits })
    return { server, ...openClient(server), ...fixture.tables }
  }

  /** On libsql, Drizzle 1.0 throws on an integer past 2^53. */
  function selectAll(table, bigint) {
    const asText = connection().dialect === 'sqlite' && {
      [bigint]: sql`cast(${table[bigint]} as text)`.mapWith(BigInt),
    }
    return database.db
      .select({ ...getTableColumns(table), ...asText })
      .from(table)
      .orderBy(table.id)
  }

  /** Some drivers give bytes as a Uint8Array and some as a Buffer. */
  const stored = async () =>
    (await selectAll(fixture.tables.things, 'owner')).map(row => ({
      ...row,
      bytes: row.bytes && Buffer.from(row.bytes),
    }))

  it('arrive as Drizzle gives them: by REST, batch, include, SSR payload, pub/sub and socket', async () => {
    const { server, store } = await start()
    const other = openClient(server)
    const live = await other.store.things.liveQuery(q => q.many())
    await other.quiet()
    const [first, ...rest] = items()
    const created = [await store.things.create(first), ...(await store.things.createMany(rest))]
    await other.quiet()
    const rows = await stored()
    expect(rows).toMatchObject(items())
    expect(created).toStrictEqual(rows)
    expect(live.data.value).toStrictEqual(rows)
    expect(other.network.requests).toHaveLength(1)

    const fresh = () => openClient(server).store
    expect(await fresh().things.findMany()).toStrictEqual(rows)
    for (const options of [true, { limit: 50 }]) {
      expect(
        (await fresh().owners.findMany({ include: { things: options } })).map(
          owner => owner.things,
        ),
      ).toStrictEqual(OWNERS.map(({ id }) => rows.filter(row => row.owner === id)))
    }
    const ssr = openClient(server, { isServer: true, socket: false })
    await ssr.store.things.findMany()
    const browser = openClient(server)
    browser.engine.hydrate(JSON.parse(JSON.stringify(dehydrate(ssr.engine))))
    expect(browser.store.things.peekMany()).toStrictEqual(rows)
  })

  it('are written by an update, which also runs $onUpdate, and come back from a delete', async () => {
    const { server, store } = await start()
    const previous = []
    server.hook('item.patch.after', ({ previousRecord }) =>
      previous.push({
        ...previousRecord,
        bytes: previousRecord.bytes && Buffer.from(previousRecord.bytes),
      }),
    )
    const before = await store.things.create(items()[0])
    const after = await before.$update(items()[1])
    expect([before, after]).toMatchObject([
      { revision: 1, double: 2 },
      { ...items()[1], revision: 2, double: 4 },
    ])
    expect([previous, await stored()]).toStrictEqual([[before], [after]])
    expect(await after.$delete()).toStrictEqual(after)
  })

  it('are the same within a transaction that is committed as a batch', async ({ skip }) => {
    skip(!connection().hasOnlyBatches, 'Other transactions run the statements of single writes.')
    const seen = {}
    async function run({ tx }) {
      seen.created = []
      for (const item of items()) seen.created.push(await tx.things.create(item))
      seen.created[0] = await tx.things.update({ ...items()[1], id: seen.created[0].id })
      seen.read = await tx.things.findMany()

      seen.made = []
      for (const name of fixture.keyMakers ?? []) {
        seen.made.push(await tx[name].create({ label: 'a' }))
      }
    }
    const server = await startServer({ database, mutators: { fill: { shared: { run } } } })
    const mutations = [{ id: randomId(), time: 0, mutator: { name: 'fill' } }]
    const { body } = await server.post('_mutations', { protocol: 1, mutations })
    expect(body.outcomes[0].error).toBeUndefined()

    const rows = await stored()
    expect(rows).toMatchObject([items()[1], ...items().slice(1)])
    expect([seen.created, seen.read]).toEqual([rows, rows])
    for (const [position, name] of (fixture.keyMakers ?? []).entries()) {
      expect(await database.db.select().from(fixture.tables[name])).toEqual([seen.made[position]])
    }
  })

  it('are sorted, filtered and paged as the database does it', { timeout: 120_000 }, async () => {
    const { server, store, things } = await start({ maxLimit: 4 })
    await store.things.createMany(items())
    const ask = async (where, ...order) =>
      ids(
        await database.db
          .select({ id: things.id })
          .from(things)
          .where(where)
          .orderBy(...order, things.id),
      )
    const { fields } = database.options.manifest.collections.things

    for (const [name, values] of Object.entries(fixture.samples).filter(
      ([name]) => !INCOMPARABLE.test(name),
    )) {
      const { type, format, storedAs } = fields[name]
      // The client claims to know these by itself.
      const isKnown =
        !['custom', 'array'].includes(type) &&
        storedAs !== 'float' &&
        (type !== 'text' || storedAs === 'enum' || format === 'uuid' || format === 'day')
      for (const [direction, term] of Object.entries({ asc, desc })) {
        const options = { orderBy: `${name}.${direction}`, columns: { id: true } }
        const expected = await ask(undefined, term(things[name]))
        expect(
          ids(await store.things.findMany({ ...options, fetchPolicy: 'no-cache' })),
          options.orderBy,
        ).toEqual(expected)
        if (isKnown) expect(ids(store.things.peekMany(options)), options.orderBy).toEqual(expected)
      }
      const all = store.things.peekMany()
      for (const [position, value] of values.slice(0, 5).entries()) {
        const found = ids(
          await store.things.findMany({ where: eq(name, value), fetchPolicy: 'no-cache' }),
        )
        expect(found, name).toContain(all[position].id)
        expect(ids(store.things.peekMany({ where: eq(name, value) })), name).toEqual(found)
        if (type !== 'text') expect(found, name).toHaveLength(1)
        if (!isKnown || storedAs === 'enum') continue
        expect(ids(store.things.peekMany({ where: gt(name, value) })), name).toEqual(
          ids(await store.things.findMany({ where: gt(name, value), fetchPolicy: 'no-cache' })),
        )
      }
    }
    expect((await server.get('things', { orderBy: 'json.asc' })).status).toBe(400)
  })

  it('are sorted by what a hook computes, in pages', async () => {
    const { server, store, things } = await start({ maxLimit: 2 })
    await store.things.createMany([3, 1, 4, 1, 5].map(integer => ({ integer })))
    server.hook('index.get.before', ({ transformQuery }) =>
      transformQuery(q => q.extras({ score: sql`${things.integer} * ${-1}`.as('score') })),
    )
    let path = '/api/rstore/things?orderBy=-score&columns=integer'
    const found = []
    for (let page = 0; page < 3; page++) {
      const response = await server.fetch(path)
      found.push(...(await response.json()).map(row => row.integer))
      path = response.headers.get('link')?.match(/<(.*)>/)[1]
    }
    expect([found, path]).toEqual([[1, 1, 3, 4, 5], undefined])
  })

  it('are tested by the array operators alike on both sides', async () => {
    const { store } = await start()
    const rows = await store.things.createMany(items())
    for (const name of Object.keys(fixture.samples).filter(name =>
      /^(?:jsonb?|texts|choices|uuids|bigints|decimals|moments)$/.test(name),
    )) {
      const { id, [name]: members } = rows.find(
        row => row[name]?.length > 1 && Array.isArray(row[name]),
      )
      for (const where of [
        arrayContains(name, members.slice(1)),
        arrayContained(name, members),
        arrayOverlaps(name, [members[0]]),
        arrayContains(name, []),
        not(arrayOverlaps(name, [])),
      ]) {
        const found = ids(await store.things.findMany({ where, fetchPolicy: 'no-cache' }))
        expect(found, name).toContain(id)
        expect(ids(store.things.peekMany({ where })), name).toEqual(found)
      }
    }
  })

  it('keep neighbouring bigint keys apart, through a composite foreign key that has no declared relation', async () => {
    const { server, store, owners } = await start()
    await store.things.create({ owner: OWNERS[1].id, region: 'north' })
    expect(await store.owners.findMany({ where: exists('things') })).toEqual([OWNERS[1]])
    expect(await store.things.findFirst({ include: { owners: true } })).toMatchObject({
      owners: OWNERS[1],
    })
    expect((await server.delete('owners/9007199254740993::north')).body).toEqual({
      id: '9007199254740993',
      region: 'north',
    })
    expect(await selectAll(owners, 'id')).toEqual([OWNERS[1]])
    expect(await Promise.all([store.things.sum('owner'), store.things.max('owner')])).toEqual([
      OWNERS[1].id,
      OWNERS[1].id,
    ])
  })

  it('are read from the text that people type, in a body and as a filter', async () => {
    const { server, store } = await start()
    const { dialect } = connection()
    const typed = {
      integer: [' +42 ', 42],
      real: ['-2.5', -2.5],
      decimal: [' 19.25', '19.25'],
      boolean: ['TRUE', true],
      [dialect === 'sqlite' ? 'milliseconds' : 'timestamp']: [
        'Wed, 04 Mar 2026 10:00:00 GMT',
        new Date('2026-03-04T10:00:00Z'),
      ],
      ...(dialect === 'mysql' && { tinyint: [true, 1] }),
      ...(dialect === 'postgresql' && {
        bigint: ['+9007199254740993 ', 2n ** 53n + 1n],
        grid: [[['1', 2]], [[1, 2]]],
      }),
    }
    const column = position =>
      Object.fromEntries(Object.entries(typed).map(([name, pair]) => [name, pair[position]]))
    const {
      body: { id },
    } = await server.post('things', column(0))
    expect(await stored()).toMatchObject([column(1)])
    const { grid: _, ...filters } = column(0)
    expect(ids((await server.get('things', filters)).body)).toEqual([id])

    await store.things.update(Object.fromEntries(Object.keys(typed).map(name => [name, ''])), {
      key: id,
    })
    expect(await stored()).toMatchObject([
      Object.fromEntries(Object.keys(typed).map(name => [name, null])),
    ])
  })

  it('that a column cannot take are refused with a 422 that names it', async () => {
    const { server } = await start()
    for (const [name, values] of Object.entries({ ...fixture.refused, double: [2] })) {
      for (const value of values) {
        const { status, body } = await server.post('things', { [name]: value })
        expect(
          [status, [...new Set(body.data?.issues.map(issue => issue.field))]],
          `${name}: ${JSON.stringify(value)}`,
        ).toEqual([422, [name]])
      }
    }
    expect(await stored()).toEqual([])
  })

  it('that the database makes for a key come back with their own row, under concurrency', async () => {
    const { server, store } = await start()
    expect((await store.things.create({})).id).toBeGreaterThan(0)
    for (const name of fixture.keyMakers ?? []) {
      const table = fixture.tables[name]
      const labels = Array.from({ length: 12 }, (_, n) => `label ${n % 4}`)
      const answers = await Promise.all(labels.map(label => server.post(name, { label })))
      expect(
        answers.map(({ body }) => body.label),
        name,
      ).toEqual(labels)
      expect(answers.map(({ body }) => `${body.id} ${body.label}`).sort(), name).toEqual(
        (await database.db.select().from(table)).map(row => `${row.id} ${row.label}`).sort(),
      )

      const created = store[name].create({ label: 'draft' })
      const edited = await store[name].peekFirst().$update({ label: 'edited' })
      expect(
        await database.db
          .select()
          .from(table)
          .where(sqlEq(table.id, (await created).id)),
        name,
      ).toEqual([edited])
    }
  })
}
