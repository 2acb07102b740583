import { sql } from 'drizzle-orm'
import * as my from 'drizzle-orm/mysql-core'
import { drizzle } from 'drizzle-orm/mysql2'
import { createConnection } from 'mysql2/promise'
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest'
import { mysqlPool } from '../../../conformance/connections'
import { describeWith, mysqlServer } from '../../../support/prerequisites'
import { logTables } from './harness'

const id = () => my.int().primaryKey()
const pointsAt = (table, onDelete) => my.int().references(() => table().id, { onDelete })
const foreignKey = (column, table, action) =>
  `${column} int, foreign key (${column}) references ${table} (id) on delete ${action}`

const teams = my.mysqlTable('teams', { id: id(), name: my.text() })
const lists = my.mysqlTable('lists', { id: id(), team: pointsAt(() => teams, 'cascade') })
// A diamond: a card goes with its team, and with its team's list.
const cards = my.mysqlTable('cards', {
  id: id(),
  team: pointsAt(() => teams, 'cascade'),
  list: pointsAt(() => lists, 'cascade'),
})
const games = my.mysqlTable('games', {
  id: id(),
  home: pointsAt(() => teams, 'set null'),
  away: pointsAt(() => teams, 'set null'),
})

const TEAMS = [
  'create table teams (id int primary key, name text)',
  `create table lists (id int primary key, ${foreignKey('team', 'teams', 'cascade')})`,
  `create table cards (id int primary key, ${foreignKey('team', 'teams', 'cascade')}, ${foreignKey('list', 'lists', 'cascade')})`,
  `create table games (id int primary key, ${foreignKey('home', 'teams', 'set null')}, ${foreignKey('away', 'teams', 'set null')})`,
  `insert into teams values (1, 'a'), (2, 'b'), (3, 'c')`,
  'insert into lists values (1, 1), (2, 1), (3, 2)',
  'insert into cards values (1, 1, 1), (2, 2, 2), (3, 2, 3)',
  'insert into games values (1, 1, 2), (2, 1, 1)',
]
const CASCADED = { teams: 'id,name', lists: 'id,team', cards: 'id,team,list', games: 'id' }

