import { getTableColumns } from 'drizzle-orm'
import { npmVersion } from 'drizzle-orm/version'
import { describe, expect, it } from 'vitest'
import { peerDependencies } from '../../package.json'
import { libsql, mysqlPool, nodePostgres } from '../conformance/connections'
import { describeOperations } from '../conformance/operations'
import { describeQueries } from '../conformance/queries'
import { describeDriver, useBlog } from '../conformance/suite'
import * as mysql from '../conformance/values/mysql'
import * as postgresql from '../conformance/values/postgresql'
import * as sqlite from '../conformance/values/sqlite'
import { openClient } from '../support/client'
import { describeWith, mysqlServer, postgresServer } from '../support/prerequisites'
import { backendOptions } from '../support/schema'
import { startServer } from '../support/server'

// The shared suite compares values with Drizzle's own.
// Until 0.41, Drizzle itself has no `mode` for decimals, rounds those in an array, and gives a
// Buffer for MySQL's binary columns.
for (const { samples } of [sqlite, postgresql, mysql]) {
  delete samples.decimalNumber
  delete samples.decimalBigint
}
delete postgresql.samples.decimals
delete mysql.samples.binary
delete mysql.samples.varbinary

it('runs on the lowest version of the peer range', () => {
  expect(peerDependencies['drizzle-orm'].split(' ')[0]).toBe(`>=${npmVersion}`)
})

describe('libsql', () => {
  const { connection, blog } = useBlog(libsql)
  describe('operations', () => describeOperations(blog))
  describe('queries', () => describeQueries(blog, { seed: 21, runs: 2 }))

  // The shared suite of values needs a key whose `mode` is bigint.
  it('stores and reads every type of column', async () => {
    const { db, run } = connection()
    for (const statement of sqlite.ddl()) await run(statement)
    const options = backendOptions('sqlite', sqlite.tables, db)
    const server = await startServer({ database: { db, options } })
    const samples = Object.entries(sqlite.samples).map(([name, [value]]) => [name, value])
    const item = Object.fromEntries(samples)

    const created = await openClient(server).store.things.create(item)
    expect(created).toMatchObject(item)
    expect(Object.keys(created)).toEqual(Object.keys(getTableColumns(sqlite.tables.things)))
    expect(await openClient(server).store.things.findMany()).toStrictEqual([created])
    expect((await server.get('things')).body).toMatchObject([{ decimal: '19.9' }])
  })
})

describeWith(postgresServer, 'node-postgres', url => {
  describeDriver(() => nodePostgres(url), { seed: 22, runs: 2 })
})

describeWith(mysqlServer, 'mysql2', url => {
  describeDriver(() => mysqlPool(url), { seed: 23, runs: 2 })
})
