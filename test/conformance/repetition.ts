import { eq, sql } from 'drizzle-orm'
import * as mysql from 'drizzle-orm/mysql-core'
import * as postgresql from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import * as fc from 'fast-check'
import { beforeAll, expect, it } from 'vitest'
import { propertyOptions } from '../support/property'
import { backendOptions } from '../support/schema'
import { startServer } from '../support/server'

const BUILDERS = {
  sqlite: [sqlite.sqliteTable, sqlite.integer],
  postgresql: [postgresql.pgTable, postgresql.integer],
  mysql: [mysql.mysqlTable, mysql.int],
}

/** What the columns' functions give. It differs from one statement to the next. */
let now = 0

const COLUMNS = {
  plain: column => column,
  fixed: column => column.default(7),
  made: column => column.$defaultFn(() => now),
  touched: column => column.$onUpdate(() => now + 1),
  made_touched: column => column.$defaultFn(() => now + 2).$onUpdate(() => now + 3),
  sometimes: column => column.$defaultFn(() => (now % 20 ? now : null)),
  computed: column => column.$defaultFn(() => sql`1 + ${now}`).$onUpdate(() => sql`2 + ${now}`),
  fixed_made: column => column.default(7).$defaultFn(() => now + 4),
  fixed_touched: column => column.default(7).$onUpdate(() => now + 5),
  zero_touched: column => column.default(0).$onUpdate(() => now + 6),
}

/** A statement is built, then prepared, then used again. Each time it has to do what Drizzle does on a twin of the table. */
export function describeRepetition(connection, { runs, seed }) {
  const tables = {}
  beforeAll(async () => {
    const [table, integer] = BUILDERS[connection().dialect]
    for (const name of ['ours', 'twin']) {
      tables[name] = table(name, {
        id: integer('id').primaryKey(),
        ...Object.fromEntries(
          Object.entries(COLUMNS).map(([name, define]) => [name, define(integer(name))]),
        ),
      })
      await connection().run(
        `create table ${name} (id integer primary key, ${Object.keys(COLUMNS).map(name => `${name} integer${{ fixed: ' default 7', zero: ' default 0' }[name.split('_')[0]] ?? ''}`)})`,
      )
    }
  })

  it("writes what Drizzle writes, whatever is given, left out or NULL, and calls the columns' functions anew", async () => {
    const { dialect, db, appDb = db } = connection()
    const { ours, twin } = tables
    const server = await startServer({
      database: { db, options: backendOptions(dialect, { ours }, appDb) },
    })
    const choices = fc.record(
      Object.fromEntries(
        Object.keys(COLUMNS).map(name => [name, fc.constantFrom('absent', 'given', 'null')]),
      ),
    )
    const bodyOf = choice =>
      Object.fromEntries(
        Object.entries(choice)
          .filter(([, how]) => how !== 'absent')
          .map(([name, how], position) => [name, how === 'null' ? null : -now - position]),
      )
    const stored = async (table, id) => (await db.select().from(table).where(eq(table.id, id)))[0]
    const allAbsent = Object.fromEntries(Object.keys(COLUMNS).map(name => [name, 'absent']))
    // A column that has both a default and a function keeps its statement from being used again, unless it is given.
    const reusable = {
      ...allAbsent,
      fixed_made: 'given',
      fixed_touched: 'given',
      zero_touched: 'given',
    }

    await fc.assert(
      fc.asyncProperty(choices, choices, async (created, patched) => {
        for (let turn = 0; turn < 4; turn++) {
          const id = (now += 10)
          await db.insert(twin).values({ id, ...bodyOf(created) })
          expect((await server.post('ours', { id, ...bodyOf(created) })).body).toEqual(
            await stored(twin, id),
          )
          now += 30
          const patch = { plain: now, ...bodyOf(patched) }
          await db.update(twin).set(patch).where(eq(twin.id, id))
          const expected = await stored(twin, id)
          expect([
            (await server.patch(`ours/${id}`, patch)).body,
            (await server.get(`ours/${id}`)).body,
            await stored(ours, id),
          ]).toEqual([expected, expected, expected])
          expect([(await server.delete(`ours/${id}`)).body, await stored(ours, id)]).toEqual([
            expected,
            undefined,
          ])
          now += 10
        }
      }),
      {
        ...propertyOptions({ runs: runs + 2, seed }),
        examples: [
          [allAbsent, allAbsent],
          [reusable, allAbsent],
        ],
      },
    )
  })
}
