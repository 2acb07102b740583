import { sql } from 'drizzle-orm'
import * as mysql from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as sqlite from 'drizzle-orm/sqlite-core'
import { afterAll, beforeAll, describe } from 'vitest'
import { createBackend } from '../../../../src/runtime/server/backend'
import { libsql, mysqlPool, nodePostgres, pglite } from '../../../conformance/connections'
import { IS_DRIZZLE_1 } from '../../../fixtures/blog-relations'
import { describeWith, mysqlServer, postgresServer } from '../../../support/prerequisites'
import { backendOptions } from '../../../support/schema'

const TYPES = {
  sqlite: {
    alias: sqlite.alias,
    table: sqlite.sqliteTable,
    int: sqlite.integer,
    text: sqlite.text,
    flag: () => sqlite.integer({ mode: 'boolean' }),
  },
  postgresql: {
    alias: pg.alias,
    table: pg.pgTable,
    int: pg.integer,
    text: pg.text,
    flag: pg.boolean,
  },
  mysql: {
    alias: mysql.alias,
    table: mysql.mysqlTable,
    int: mysql.int,
    text: () => mysql.varchar({ length: 20 }),
    flag: mysql.boolean,
  },
}

/** `teamId` is named by the instance's `casing`, where Drizzle has that. */
function tablesFor(dialect) {
  const { table, int, text, flag } = TYPES[dialect]
  const teamId = () => (IS_DRIZZLE_1 ? int('team_id') : int())
  const teams = table('teams', { id: int().primaryKey(), owner: text(), pinned: flag() })
  const notes = table('notes', {
    id: int().primaryKey(),
    teamId: teamId().references(() => teams.id),
    owner: text(),
    email: text(),
    pinned: flag(),
    score: int(),
  })
  const members = table('members', {
    id: int().primaryKey(),
    teamId: teamId(),
    person: text(),
    email: text(),
  })
  return { teams, notes, members, visits: table('visits', { person: text() }) }
}

/**
 * The database has what the schema does not tell: `members` has the columns `owner` and `score`, as
 * `notes` has, and on SQLite `email` ignores case.
 */
async function install({ dialect, db, appDb = db, run }) {
  const text = dialect === 'mysql' ? 'varchar(20)' : 'text'
  const email = dialect === 'sqlite' ? 'text collate nocase' : text
  for (const table of [
    `teams (id int primary key, owner ${text}, pinned boolean)`,
    `notes (id int primary key, team_id int, owner ${text}, email ${email}, pinned boolean, score int, foreign key (team_id) references teams (id))`,
    `members (id int primary key, team_id int, person ${text}, email ${email}, owner ${text} default 'ann', score int default 1)`,
    `visits (person ${text})`,
  ]) {
    await run(`create table ${table}`)
  }

  const tables = tablesFor(dialect)
  const options = backendOptions(dialect, tables, appDb)
  const backend = createBackend(options)
  await backend.database.inspect()
  const { filters } = backend.database
  const notes = backend.catalog.get('notes')
  return {
    dialect,
    db,
    tables,
    options,
    backend,
    alias: TYPES[dialect].alias,
    // Drizzle's `eq` by itself would become a condition, and leave no SQL to outline.
    filterOf: where => filters.simplify(notes, { where: [sql` ${where}`] }),
  }
}

export function describeWorlds(suite) {
  function use(open) {
    let connection, world
    beforeAll(async () => (world = await install((connection = await open()))), 60_000)
    afterAll(() => connection?.close())
    suite(() => world)
  }
  describe('on SQLite', () => use(libsql))
  describe('on PGlite', () => use(pglite))
  describeWith(postgresServer, 'on PostgreSQL', url => use(() => nodePostgres(url)))
  describeWith(mysqlServer, 'on MySQL', url => use(() => mysqlPool(url)))
}
