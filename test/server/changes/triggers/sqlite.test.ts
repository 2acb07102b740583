import { integer, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { betterSqlite3, libsql } from '../../../conformance/connections'
import { logTables } from './harness'

const items = sqliteTable('items', {
  id: integer().primaryKey(),
  name: text(),
  flag: integer({ mode: 'boolean' }),
})
const ALL = { items: 'id,name,flag' }

describe.for([
  ['libsql', libsql],
  ['better-sqlite3', betterSqlite3],
])('the triggers on %s', ([, open]) => {
  let connection
  beforeAll(async () => void (connection = await open()))
  afterAll(() => connection.close())

  const logItems = (suffix = '') =>
    logTables(connection, { items }, [
      `create table items (id integer primary key, name text unique, flag integer) ${suffix}`,
      `insert into items values (1, 'a', 0), (2, 'b', 1)`,
    ])

  describe.for(['', 'without rowid', 'strict'])('of a table %s', suffix => {
    it.for([
      `insert into items values (1, 'c', 1), (3, 'd', null) on conflict (id) do update set name = excluded.name`,
      `insert into items values (3, 'a', 1) on conflict (name) do update set flag = 1`,
      `insert or replace into items values (1, 'c', 1)`,
      `insert or ignore into items values (1, 'c', 1), (3, 'd', 0)`,
      `update or ignore items set name = 'c'`,
      `update or replace items set id = 2 where id = 1`,
      `update items set id = id + 10, flag = not flag`,
      `update items set name = other.name || 'x' from items as other where other.id <> items.id`,
      `delete from items`,
    ])('record %s', async statement => {
      const { check } = await logItems(suffix)
      expect(await check(statement)).toEqual(ALL)
    })
  })

  it.for(['off', 'on'])("go with the app's own, and recursive_triggers %s", async recursion => {
    const { check } = await logItems()
    for (const statement of [
      `pragma recursive_triggers = ${recursion}`,
      `create trigger shout after insert on items begin update items set name = upper(name) where id = new.id; end`,
      `create trigger mark after update of name on items begin update items set flag = 1 where id = new.id; end`,
      `create trigger keep before delete on items when old.id = 2 begin select raise(ignore); end`,
    ]) {
      await connection.run(statement)
    }
    expect(await check(`insert into items values (3, 'c', 0)`)).toEqual(ALL)
    expect(await check(`update items set name = 'z' where id = 1`)).toEqual(ALL)
    expect(await check(`replace into items values (1, 'y', 0)`)).toEqual(ALL)
    expect(await check('delete from items')).toEqual(ALL)
  })

  it('leave out a value that is not of its field, or that a number cannot hold', async () => {
    const { summarise } = await logItems()
    const summary = await summarise(`insert into items values (9007199254740993, x'ff', 1.5)`)
    expect([...summary.get('items').rows]).toEqual([
      ['["9007199254740993"]', ['i', 1, [], { id: '9007199254740993' }]],
    ])
  })

  it('record a NUL, which does not hide the length of a text', async () => {
    const { summarise } = await logItems()
    const nameAfter = async tail => {
      const summary = await summarise(
        `update items set name = 'a' || char(0) || '${tail}' where id = 1`,
      )
      return summary.get('items').rows.get('["1"]')[3].name
    }
    expect([await nameAfter('b'), await nameAfter('b'.repeat(500))]).toEqual(['a\0b', undefined])
  })

  it('record generated columns as text, JSON too', async () => {
    const docs = sqliteTable('docs', {
      id: integer().primaryKey(),
      data: text(),
      part: text(),
      size: integer(),
    })
    const { check } = await logTables(connection, { docs }, [
      `create table docs (id integer primary key, data text,
        part text as (json_extract(data, '$.a')), size integer as (length(data)) stored)`,
    ])
    for (const statement of [
      `insert into docs (data) values (json_object('a', json_array(1)))`,
      `update docs set data = '{"a":0}'`,
      'delete from docs',
    ]) {
      expect(await check(statement)).toEqual({ docs: 'id,data,part,size' })
    }
  })
})
