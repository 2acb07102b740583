import { describe, expect, it } from 'vitest'
import {
  drizzlePostgres,
  libsql,
  mysqlPool,
  nodePostgres,
  nodeSqlite,
  pglite,
  sqliteProxy,
} from '../conformance/connections'
import { describeDriver } from '../conformance/suite'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'
import { describeWith, mysqlServer, postgresServer } from '../support/prerequisites'

it('runs on Drizzle 1.0', () => expect(IS_DRIZZLE_1).toBe(true))

describe('libsql', () => describeDriver(libsql, { seed: 11, runs: 8 }))
describe('node:sqlite', () => describeDriver(nodeSqlite, { seed: 16, runs: 2 }))
describe('SQLite without transactions', () => describeDriver(sqliteProxy, { seed: 15, runs: 2 }))
describe('PGlite', () => describeDriver(pglite, { seed: 12, runs: 4 }))
describeWith(postgresServer, 'node-postgres', url =>
  describeDriver(() => nodePostgres(url), { seed: 13, runs: 4 }),
)
describeWith(postgresServer, "Drizzle's own client for PostgreSQL", url =>
  describeDriver(() => drizzlePostgres(url), { seed: 17, runs: 2 }),
)
describeWith(mysqlServer, 'mysql2', url =>
  describeDriver(() => mysqlPool(url), { seed: 14, runs: 4 }),
)
