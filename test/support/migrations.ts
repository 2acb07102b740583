import { createRequire } from 'node:module'
import * as sqlite from '../fixtures/blog'
import * as mysql from '../fixtures/blog-mysql'
import * as postgresql from '../fixtures/blog-postgresql'

// Its ES module build calls require().
const kit = createRequire(import.meta.url)('drizzle-kit/api')

/** The statements that drizzle-kit makes for the blog. The names of contacts get a collation that the schema does not tell. */
async function migrationsFor(casing) {
  return {
    sqlite: (
      await kit.generateSQLiteMigration(
        await kit.generateSQLiteDrizzleJson({}),
        await kit.generateSQLiteDrizzleJson(sqlite, undefined, casing),
      )
    ).map(statement =>
      statement.includes('TABLE `contacts`')
        ? statement.replace('`name` text', '`name` text collate nocase')
        : statement,
    ),
    postgresql: [
      ...(await kit.generateMigration(
        kit.generateDrizzleJson({}),
        kit.generateDrizzleJson(postgresql, undefined, undefined, casing),
      )),
      'alter table app_contacts alter name type text collate "und-x-icu"',
    ],
    mysql: [
      ...(await kit.generateMySQLMigration(
        await kit.generateMySQLDrizzleJson({}),
        await kit.generateMySQLDrizzleJson(mysql, undefined, casing),
      )),
      'alter table contacts modify name varchar(50) collate utf8mb4_unicode_ci',
    ],
  }
}

/** Runs once for all tests. Drizzle 1.0 takes no `casing` from its instance, so there the columns are named as the properties are. */
export default async function setup(project) {
  project.provide('migrations', {
    snakeCase: await migrationsFor('snake_case'),
    plain: await migrationsFor(undefined),
  })
}
