import { randomUUID } from 'node:crypto'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { sql } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable, text } from 'drizzle-orm/pg-core'
import pg from 'pg'
import postgres from 'postgres'
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { logInstallation } from '../../../src/runtime/server/changes/log/parts'
import { statementsOf } from '../../../src/runtime/server/db/installation/installer'
import { log } from '../../../src/runtime/server/log'
import { nodePostgres, pglite } from '../../conformance/connections'
import { openClient } from '../../support/client'
import { describeWith, postgresServer } from '../../support/prerequisites'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

const tables = {
  items: pgTable('items', { id: integer().primaryKey(), name: text() }),
  parted: pgTable('parted', { id: integer().primaryKey(), name: text() }),
  keyless: pgTable('keyless', { id: integer(), name: text() }),
}

const SCHEMA = `
  drop schema public cascade; create schema public;
  create table items (id integer primary key, name text);
  create table parted (id integer primary key, name text) partition by range (id);
  create table parted_low partition of parted for values from (0) to (10);
  create table keyless (id integer, name text) partition by range (id);
  create table keyless_low partition of keyless for values from (0) to (10);
  insert into items values (1, 'a'); insert into parted values (1, 'a'); insert into keyless values (1, 'a')`

const asReplica = statement =>
  `begin; set local session_replication_role = replica; ${statement}; commit`
const spare = `create table spare (id integer primary key, name text); insert into spare values (11, 'b')`

function warnings() {
  const spy = vi.spyOn(log, 'warn').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return spy.mock.calls
}

function usePostgres(open) {
  const context = { connection: undefined, start, watch, run, makeAsReleased }
  beforeAll(async () => void (context.connection = await open()), 60_000)
  beforeEach(() => run(SCHEMA))
  afterAll(() => context.connection?.close())

  async function run(statements) {
    await context.connection.run(statements)
  }

  function start(db = context.connection.db) {
    return startServer({
      database: { db, options: backendOptions('postgresql', tables, db) },
      changeLog: {},
    })
  }

  async function watch(server, collection) {
    const client = openClient(server)
    const { data } = await client.store[collection].liveQuery(q => q.many({ orderBy: 'id' }))
    await vi.waitUntil(
      () => client.network.receivedFrames.some(frame => frame.includes('"cursor"')),
      5000,
    )
    await client.quiet()
    const rows = () => data.value.map(row => row.id + row.name)
    return { ...client, shows: expected => expect.poll(rows, { timeout: 5000 }).toEqual(expected) }
  }

  /** The first release enabled no trigger always, and had one for each statement where there is no key. */
  async function makeAsReleased() {
    const server = await start()
    await server.stop()
    const installation = await logInstallation(
      server.backend.database,
      'postgresql',
      server.backend.catalog,
    )
    const statements = statementsOf('postgresql', installation)
    await run(SCHEMA)
    for (const statement of statements.filter(statement => !statement.includes('enable always'))) {
      await run(statement.replace('"keyless" for each row', '"keyless" for each statement'))
    }
    return statements
  }
  return context
}

