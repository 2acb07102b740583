import { blob, integer, real, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import * as fc from 'fast-check'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { betterSqlite3, libsql } from '../../conformance/connections'
import { propertyOptions } from '../../support/property'
import { backendOptions } from '../../support/schema'
import { encodeRow } from '../../../src/runtime/model/values/values'
import { log } from '../../../src/runtime/server/log'
import { startServer } from '../../support/server'

const cells = sqliteTable('cells', {
  id: integer().primaryKey(),
  whole: integer(),
  fraction: real(),
  text: text(),
})
const notes = sqliteTable('notes', { id: integer().primaryKey(), json: blob({ mode: 'json' }) })

describe.each([
  ['libsql', libsql],
  ['better-sqlite3', betterSqlite3],
])('rows that SQLite packs in one text, on %s', (_, open) => {
  async function start() {
    const { db, appDb = db, run, close } = await open()
    onTestFinished(close)
    await run(
      'create table cells (id integer primary key, whole integer, fraction real, text text)',
    )
    await run('create table notes (id integer primary key, json blob)')
    const server = await startServer({
      database: { db, options: backendOptions('sqlite', { cells, notes }, appDb) },
    })
    const plain = async () =>
      JSON.parse(
        JSON.stringify(
          (await db.select().from(cells)).map(row =>
            encodeRow(server.backend.catalog.get('cells'), row),
          ),
        ),
      )
    const prepare = vi.spyOn(appDb.session, 'prepareQuery')
    return {
      server,
      db,
      run,
      plain,
      packed: () => prepare.mock.calls.filter(([query]) => query.sql.includes('json_array')),
    }
  }

  it('are what Drizzle gives, for any number and any text', async () => {
    const { server, db, plain, packed } = await start()
    const previous = []
    server.hook('item.patch.after', ({ previousRecord }) => void previous.push(previousRecord))
    const number = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.double({ min: -1e6, max: 1e6, noNaN: true }),
    )
    const text = fc.oneof(
      fc.string({ unit: 'grapheme' }),
      fc.string({ unit: fc.constantFrom("'", ',', '"', '\\', 'X', 'NULL', '1', '\n') }),
      fc.constant(null),
    )
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.record({ whole: fc.maxSafeInteger(), fraction: number, text }), {
          minLength: 1,
        }),
        async rows => {
          await db.delete(cells)
          const written = []
          for (const row of rows) written.push((await server.post('cells', row)).body)
          expect([
            written,
            (await server.get('cells')).body,
            (await server.get('cells/1')).body,
          ]).toEqual([await plain(), await plain(), (await plain())[0]])
          const [first] = await plain()
          expect([
            (await server.patch('cells/1', rows.at(-1))).body,
            (await server.delete('cells/1')).body,
            previous.at(-1),
          ]).toEqual([{ ...written.at(-1), id: 1 }, { ...written.at(-1), id: 1 }, first])
        },
      ),
      propertyOptions({ runs: 60, seed: 9 }),
    )
    expect(packed()).not.toEqual([])
  })

  it('are so too where a column holds what it was not meant for', async () => {
    const { server, run, plain } = await start()
    await run(
      `insert into cells (id, whole, fraction) values (1, 0.1 + 0.2, 'text'), (2, 'text', 1e999)`,
    )
    expect([
      (await server.get('cells')).body,
      (await server.patch('cells/1', { text: 'a' })).body,
    ]).toEqual([(await plain()).with(0, { ...(await plain())[0], text: null }), (await plain())[0]])
    expect((await server.patch('cells/2', { text: null })).body).toEqual((await plain())[1])
    // SQLite would read these bytes as the binary JSON of 456, and fail on the next.
    for (const bytes of ['3456', '{"a":12}']) {
      await run(`update cells set whole = null, fraction = null, text = cast('${bytes}' as blob)`)
      expect([(await server.get('cells')).body, (await server.get('cells/1')).body]).toEqual([
        await plain(),
        (await plain())[0],
      ])
      expect((await server.patch('cells/1', { whole: 1 })).body).toEqual((await plain())[0])
    }
  })

  it('fail where the table lacks a column, and do not give its name for its value', async () => {
    const { server, run } = await start()
    await run('insert into cells (id) values (1)')
    await run('alter table cells drop column text')
    const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
    onTestFinished(() => logged.mockRestore())
    expect(
      [
        await server.get('cells'),
        await server.get('cells/1'),
        await server.patch('cells/1', { whole: 1 }),
        await server.delete('cells/1'),
      ].map(({ status }) => status),
    ).toEqual([500, 500, 500, 500])
  })

  it("leave out JSON that is stored as bytes, which can look like SQLite's binary JSON", async () => {
    const { server, packed } = await start()
    const values = [{ a: 12 }, 3456, [true]]
    for (const json of values) await server.post('notes', { json })
    expect([(await server.get('notes')).body.map(row => row.json), packed()]).toEqual([values, []])
  })
})