describeWith(mysqlServer, 'the triggers on MySQL', url => {
  let connection
  beforeAll(async () => void (connection = await mysqlPool(url)))
  afterAll(() => connection?.close())

  const logTeams = () => logTables(connection, { teams, lists, cards, games }, TEAMS)

  async function openSession(options = {}) {
    const session = await createConnection({ uri: connection.url, ...options })
    onTestFinished(() => session.end())
    return session
  }

  it('record each type as a read gives it', async () => {
    const kinds = my.mysqlTable('kinds', {
      id: my.int({ unsigned: true }).primaryKey(),
      flag: my.boolean(),
      mood: my.mysqlEnum(['so "so"', '1']),
      code: my.char({ length: 4 }),
      big: my.bigint({ mode: 'bigint', unsigned: true }),
      latin: my.varchar({ length: 9 }),
      wide: my.varchar({ length: 9 }),
      exact: my.text(),
      day: my.date({ mode: 'string' }),
      kept: my.int().generatedAlwaysAs(sql`id + 1`, { mode: 'stored' }),
      derived: my.text().generatedAlwaysAs(sql`upper(exact)`),
    })
    const { check } = await logTables(connection, { kinds }, [
      `create table kinds (id int(5) zerofill primary key, flag boolean, mood enum('so "so"', '1'),
        code char(4) collate utf8mb4_unicode_ci, big bigint unsigned, latin varchar(9) character set latin1,
        wide varchar(9) character set utf16, exact text collate utf8mb4_bin, day date,
        kept int as (id + 1) stored, derived text as (upper(exact)) virtual)`,
    ])
    const insert = `into kinds (id, flag, mood, code, big, latin, wide, exact, day)
      values (42, true, 'so "so"', 'a ', 18446744073709551615, 'é€', '😀', 'a\\0b', '2030-01-31')`
    for (const statement of [
      `insert ${insert}`,
      `update kinds set flag = false, mood = '1', latin = 'É', exact = 'c'`,
      `insert ${insert} on duplicate key update exact = concat(values(exact), exact)`,
      `update kinds set flag = null`,
      `replace ${insert}`,
      'update kinds set id = 7',
      'delete from kinds',
    ]) {
      expect(await check(statement), statement).toEqual({
        kinds: 'id,flag,mood,code,big,latin,wide,exact,day,kept,derived',
      })
    }
  })

  it.for(['', 'STRICT_ALL_TABLES', 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES,PIPES_AS_CONCAT'])(
    'fail no write of bytes that are no text, under the mode "%s"',
    async mode => {
      const session = await openSession()
      await session.query(`set sql_mode = '${mode}'`)
      const files = my.mysqlTable('files', { id: id(), data: my.text() })
      const { summarise } = await logTables(
        { ...connection, appDb: drizzle({ client: session }) },
        { files },
        ['create table files (id int primary key, data varbinary(9))'],
      )
      for (const statement of [
        `insert into files values (1, x'61ff62')`,
        `update ignore files set data = x'61fe'`,
        'delete from files',
      ]) {
        const { rows } = (await summarise(statement)).get('files')
        expect([[...rows.keys()], JSON.stringify([...rows])]).toEqual([
          ['["1"]'],
          expect.not.stringContaining('data'),
        ])
      }
    },
  )

  it.for(['json', 'blob', 'point', 'bit(8)', 'double', 'text character set latin1'])(
    'fail no write after a column has become %s',
    async type => {
      const { summarise } = await logTeams()
      await connection.run('update teams set name = null')
      await connection.run(`alter table teams modify name ${type}`)
      const value = { point: 'point(1.1, 2.2)', 'bit(8)': '255' }[type] ?? `'1'`
      for (const statement of [`update teams set name = ${value}`, 'delete from teams']) {
        expect((await summarise(statement)).get('teams').rows.size).toBe(3)
      }
    },
  )

  describe('record what a delete cascades to', () => {
    it.for([
      'delete from teams where id = 1',
      'delete from teams',
      `replace into teams values (1, 'z')`,
    ])('for %s', async statement => {
      const { check } = await logTeams()
      expect(await check(statement)).toMatchObject({
        ...CASCADED,
        games: expect.stringMatching(/^id/),
      })
    })

    it('and say so', async () => {
      const { summarise } = await logTeams()
      const summary = await summarise('delete from teams where id = 1')
      expect([...summary.values()].map(changes => changes.reportsCascades)).toEqual([
        true,
        true,
        true,
        true,
      ])
    })

    it.for(['teams write', 'teams write, lists read', 'teams write, lists write, cards write'])(
      'under LOCK TABLES %s',
      async locks => {
        const { check } = await logTeams()
        const session = await openSession({ multipleStatements: true })
        // On MariaDB, LOCK TABLES can fail any trigger that writes to a table in the server's cache.
        const work = `flush tables _rstore_changes; lock tables ${locks}; delete from teams where id = 1; unlock tables`
        expect(await check(() => session.query(work))).toMatchObject({ cards: 'id,team,list' })
      },
    )

    it.for([
      ['cascade', 'delete from replies where id = 1', 14],
      ['cascade', 'delete from teams where id = 1', 13],
      ['set null', 'delete from replies where id = 1', 14],
    ])('where a table refers to itself by %s, for %s', async ([action, statement, depth]) => {
      const replies = my.mysqlTable('replies', {
        id: id(),
        team: pointsAt(() => teams, 'cascade'),
        parent: pointsAt(() => replies, action),
      })
      const chain = Array.from(
        { length: depth - 1 },
        (_, place) => `(${place + 2}, 2, ${place + 1})`,
      )
      const { check } = await logTables(connection, { teams, replies }, [
        TEAMS[0],
        `create table replies (id int primary key, ${foreignKey('team', 'teams', 'cascade')}, ${foreignKey('parent', 'replies', action)})`,
        `insert into teams values (1, 'a'), (2, 'b')`,
        `insert into replies values (1, 1, null), ${chain}`,
      ])
      expect(await check(statement)).toMatchObject({ replies: 'id,team,parent' })
    })

    it('without a generated value that the cascade changes', async () => {
      const seats = my.mysqlTable('seats', {
        id: id(),
        team: pointsAt(() => teams, 'set null'),
        free: my.boolean().generatedAlwaysAs(sql`team is null`),
      })
      const { check } = await logTables(connection, { teams, seats }, [
        TEAMS[0],
        `create table seats (id int primary key, ${foreignKey('team', 'teams', 'set null')}, free boolean as (team is null))`,
        `insert into teams values (1, 'a')`,
        'insert into seats (id, team) values (1, 1)',
      ])
      expect(await check('delete from teams')).toEqual({ teams: 'id,name', seats: 'id,team' })
    })
  })

  describe("record a row's own values, and leave its cascades to be derived", () => {
    const derived = changes => [
      changes.reportsCascades,
      [...changes.rows.values()].map(row => row[2]?.length),
    ]

    it.for([
      'delete from teams where id in (select team from lists where id = 1)',
      'delete teams from teams join lists on lists.team = teams.id where lists.id = 1',
      'delete teams, games from teams join games on games.home = teams.id where games.id = 1',
    ])('for %s', async statement => {
      const { summarise } = await logTeams()
      expect(derived((await summarise(statement)).get('teams'))).toEqual([false, [1]])
    })

    it.for(['drop table cards', 'alter table lists rename column team to owner'])(
      'after %s',
      async migration => {
        const { summarise } = await logTeams()
        await connection.run(migration)
        const summary = await summarise('delete from teams where id = 1')
        expect(derived(summary.get('teams'))).toEqual([false, [1]])
      },
    )

    it('where a table cascades to itself in two ways', async () => {
      const parent = () => pointsAt(() => nodes, 'cascade')
      const nodes = my.mysqlTable('nodes', { id: id(), mother: parent(), father: parent() })
      const keys = ['mother', 'father'].map(column => foreignKey(column, 'nodes', 'cascade'))
      const { summarise } = await logTables(connection, { nodes }, [
        `create table nodes (id int primary key, ${keys.join()})`,
        'insert into nodes values (1, null, null), (2, 1, null), (3, null, 2)',
      ])
      const summary = await summarise('delete from nodes where id = 1')
      expect(derived(summary.get('nodes'))).toEqual([false, [1]])
    })

    it('where the two sides of a join have come to differ in collation', async () => {
      const tags = my.mysqlTable('tags', { id: my.varchar({ length: 9 }).primaryKey() })
      const uses = my.mysqlTable('uses', {
        id: id(),
        tag: my.varchar({ length: 9 }).references(() => tags.id, { onDelete: 'cascade' }),
      })
      const { summarise } = await logTables(connection, { tags, uses }, [
        'create table tags (id varchar(9) collate utf8mb4_unicode_ci primary key)',
        'create table uses (id int primary key, tag varchar(9) collate utf8mb4_general_ci)',
        `insert into tags values ('a')`,
      ])
      expect(derived((await summarise('delete from tags')).get('tags'))).toEqual([false, [1]])
    })
  })

  it('record an update of several tables', async () => {
    const { check } = await logTeams()
    expect(
      await check(
        `update teams join games on games.home = teams.id set name = 'z', away = 3 where games.id = 1`,
      ),
    ).toEqual({ teams: 'id,name', games: 'id,home,away' })
  })

  it("leave an insert's id and count as they are", async () => {
    await logTables(connection, { teams }, [
      'create table teams (id int primary key auto_increment, name text) auto_increment = 500',
    ])
    const [result] = await connection.run(`insert into teams (name) values ('a'), ('b')`)
    expect(result).toMatchObject({ insertId: 500, affectedRows: 2, warningStatus: 0 })
  })

  it('hold up no other write while a cascade waits for a row', async () => {
    await logTeams()
    const [holder, deleter] = [await openSession(), await openSession()]
    await holder.query('begin')
    await holder.query('select * from cards where id = 2 for update')
    const deleting = deleter.query('delete from teams where id = 1')
    const waits = `select 1 from information_schema.innodb_trx
      where trx_mysql_thread_id = ${deleter.threadId} and trx_state = 'LOCK WAIT'`
    // InnoDB refreshes that table only when it has not been read for 100 ms.
    await vi.waitUntil(async () => (await connection.run(waits))[0].length, {
      interval: 150,
      timeout: 10_000,
    })

    const writing = holder
      .query(`insert into teams values (9, 'unrelated')`)
      .finally(() => holder.query('commit'))
    const outcomes = await Promise.allSettled([writing, deleting])
    expect(outcomes.map(outcome => outcome.reason?.message)).toEqual([undefined, undefined])
  })
})
