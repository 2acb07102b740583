import { sql } from 'drizzle-orm'
import * as my from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'
import { beforeAll, expect, it } from 'vitest'
import { openClient } from '../support/client'
import { backendOptions } from '../support/schema'
import { startServer } from '../support/server'

const INSTANT = '2026-03-04T10:00:00.123456Z'
const BYTES = '+/8A'
const UUID = 'F81D4FAE-7DEC-11D0-A765-00A0C91E6BF6'
const STAMP = "'2026-03-04 10:00:00.123456'"
const grade = pg.pgEnum('grade', ['low', 'a/b'])

/** For each type of key: its column, and the value to post, or the SQL of its default. */
const KEYS = {
  postgresql: {
    now: [() => pg.timestamp(), { sql: 'now()' }],
    stamp: [() => pg.timestamp(), { sql: STAMP }],
    zoned: [() => pg.timestamp({ withTimezone: true }), { sql: STAMP }],
    stampText: [() => pg.timestamp({ mode: 'string' }), { sql: STAMP }],
    zonedText: [
      () => pg.timestamp({ mode: 'string', withTimezone: true }),
      'Wed, 04 Mar 2026 10:00:00 GMT',
    ],
    given: [() => pg.timestamp(), INSTANT],
    day: [() => pg.date({ mode: 'date' }), '2026-03-04'],
    dayText: [() => pg.date(), '2026-03-04'],
    time: [() => pg.time(), '10:00:00.123456'],
    numeric: [() => pg.numeric({ precision: 6, scale: 2 }), 19.9],
    real: [() => pg.real(), 0.1],
    double: [() => pg.doublePrecision(), 1e21],
    bigint: [() => pg.bigint({ mode: 'bigint' }), '9007199254740993'],
    boolean: [() => pg.boolean(), false],
    char: [() => pg.char({ length: 4 }), 'ab'],
    bytes: [pg.customType({ dataType: () => 'bytea' }), BYTES],
    uuid: [() => pg.uuid(), UUID],
    choice: [() => grade(), 'a/b'],
  },
  mysql: {
    stamp: [() => my.timestamp({ fsp: 6 }), { sql: STAMP }],
    stampText: [() => my.timestamp({ mode: 'string', fsp: 6 }), { sql: STAMP }],
    given: [() => my.datetime({ fsp: 6 }), INSTANT],
    seconds: [() => my.datetime(), INSTANT],
    day: [() => my.date(), '2026-03-04'],
    dayText: [() => my.date({ mode: 'string' }), '2026-03-04'],
    numeric: [() => my.decimal({ precision: 6, scale: 2 }), 19.9],
    real: [() => my.float(), 0.1],
    double: [() => my.double(), 1e21],
    bigint: [() => my.bigint({ mode: 'bigint' }), '9007199254740993'],
    char: [() => my.char({ length: 4 }), 'ab'],
    binary: [() => my.varbinary({ length: 4 }), 'ab'],
    choice: [() => my.mysqlEnum(['low', 'a/b']), 'a/b'],
  },
  sqlite: {
    seconds: [() => lite.integer({ mode: 'timestamp' }), INSTANT],
    given: [() => lite.integer({ mode: 'timestamp_ms' }), INSTANT],
    stampText: [() => lite.text(), { sql: 'current_timestamp' }],
    numeric: [() => lite.numeric(), '19.90'],
    real: [() => lite.real(), 0.1],
    bigint: [() => lite.blob({ mode: 'bigint' }), '9007199254740993'],
    bytes: [() => lite.blob({ mode: 'buffer' }), BYTES],
    choice: [() => lite.text({ enum: ['low', 'a/b'] }), 'a/b'],
  },
}

const CORES = {
  postgresql: [pg, pg.pgTable],
  mysql: [my, my.mysqlTable],
  sqlite: [lite, lite.sqliteTable],
}

/** Each type of column as a key of its own, and as a part of a composite one. */
export function describeKeys(connection) {
  const cases = []
  let database
  beforeAll(async () => {
    const { dialect, db, appDb = db, run } = connection()
    const [core, defineTable] = CORES[dialect]
    const tables = {}
    if (dialect === 'postgresql') await run("create type grade as enum ('low', 'a/b')")
    for (const [type, [column, value]] of Object.entries(KEYS[dialect])) {
      for (const key of [['id'], ['id', 'part']]) {
        const name = `key_${type.toLowerCase()}_${key.length}`
        const id = value.sql ? column().notNull().default(sql.raw(value.sql)) : column().notNull()
        const columns = { id, part: (core.int ?? core.integer)().notNull(), label: core.text() }
        tables[name] = defineTable(name, columns, table => [
          core.primaryKey({ columns: key.map(field => table[field]) }),
        ])
        await run(
          `create table ${name} (id ${tables[name].id.getSQLType()} not null ${value.sql ? `default ${value.sql}` : ''}, part integer not null, label text, primary key (${key}))`,
        )
        cases.push({ name, key, item: { id: value.sql ? undefined : value, part: 7 } })
      }
    }
    const target = tables.key_given_1
    tables.visits = defineTable('visits', {
      id: (core.int ?? core.integer)().primaryKey(),
      stamp: KEYS[dialect].given[0]().references(() => target.id),
      seen: KEYS[dialect].given[0](),
    })
    await run(
      `create table visits (id integer primary key, stamp ${target.id.getSQLType()}, seen ${target.id.getSQLType()})`,
    )
    database = { db, options: backendOptions(dialect, tables, appDb) }
  }, 60_000)

  it('that a POST gives out reach the row', { timeout: 60_000 }, async () => {
    const server = await startServer({ database })
    for (const { name, key, item } of cases) {
      const { status, body: row } = await server.post(name, item)
      const path = `${name}/${key.map(field => encodeURIComponent(row[field])).join('::')}`
      const edited = { ...row, label: 'edited' }
      expect.soft(status, name).toBe(200)
      expect.soft((await server.get(name)).body, name).toEqual([row])
      expect.soft((await server.get(path)).body, name).toEqual(row)
      expect.soft((await server.patch(path, edited)).body, name).toEqual(edited)
      expect.soft((await server.delete(path)).body, name).toEqual(edited)
    }
  })

  it('keep their precision in a foreign key, where other dates have that of a Date', async () => {
    const server = await startServer({ database })
    const {
      body: { id },
    } = await server.post('key_given_1', { id: INSTANT, part: 1 })
    await server.post('visits', { id: 1, stamp: id, seen: id })
    const { body } = await server.get('visits/1?include=key_given_1')
    await server.delete(`key_given_1/${id}`)
    expect(body).toMatchObject({ stamp: id, seen: new Date(INSTANT).toJSON(), key_given_1: { id } })
  })

  it('that the store gives out reach the row', { timeout: 60_000 }, async () => {
    const server = await startServer({ database })
    const { store } = openClient(server, { socket: false })
    for (const { name, key, item } of cases) {
      const lifeOfRow = async () => {
        const row = await store[name].create(item)
        const found = await store[name].findFirst({
          key: key.map(field => row[field]),
          fetchPolicy: 'no-cache',
        })
        const edited = await row.$update({ label: 'edited' })
        await edited.$delete()
        return [found?.part, edited.label, store[name].peekMany(), (await server.get(name)).body]
      }
      expect.soft(await lifeOfRow().catch(String), name).toEqual([7, 'edited', [], []])
    }
  })
}
