import { createRequire } from 'node:module'
import { onTestFinished } from 'vitest'
import { libsql } from '../conformance/connections'
import * as sqliteBlog from '../fixtures/blog'
import { backendOptions } from './schema'

// Its ES module build calls require().
const kit = createRequire(import.meta.url)('drizzle-kit/api')

/** The statements that drizzle-kit makes for a schema. The names of contacts get a collation that the schema does not tell. */
const MIGRATIONS = {
  sqlite: async schema => (await kit.generateSQLiteMigration(await kit.generateSQLiteDrizzleJson({}), await kit.generateSQLiteDrizzleJson(schema, undefined, 'snake_case')))
    .map(statement => statement.includes('TABLE `contacts`') ? statement.replace('`name` text', '`name` text collate nocase') : statement),
  postgresql: async schema => [
    ...await kit.generateMigration(kit.generateDrizzleJson({}), kit.generateDrizzleJson(schema, undefined, undefined, 'snake_case')),
    'alter table app_contacts alter name type text collate "und-x-icu"',
  ],
  mysql: async schema => [
    ...await kit.generateMySQLMigration(await kit.generateMySQLDrizzleJson({}), await kit.generateMySQLDrizzleJson(schema, undefined, 'snake_case')),
    'alter table contacts modify name varchar(50) collate utf8mb4_unicode_ci',
  ],
}

const migrations = new Map()

/** Creates a blog's tables on a connection. */
export async function installBlog({ dialect, db, appDb = db, run }, tables) {
  if (!migrations.has(tables)) migrations.set(tables, await MIGRATIONS[dialect](tables))
  for (const statement of migrations.get(tables)) await run(statement)
  return { dialect, db, run, tables, options: backendOptions(dialect, tables, appDb) }
}

/** A new libsql file with the blog's tables. It is removed when the test ends. */
export async function openDatabase() {
  const connection = await libsql()
  onTestFinished(connection.close)
  return installBlog(connection, sqliteBlog)
}
