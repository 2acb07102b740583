import { execFile } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { createJiti } from 'jiti'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { log } from '../../../src/runtime/server/log'
import { libsql, mysqlPool, nodePostgres } from '../../conformance/connections'
import { SHORT_RUN } from '../../e2e/support/processes'
import { openClient, titles } from '../../support/client'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

const HEADS = {
  sqlite: `import { integer, sqliteTable as table, text } from 'drizzle-orm/sqlite-core'; const id = integer().primaryKey()`,
  postgresql: `import { pgTable as table, serial, text } from 'drizzle-orm/pg-core'; const id = serial().primaryKey()`,
  mysql: `import { int, mysqlTable as table, text } from 'drizzle-orm/mysql-core'; const id = int().autoincrement().primaryKey()`,
}

/** A project whose one table drizzle-kit has made, with a running server and a client. */
async function openProject(open, ...setup) {
  const { dialect, url, db, appDb = db, run, close } = await open()
  // The schema imports Drizzle, so it cannot be in the system's temporary folder.
  mkdirSync('node_modules/.cache', { recursive: true })
  const folder = mkdtempSync(resolve('node_modules/.cache/kit-'))
  onTestFinished(() => Promise.all([close(), rmSync(folder, { recursive: true })]))
  const define = fields =>
    writeFileSync(
      join(folder, 'schema.ts'),
      `${HEADS[dialect]}\nexport const posts = table('posts', { id, ${fields} })`,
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
  define('title: text()')
  const tables = { ...(await createJiti(import.meta.url).import(join(folder, 'schema.ts'))) }
  define('title: text(), old: text()')
  for (const command of setup) await kit(command)

  const server = await startServer({
    database: { db, options: backendOptions(dialect, tables, appDb) },
    changeLog: {},
  })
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

describe('drizzle-kit on SQLite', () => {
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
describeWith(postgresServer, 'drizzle-kit on PostgreSQL', url =>
  describeCommands(() => nodePostgres(url), 'push'),
)
// On MariaDB, a second push fails by itself, since drizzle-kit does not see the table's primary key.
describeWith(mysqlServer, 'drizzle-kit on MySQL', url =>
  describeCommands(() => mysqlPool(url), 'generate', 'migrate'),
)
