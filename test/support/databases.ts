import { afterAll, beforeAll, beforeEach, describe, onTestFinished } from 'vitest'
import {
  betterSqlite3,
  drizzlePostgres,
  libsql,
  mysqlPool,
  neonHttp,
  nodePostgres,
  nodeSqlite,
  pglite,
  sqliteBatches,
} from '../conformance/connections'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'
import { installTeams } from '../fixtures/teams'
import { describeWith, mysqlServer, postgresServer } from './prerequisites'

/** Runs a suite on one database, with the tables of teams. It gets the function that gives the database, which is empty at the start of each test. */
export function useTeams(open, suite) {
  let connection, database
  beforeAll(async () => (database = await installTeams((connection = await open()))), 60_000)
  beforeEach(() => database.empty())
  afterAll(() => connection?.close())
  suite(() => database)
}

export function describeDatabases(suite) {
  if (IS_DRIZZLE_1) {
    describe('on node:sqlite', () => useTeams(nodeSqlite, suite))
    return describeWith(postgresServer, "on Drizzle's own client for PostgreSQL", url =>
      useTeams(() => drizzlePostgres(url), suite),
    )
  }
  describe('on libsql', () => useTeams(libsql, suite))
  describe('on better-sqlite3', () => useTeams(betterSqlite3, suite))
  describe('on PGlite', () => useTeams(pglite, suite))
  describeWith(postgresServer, 'on PostgreSQL', url => useTeams(() => nodePostgres(url), suite))
  describeWith(mysqlServer, 'on MySQL', url => useTeams(() => mysqlPool(url), suite))
}

/** The drivers that have atomic batches in place of transactions. */
export function describeBatchDrivers(suite) {
  if (!IS_DRIZZLE_1) describe('on SQLite with batches', () => useTeams(sqliteBatches, suite))
  describeWith(postgresServer, 'on Neon over HTTP', url => useTeams(() => neonHttp(url), suite))
}

/** For the suites that depend on how a driver commits several statements. */
export function describeTransactions(suite) {
  describeDatabases(suite)
  describeBatchDrivers(suite)
}

export async function openTeams() {
  const connection = await libsql()
  onTestFinished(connection.close)
  return installTeams(connection)
}
