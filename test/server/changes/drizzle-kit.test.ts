import { execFile } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { createJiti } from 'jiti'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { logInstallation } from '../../../src/runtime/server/changes/log/parts'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { log } from '../../../src/runtime/server/log'
import { DRIVERS, libsql, mysqlPool, nodePostgres } from '../../conformance/connections'
import { SHORT_RUN } from '../../e2e/support/processes'
import { ids, openClient, titles } from '../../support/client'
import { loggedBy } from '../../support/log-entries'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

const HEADS = {
  sqlite: `import { integer, sqliteTable as table, text } from 'drizzle-orm/sqlite-core'; const key = () => integer().primaryKey()`,
  postgresql: `import { integer, pgTable as table, serial, text } from 'drizzle-orm/pg-core'; const key = () => serial().primaryKey()`,
  mysql: `import { int as integer, mysqlTable as table, text } from 'drizzle-orm/mysql-core'; const key = () => integer().autoincrement().primaryKey()`,
}

/** A project with a Drizzle config, whose schema has `posts` and any other tables. */
async function createProject(open) {
  const { dialect, url, db, appDb = db, run, close } = await open()
  // The schema imports Drizzle, so it cannot be in the system's temporary folder.
  mkdirSync('node_modules/.cache', { recursive: true })
  const folder = mkdtempSync(resolve('node_modules/.cache/kit-'))
  onTestFinished(() => Promise.all([close(), rmSync(folder, { recursive: true })]))
  const define = (fields, otherTables = '') =>
    writeFileSync(
      join(folder, 'schema.ts'),
      `${HEADS[dialect]}\nexport const posts = table('posts', { id: key(), ${fields} })\n${otherTables}`,
    )
  const kit = async (...args) =>
    Object.values(
      await promisify(execFile)(
        process.execPath,
        [SHORT_RUN, resolve('node_modules/drizzle-kit/bin.cjs'), ...args],
        { cwd: folder },
      ),
    ).join()
  writeFileSync(
    join(folder, 'drizzle.config.json'),
    JSON.stringify({
      dialect,
      schema: './schema.ts',
      out: './out',
      dbCredentials: { url },
      tablesFilter: ['!_rstore_*'],
    }),
  )

  /** The options of a server that is built with the schema as it is now. */
  async function build() {
    // A module is loaded once for each path.
    const copy = join(folder, `build-${randomUUID()}.ts`)
    copyFileSync(join(folder, 'schema.ts'), copy)
    const tables = { ...(await createJiti(import.meta.url).import(copy)) }
    // An instance keeps the names of each table's columns, so a new schema needs a new one.
    const instance = (await import(`drizzle-orm/${DRIVERS[dialect]}`)).drizzle({
      client: appDb.$client,
    })
    return { database: { db, options: backendOptions(dialect, tables, instance) }, changeLog: {} }
  }
  return { dialect, run, define, kit, folder, build }
}

/** A project whose one table drizzle-kit has made, with a running server and a client. */
async function openProject(open, ...setup) {
  const { dialect, run, define, kit, folder, build } = await createProject(open)
  define('title: text()')
  const options = await build()
  define('title: text(), old: text()')
  for (const command of setup) await kit(command)

  const server = await startServer(options)
  const { data } = await openClient(server).store.posts.liveQuery(q => q.many())
  return {
    server,
    run,
    define,
    kit,
    folder,
    screen: () => titles(data.value),
    installed: () => listInstalled(server.backend.database, dialect),
  }
}

function describeCommands(open, ...commands) {
  it(
    `${commands.join(' and ')} can drop a column, and push leaves the log alone`,
    { timeout: 60_000 },
    async () => {
      const { run, define, kit, screen, installed } = await openProject(open, ...commands)
      const before = await installed()
      define('title: text()')
      for (const command of commands) expect(await kit(command)).not.toMatch(/_rstore|error/i)
      expect(await kit('push', '--force', '--verbose')).not.toContain('_rstore')
      await expect(run('select old from posts')).rejects.toThrow()
      await run(`insert into posts (title) values ('a')`)
      await expect.poll(screen, { timeout: 5000 }).toEqual(['a'])
      expect(await installed()).toEqual(before)
    },
  )
}

const TENANT = `tenant: integer().references(() => tenants.id, { onDelete: 'cascade' })`
const TENANTS = `export const tenants = table('tenants', { id: key(), name: text() })`
const LIKES = `export const likes = table('likes', {
  id: key(), post: integer().references(() => posts.id, { onDelete: 'cascade' }) })`

