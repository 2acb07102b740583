import { mkdtempSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { drizzle } from 'drizzle-orm/libsql'
import { onTestFinished } from 'vitest'
import { buildManifest } from '../../src/generator/manifest'
import { collect } from '../../src/generator/schema'
import { sqlite } from '../../src/runtime/server/dialects/sqlite'
import * as blog from '../fixtures/blog'

// Its ES module build calls require().
const kit = createRequire(import.meta.url)('drizzle-kit/api')

const schema = collect({ rootDir: '/' }, new Map([['/blog.ts', blog]]))
export const manifest = JSON.parse(JSON.stringify(buildManifest('sqlite', schema, () => {})))

const casing = 'snake_case'
const statements: string[] = await kit.generateSQLiteMigration(await kit.generateSQLiteDrizzleJson({}), await kit.generateSQLiteDrizzleJson(blog, undefined, casing))
const ddl = statements.map(statement => statement.includes('TABLE `contacts`') ? statement.replace('`name` text', '`name` text collate nocase') : statement).join('\n')

/** A new database file with the blog's tables. It is removed when the test ends. */
export async function openDatabase() {
  const folder = mkdtempSync(join(tmpdir(), 'store-'))
  const db = drizzle(`file:${join(folder, 'test.db')}`, { casing })
  await db.$client.executeMultiple(`pragma journal_mode = wal; pragma synchronous = off; ${ddl}`)
  onTestFinished(() => {
    db.$client.close()
    rmSync(folder, { recursive: true, force: true })
  })
  const tables = Object.fromEntries(schema.sources.map(({ name, value }) => [name, value]))
  return { db, options: { manifest, tables, dialect: sqlite, useDrizzle: () => db } }
}
