import { blob, integer, real, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import * as fc from 'fast-check'
import { describe, expect, it, onTestFinished } from 'vitest'
import { betterSqlite3, libsql } from '../conformance/connections'
import { propertyOptions } from '../support/property'
import { backendOptions } from '../support/schema'
import { encodeRow } from '../../src/runtime/model/values'
import { startServer } from '../support/server'

const cells = sqliteTable('cells', { id: integer().primaryKey(), whole: integer(), fraction: real(), text: text(), json: blob({ mode: 'json' }) })

describe.each([['libsql', libsql], ['better-sqlite3', betterSqlite3]])('rows that SQLite packs as JSON, on %s', (_, open) => {
  async function start() {
    const { db, appDb = db, run, close } = await open()
    onTestFinished(close)
    await run('create table cells (id integer primary key, whole integer, fraction real, text text, json blob)')
    const server = await startServer({ database: { db, options: backendOptions('sqlite', { cells }, appDb) } })
    const plain = async () => JSON.parse(JSON.stringify((await db.select().from(cells)).map(row => encodeRow(server.backend.catalog.get('cells'), row))))
    return { server, db, run, plain }
  }

  it('are what Drizzle gives, for any number and any text', async () => {
    const { server, db, plain } = await start()
    const number = fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.double({ min: -1e6, max: 1e6, noNaN: true }))
    await fc.assert(fc.asyncProperty(fc.array(fc.record({ whole: fc.maxSafeInteger(), fraction: number, text: fc.string({ unit: 'grapheme' }) }), { minLength: 1 }), async (rows) => {
      await db.delete(cells)
      const written = []
      for (const row of rows) written.push((await server.post('cells', row)).body)
      expect([written, (await server.get('cells')).body, (await server.get('cells/1')).body]).toEqual([await plain(), await plain(), (await plain())[0]])
    }), propertyOptions({ runs: 60, seed: 9 }))
  })

  it('are so too where a column holds what it was not meant for', async () => {
    const { server, run, plain } = await start()
    await run(`insert into cells (id, whole, fraction) values (1, 0.1 + 0.2, 'text'), (2, 'text', 1e999)`)
    expect([(await server.get('cells')).body, (await server.patch('cells/1', { text: 'a' })).body]).toEqual([(await plain()).with(0, { ...(await plain())[0], text: null }), (await plain())[0]])
    expect((await server.post('cells', { json: { a: 1 } })).body).toEqual((await plain())[2])
    expect((await server.get('cells')).body).toEqual(await plain())
  })
})