/** A project with a running server whose triggers record all columns, and a live list of tenants. */
async function openRecorded(open) {
  const project = await createProject(open)
  const { dialect, run, define, kit, build } = project
  define(`title: text(), mood: text(), score: integer(), ${TENANT}`, `${TENANTS}\n${LIKES}`)
  for (const command of ['generate', 'migrate']) await kit(command)
  const server = await startServer(await build())
  const { data } = await openClient(server).store.tenants.liveQuery(q =>
    q.many({ where: eq('name', 'shown') }),
  )
  // The server still reads the columns that go, and says that it cannot.
  const logged = ['error', 'warn'].map(level => vi.spyOn(log, level).mockImplementation(() => {}))
  onTestFinished(() => logged.forEach(spy => spy.mockRestore()))

  /** Each kind of write to each table works, and the live list follows. */
  async function expectWrites(tenantColumn) {
    const [column, value] = tenantColumn ? [`, ${tenantColumn}`, ', 1'] : ['', '']
    await run(`insert into tenants (id, name) values (1, 'shown'), (2, 'hidden')`)
    await run(`insert into posts (id, title${column}) values (1, 'a'${value}), (2, 'b'${value})`)
    await run(`update posts set title = 'c'`)
    await run('delete from posts where id = 1')
    await expect.poll(() => ids(data.value), { timeout: 5000 }).toEqual([1])
    await run('delete from tenants')
    await run('delete from posts')
    await expect.poll(() => ids(data.value), { timeout: 5000 }).toEqual([])
  }

  /** After a restart with the present schema, the database has that schema's parts and no others. */
  async function expectRestart() {
    await server.stop()
    const next = await startServer(await build())
    const { database, catalog } = next.backend
    const { parts } = await logInstallation(database, dialect, catalog)
    const names = list =>
      list
        .map(({ name }) => name)
        .filter(name => name !== '_rstore_meta')
        .sort()
    expect(names(await listInstalled(database, dialect))).toEqual(names(parts))

    const posts = await openClient(next).store.posts.liveQuery(q =>
      q.many({ where: eq('title', 'x') }),
    )
    await run(`insert into posts (id, title) values (1, 'x')`)
    await expect.poll(() => titles(posts.data.value), { timeout: 5000 }).toEqual(['x'])
    const update = () => run(`update posts set title = 'y'`)
    expect(await loggedBy(next, update, 'title')).toEqual({ posts: ['x', 'y'] })
    await expect.poll(() => titles(posts.data.value), { timeout: 5000 }).toEqual([])
  }
  return { ...project, expectWrites, expectRestart }
}

function describeRecordedColumns(open, ...commands) {
  it(
    `${commands.join(' and ')} can add, retype and drop recorded columns, and drop a cascade's child`,
    { timeout: 120_000 },
    async () => {
      const { run, define, kit, expectWrites, expectRestart } = await openRecorded(open)
      async function migrate(fields) {
        define(fields, TENANTS)
        for (const command of commands) {
          const flags = command === 'push' ? ['--force'] : []
          expect(await kit(command, ...flags)).not.toMatch(/_rstore|error/i)
        }
      }

      await migrate(`title: text(), mood: text(), score: integer(), ${TENANT}, added: text()`)
      await expect(run('select * from likes')).rejects.toThrow()
      await expectWrites('tenant')

      await migrate('title: text(), score: text(), added: text()')
      await expect(run('select tenant from posts')).rejects.toThrow()
      await expectWrites()
      await run(`insert into posts (score) values ('no number')`)
      await run('delete from posts')
      await expectRestart()
    },
  )

  // drizzle-kit asks whether a column is renamed, so the migration has the statements that it would write.
  it(
    'migrate can rename recorded columns, and drop one of them',
    { timeout: 120_000 },
    async () => {
      const { dialect, folder, define, kit, expectWrites, expectRestart } = await openRecorded(open)
      await kit('generate', '--custom', '--name=renames')
      const statements = [
        'ALTER TABLE "posts" RENAME COLUMN "tenant" TO "org";',
        'ALTER TABLE "posts" RENAME COLUMN "mood" TO "feeling";',
        'ALTER TABLE "posts" DROP COLUMN "feeling";',
        'ALTER TABLE "posts" DROP COLUMN "score";',
      ].join('--> statement-breakpoint\n')
      const migration = dialect === 'mysql' ? statements.replaceAll('"', '`') : statements
      writeFileSync(join(folder, 'out/0001_renames.sql'), migration)
      await kit('migrate')

      await expectWrites('org')
      define(`title: text(), ${TENANT.replace('tenant:', 'org:')}`, `${TENANTS}\n${LIKES}`)
      await expectRestart()
    },
  )
}

describe('drizzle-kit on SQLite', () => {
  describeRecordedColumns(libsql, 'generate', 'migrate')
  describeCommands(libsql, 'push')

  it(
    'rebuilds a table under a running server, which breaks no write, and the views come right',
    { timeout: 60_000 },
    async () => {
      const logged = vi.spyOn(log, 'error')
      onTestFinished(() => logged.mockRestore())
      const { server, run, define, kit, folder, screen } = await openProject(
        libsql,
        'generate',
        'migrate',
      )
      define(`title: text().notNull().default(''), old: text()`)
      await kit('generate')
      const migration = readFileSync(
        join(
          folder,
          'out',
          readdirSync(join(folder, 'out')).findLast(name => name.endsWith('.sql')),
        ),
        'utf8',
      )
      expect([migration.includes('__new_posts'), migration.includes('_rstore')]).toEqual([
        true,
        false,
      ])

      let isDone = false
      const migrating = kit('migrate').finally(() => (isDone = true))
      const written = []
      while (!isDone && written.length < 300) {
        expect((await server.post('posts', { title: `w${written.length}` })).status).toBe(200)
        written.push(`w${written.length}`)
        await new Promise(resolve => setTimeout(resolve, 60))
      }
      await migrating
      await run(`insert into posts (title) values ('from a shell')`)
      await expect.poll(screen, { timeout: 5000 }).toEqual([...written, 'from a shell'])
      expect(
        (await run(`select sql from sqlite_master where name = 'posts'`)).rows[0].sql,
      ).toContain(`DEFAULT ''`)
      expect(logged.mock.calls).toEqual([])
    },
  )
})
describeWith(postgresServer, 'drizzle-kit on PostgreSQL', url => {
  describeCommands(() => nodePostgres(url), 'push')
  describeRecordedColumns(() => nodePostgres(url), 'push')
})
// On MariaDB, a second push fails by itself, since drizzle-kit does not see the table's primary key.
describeWith(mysqlServer, 'drizzle-kit on MySQL', url => {
  describeCommands(() => mysqlPool(url), 'generate', 'migrate')
  describeRecordedColumns(() => mysqlPool(url), 'generate', 'migrate')
})
