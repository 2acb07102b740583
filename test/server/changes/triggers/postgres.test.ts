import { sql } from 'drizzle-orm'
import * as pg from 'drizzle-orm/pg-core'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nodePostgres, pglite } from '../../../conformance/connections'
import { describeWith, postgresServer } from '../../../support/prerequisites'
import { logTables } from './harness'

const items = pg.pgTable('items', { id: pg.integer().primaryKey(), team: pg.text() })
const fill = (first, last, team) =>
  `insert into items select n, '${team}' from generate_series(${first}, ${last}) as n`

function suite(open) {
  let connection
  beforeAll(async () => void (connection = await open()), 60_000)
  afterAll(() => connection?.close())

  const logItems = () =>
    logTables(connection, { items }, ['create table items (id integer primary key, team text)'])

  /** The teams that the log names for a transaction. `undefined` stands for any. */
  async function teamsOf(summarise, ...statements) {
    const summary = await summarise(
      statements.length > 1 ? `begin; ${statements.join('; ')}; commit` : statements[0],
    )
    return summary.get('items').rows.toJSON().team?.sort()
  }

  it('record each type as a read gives it', async () => {
    const kinds = pg.pgTable('kinds', {
      id: pg.uuid().primaryKey(),
      flag: pg.boolean(),
      mood: pg.pgEnum('mood', ['so "so"', 'ok'])(),
      code: pg.char({ length: 4 }),
      big: pg.bigint({ mode: 'bigint' }),
      day: pg.date(),
      twice: pg.bigint({ mode: 'bigint' }).generatedAlwaysAs(sql`big * 2`),
    })
    const { check } = await logTables(connection, { kinds }, [
      `create type mood as enum ('so "so"', 'ok')`,
      `create table kinds (id uuid primary key, flag boolean, mood mood, code char(4), big bigint,
        day date, twice bigint generated always as (big * 2) stored)`,
    ])
    for (const statement of [
      `insert into kinds values ('A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', true, 'so "so"', 'a', 9007199254740993, '2030-01-31')`,
      `begin; set local datestyle = 'German'; update kinds set flag = false, big = -big, code = ''; commit`,
      `update kinds set flag = null, mood = null, code = null, big = null, day = null`,
      'delete from kinds',
    ]) {
      expect(await check(statement)).toEqual({ kinds: 'id,flag,mood,code,big,day,twice' })
    }
  })

  it.for(['"\\u0000"', '"\\ud800"', '1e1000000'])(
    'let a json column have %s, which jsonb cannot',
    async json => {
      const { summarise } = await logItems()
      await connection.run('alter table items add data json')
      const write = `insert into items values (1, 'a', '${json}')`
      expect(await teamsOf(summarise, write)).toBeUndefined()
      expect(await teamsOf(summarise, 'delete from items')).toBeUndefined()
    },
  )

  it('record the values of a transaction that is past 4000 entries', async () => {
    const { summarise, check } = await logItems()
    expect(await teamsOf(summarise, fill(1, 4200, 'a'), fill(4201, 4201, 'b'))).toEqual(['a', 'b'])
    expect(
      await teamsOf(
        summarise,
        'update items set id = -id where id <= 1100',
        `update items set team = 'c' where team = 'b'`,
      ),
    ).toEqual(['a', 'b', 'c'])
    expect(await teamsOf(summarise, 'delete from items')).toEqual(['a', 'c'])
    expect(await check(fill(1, 1, 'd'))).toEqual({ items: 'id,team' })
  })

  it('forget what a savepoint takes back, on either side of that limit', async () => {
    const { summarise, check } = await logItems()
    const undone = statement => `savepoint s; ${statement}; rollback to s`
    expect(await check(`begin; ${undone(fill(1, 2100, 'x'))}; ${fill(1, 1, 'a')}; commit`)).toEqual(
      {
        items: 'id,team',
      },
    )
    expect(
      await teamsOf(
        summarise,
        undone(fill(2, 2100, 'x')),
        `savepoint kept; ${fill(2, 2100, 'b')}; release kept`,
        undone(fill(2101, 2110, 'y')),
        fill(2101, 2110, 'c'),
      ),
    ).toEqual(['b', 'c'])
  })

  it('claim no values where a truncate comes before or after', async () => {
    const { summarise } = await logItems()
    expect(await teamsOf(summarise, fill(1, 2100, 'a'), 'truncate items')).toBeUndefined()
    expect(await teamsOf(summarise, 'truncate items', fill(1, 2100, 'a'))).toBeUndefined()
    expect(await teamsOf(summarise, 'truncate items', fill(1, 1, 'a'))).toBeUndefined()
  })
}

describe('the triggers on PGlite', () => suite(pglite))
describeWith(postgresServer, 'the triggers on PostgreSQL', url => suite(() => nodePostgres(url)))