function suite({ start, watch, run, makeAsReleased }) {
  it.each([
    ["a replica's insert", 'items', asReplica(`insert into items values (2, 'b')`), ['1a', '2b']],
    [
      "a replica's write to a partition",
      'parted',
      asReplica(`update parted_low set name = 'b'`),
      ['1b'],
    ],
    [
      "a replica's write to a partition with no key",
      'keyless',
      asReplica(`update keyless_low set name = 'b'`),
      ['1b'],
    ],
    ["a replica's TRUNCATE", 'items', asReplica('truncate items'), []],
    [
      'MERGE',
      'items',
      `merge into items using (values (1), (2)) as given (id) on items.id = given.id
      when matched then delete when not matched then insert values (given.id, 'b')`,
      ['2b'],
    ],
    ['TRUNCATE of a partition', 'parted', 'truncate parted_low', []],
    ['DETACH PARTITION', 'parted', 'alter table parted detach partition parted_low', []],
    ['a dropped partition', 'parted', 'drop table parted_low', []],
    ['a rewrite', 'items', 'alter table items alter name type text using upper(name)', ['1A']],
    [
      'a replaced column',
      'items',
      `alter table items drop name, add name text default 'b'`,
      ['1b'],
    ],
  ])('shows %s', async (_, collection, statements, expected) => {
    const { shows } = await watch(await start(), collection)
    await run(statements)
    await shows(expected)
  })

  it.each([
    [
      'ATTACH PARTITION',
      'parted',
      'spare',
      'alter table parted attach partition spare for values from (10) to (20)',
      ['1a'],
    ],
    ['INHERIT', 'items', 'spare', 'alter table spare inherit items', ['1a']],
    [
      'a swap by RENAME',
      'items',
      'items',
      'alter table items rename to old; alter table spare rename to items',
      [],
    ],
    [
      'a move to partitions',
      'items',
      'spare',
      `alter table items rename to old;
      create table items (id integer primary key, name text) partition by range (id);
      alter table items attach partition old for values from (0) to (10);
      alter table items attach partition spare for values from (10) to (20)`,
      ['1a'],
    ],
    [
      'a load with disabled triggers',
      'items',
      'items',
      `alter table items disable trigger all;
      insert into items select * from spare; alter table items enable trigger all`,
      ['1a'],
    ],
  ])('shows %s, and the writes after it', async (_, collection, target, statements, kept) => {
    const { shows } = await watch(await start(), collection)
    await run(`${spare}; ${statements}`)
    await shows([...kept, '11b'])
    await run(asReplica(`update ${target} set name = 'c' where id = 11`))
    await shows([...kept, '11c'])
  })

  it("leaves a disabled trigger so, says so, and keeps the module's own writes live", async () => {
    const logged = warnings()
    const server = await start()
    const { shows } = await watch(server, 'items')
    await run('alter table items disable trigger all')
    await expect
      .poll(() => logged)
      .toEqual([[expect.stringContaining('alter table items enable trigger user')]])
    await server.log.wake()
    await server.post('items', { id: 2, name: 'b' })
    await shows(['1a', '2b'])
    await run(`insert into items values (3, 'c'); alter table items enable trigger user`)
    await shows(['1a', '2b', '3c'])
    expect(logged.length).toBe(1)
  })

  it('notices a change while no node runs, and resets nothing else', async () => {
    const first = await start()
    const { cursor } = first.log
    await first.stop()
    await run('truncate parted_low')
    const { summary } = await (await start()).log.summaryFrom(cursor)
    expect(JSON.parse(String(summary))).toEqual([
      ['parted', null, { values: {}, reportsCascades: true }],
    ])
  })

  it('upgrades the triggers of the first release in place', async () => {
    await makeAsReleased()
    const server = await start()
    const [items, keyless] = [await watch(server, 'items'), await watch(server, 'keyless')]
    await run(asReplica(`update items set name = 'b'; update keyless_low set name = 'b'`))
    await items.shows(['1b'])
    await keyless.shows(['1b'])
    const format = await server.backend.database.query(
      { value: sql`value` },
      sql`_rstore_meta where name = 'changeLog'`,
    )
    expect(format).toEqual([{ value: '1' }])
  })
}

describe('the change log on PGlite', () => {
  const context = usePostgres(pglite)
  suite(context)

  it('shows COPY', async () => {
    const { shows } = await context.watch(await context.start(), 'items')
    await context.connection.db.$client.query(`copy items from '/dev/blob'`, [], {
      blob: new Blob(['2\tb\n']),
    })
    await shows(['1a', '2b'])
  })
})

describeWith(postgresServer, 'the change log on PostgreSQL', url => {
  const context = usePostgres(() => nodePostgres(url))
  const { start, watch, run, makeAsReleased } = context
  suite(context)

  it('shows COPY', async () => {
    const { shows } = await watch(await start(), 'items')
    const client = postgres(context.connection.url, { max: 1 })
    onTestFinished(() => client.end())
    await pipeline(Readable.from(['2\tb\n']), await client`copy items from stdin`.writable())
    await shows(['1a', '2b'])
  })

  it('does not wait for an open transaction to upgrade a trigger', async () => {
    await makeAsReleased()
    const writer = await context.connection.client.connect()
    await writer.query(`begin; update items set name = 'b'`)
    const { shows } = await watch(await start(), 'items')
    await writer.query('commit').finally(() => writer.release())
    await shows(['1b'])
    await run(asReplica(`update items set name = 'c'`))
    await shows(['1c'])
  })

  it('works as before for a user who owns no table, and warns once with a cure that works', async () => {
    const logged = warnings()
    const migration = await makeAsReleased()
    const role = `store_test_${randomUUID().slice(0, 8)}`
    await run(`create role ${role}; grant usage on schema public to ${role};
      grant select, insert, update, delete on all tables in schema public to ${role};
      revoke insert, update on _rstore_meta from ${role}`)
    const client = new pg.Pool({
      connectionString: context.connection.url,
      options: `-c role=${role}`,
    })
    onTestFinished(() => client.end().then(() => run(`drop owned by ${role}; drop role ${role}`)))

    const { shows } = await watch(await start(drizzle({ client })), 'items')
    await run(`update items set name = 'b'`)
    await shows(['1b'])
    for (const statement of migration) await run(statement)
    await run(`update items set name = 'c'`)
    await shows(['1c'])
    await run(asReplica(`update items set name = 'd'`))
    await shows(['1d'])
    expect(logged).toEqual([
      [expect.stringMatching(/misses some writes to items, .*nuxt-drizzle-store sql/)],
    ])
  })
})
