import { eq } from 'drizzle-orm'
import * as mysql from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import { describe, expect, it } from 'vitest'
import { describeDatabases } from '../../../support/databases'
import { logTables } from './harness'

const CORES = {
  sqlite: { core: sqlite, table: sqlite.sqliteTable, int: sqlite.integer, quote: '"' },
  postgresql: { core: pg, table: pg.pgTable, int: pg.integer, quote: '"' },
  mysql: { core: mysql, table: mysql.mysqlTable, int: mysql.int, quote: '`' },
}

describeDatabases(database => {
  /** The collection `things`, with an integer `id`, and a text column for each of `columns` by its field's name. */
  async function logThings(columns, tableName = 'things') {
    const { dialect, db, options } = database()
    const { core, table, int, quote } = CORES[dialect]
    const quoted = name => quote + name.replaceAll(quote, quote + quote) + quote
    const fields = Object.entries(columns).map(([name, column]) => [name, core.text(column)])
    const things = table(tableName, { id: int().primaryKey(), ...Object.fromEntries(fields) })
    const definitions = Object.values(columns).map(column => `${quoted(column)} text`)
    const logged = await logTables({ ...database(), appDb: options.useDrizzle() }, { things }, [
      `create table ${quoted(tableName)} (id integer primary key, ${definitions})`,
    ])

    const filled = value => Object.fromEntries(Object.keys(columns).map(name => [name, value]))
    /** What is recorded as a row gets this value, loses it, gets it again, and is deleted. */
    async function cycle(value) {
      const isSecond = eq(things.id, 2)
      await db.delete(things)
      await db.insert(things).values({ id: 1, ...filled('bystander') })
      const results = [
        await logged.check(() => db.insert(things).values({ id: 2, ...filled(value) })),
        await logged.check(() => db.update(things).set(filled('other')).where(isSecond)),
        await logged.check(() => db.update(things).set(filled(value)).where(isSecond)),
        await logged.check(() => db.update(things).set({ id: 3 }).where(isSecond)),
        await logged.check(() => db.delete(things).where(eq(things.id, 3))),
      ]
      return [...new Set(results.map(result => result.things))]
    }
    return { ...logged, things, filled, cycle }
  }

  describe('the triggers', () => {
    it('record any short text, and leave out a long one', async () => {
      const { cycle } = await logThings({ body: 'body' })
      const texts = [`'"\`\\ \\u0041 \\`, '日本 😀', '\n\t\u0001\u2028', '', ' a ', '0', 'null']
      for (const text of [...texts, '{"a":[1]}', null, 'x'.repeat(100), '😀'.repeat(100)]) {
        expect(await cycle(text), String(text)).toEqual(['id,body'])
      }
      expect(await cycle('x'.repeat(101))).toEqual(['id'])
    })

    it.for(['old', 'new', 'order', `it's a ? $1 表`, 't0'])('suit a table named %s', async name => {
      const { cycle } = await logThings({ body: 'body' }, name)
      // There, the trigger for INSERT OR REPLACE takes every insert for one, so values are lacking.
      const lacksInserts = name === 'new' && database().dialect === 'sqlite'
      expect(await cycle('a')).toEqual(lacksInserts ? ['keys', 'id,body'] : ['id,body'])
    })

    it("suit columns that are named like SQL's words, or like the log's own", async () => {
      const names = ['state', 'old', 'new', 'key', 'value', 'name', 'op', 'row_key', 'entry']
      const odd = ['select', `it's`, 'a b?', 'é表', '$rstore$', 'a\\b', 'a.b', 'null']
      const columns = Object.fromEntries([...names, ...odd].map((name, n) => [`f${n}`, name]))
      const { cycle } = await logThings(columns)
      expect(await cycle('a')).toEqual([['id', ...Object.keys(columns)].join()])
    })

    it('record nothing wrong for columns named true and false, or for odd names of fields', async () => {
      const columns = {
        plain: 'plain',
        yes: 'true',
        no: 'FALSE',
        'a"b': 'c',
        'a\\': 'd',
        "é'": 'e',
      }
      const { cycle } = await logThings(columns)
      expect(await cycle('a')).toEqual([expect.stringMatching(/^id,plain,.*é'$/)])
    })

    it('record the first 40 fields of a wide table', async () => {
      const names = Array.from({ length: 90 }, (_, n) => `c${n}`)
      const { cycle } = await logThings(Object.fromEntries(names.map(name => [name, name])))
      expect(await cycle('a')).toEqual([['id', ...names.slice(0, 39)].join()])
    })

    it('record no field whose name, or whose column, is that of a secret', async () => {
      const names = ['passwordHash', 'logins', 'resetToken', 'clientSecret', 'apiKey', 'salt']
      const columns = Object.fromEntries(names.map((name, n) => [name, `c${n}`]))
      const { cycle } = await logThings({ ...columns, pw: 'password', k: 'private_key', to: 'to' })
      expect(await cycle('a')).toEqual(['id,to'])
    })

    it('record a composite key, and no secret that joins rows', async () => {
      const { dialect, options } = database()
      const { core, table, int } = CORES[dialect]
      const tokens = table('tokens', { id: int().primaryKey(), token: core.text() })
      const uses = table(
        'uses',
        {
          tokenId: int('token_id').references(() => tokens.id),
          person: core.text(),
          token: core.text().references(() => tokens.token),
        },
        ({ tokenId, person }) => [core.primaryKey({ columns: [tokenId, person] })],
      )
      const { check, inboxText } = await logTables(
        { ...database(), appDb: options.useDrizzle() },
        { tokens, uses },
        [
          'create table tokens (id integer primary key, token text)',
          'create table uses (token_id int, person varchar(9), token text, primary key (token_id, person))',
        ],
      )
      for (const statement of [
        `insert into uses values (1, 'a"', 'CLASSIFIED'), (1, 'b', 'CLASSIFIED')`,
        `update uses set person = 'B' where person = 'b'`,
        'insert into uses select token_id + 1, person, token from uses',
        'delete from uses',
      ]) {
        expect(await check(statement)).toEqual({ uses: 'tokenId,person' })
        expect(await inboxText()).not.toContain('CLASSIFIED')
      }
    })

    it('are not held up by a value entry that cannot be read', async () => {
      const { check } = await logThings({ body: 'body' })
      const recorded = await check(async () => {
        await database().run(`insert into things values (1, 'a')`)
        await database().run(`update _rstore_changes set row_key = '' where collection = '=things'`)
      })
      expect(recorded).toEqual({ things: 'keys' })
    })
  })
})
