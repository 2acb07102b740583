import { afterAll, beforeAll, beforeEach, describe, onTestFinished } from 'vitest'
import { betterSqlite3, libsql, mysqlPool, nodePostgres, pglite } from '../conformance/connections'
import { installTeams } from '../fixtures/teams'
import { describeWith, mysqlServer, postgresServer } from './prerequisites'

/** Runs a suite on each database, with the tables of teams. It gets the function that gives the database, which is empty at the start of each test. */
export function describeDatabases(suite) {
  const on = (open) => {
    let connection, database
    beforeAll(async () => database = await installTeams(connection = await open()), 60_000)
    beforeEach(() => database.empty())
    afterAll(() => connection?.close())
    suite(() => database)
  }
  describe('on libsql', () => on(libsql))
  describe('on better-sqlite3', () => on(betterSqlite3))
  describe('on PGlite', () => on(pglite))
  describeWith(postgresServer, 'on PostgreSQL', url => on(() => nodePostgres(url)))
  describeWith(mysqlServer, 'on MySQL', url => on(() => mysqlPool(url)))
}

export async function openTeams() {
  const connection = await libsql()
  onTestFinished(connection.close)
  return installTeams(connection)
}
