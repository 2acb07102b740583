import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { it } from 'vitest'
import { CHECKOUT, startServer } from '../e2e/support/processes'
import { startDevServer } from './dev-server'
import { node, NUXT } from './installation'

const PATIENCE = { timeout: 120_000, interval: 200 }

const CLI = 'node_modules/nuxt-drizzle-store/dist/cli.mjs'
const HUB_CLI = 'node_modules/@nuxthub/core/cli/bin/nuxt-db.mjs'
const MIGRATIONS = 'server/db/migrations/sqlite'

const NOTES = `create table notes (id integer primary key, body_text text not null, is_public integer not null default 1);
insert into notes values (1, 'seen', 1), (2, 'unseen', 0);`

function write(app: string, name: string, text: string): void {
  mkdirSync(dirname(join(app, name)), { recursive: true })
  writeFileSync(join(app, name), text)
}

/** The suite for an app with the real NuxtHub. `createApp` makes a new copy of it under a name. */
export function describeNuxtHubApp(createApp: (name: string) => Promise<string>): void {
  async function createWithHub(name: string): Promise<string> {
    const app = await createApp(name)
    // NuxtHub writes a package of its own into this folder, so only the one in it is a link.
    mkdirSync(join(app, 'node_modules/@nuxthub'))
    symlinkSync(
      join(CHECKOUT, 'test/package/nuxthub/node_modules/@nuxthub/core'),
      join(app, 'node_modules/@nuxthub/core'),
      'junction',
    )
    return app
  }

  it('builds, compiles, runs and passes the doctor with no config and no useDrizzle', async ({
    expect,
    onTestFinished,
  }) => {
    const app = await createWithHub('hub-build')
    write(app, `${MIGRATIONS}/0000_notes.sql`, NOTES)

    // The commands come first, when NuxtHub has not yet generated anything.
    const printed = await node(app, CLI, 'sql')
    expect(printed.output).toMatch(/^create table if not exists _rstore_meta/)
    expect(printed.output).toContain("Run this SQL with the database's own client")

    const build = await node(app, NUXT, 'build')
    expect(build.output).toContain('On node-server, live queries get every write from the change')
    expect(build.output).not.toMatch(/WARN.*nuxt-drizzle-store|nuxt-drizzle-store.*WARN/)
    expect(build.succeeded, build.output).toBe(true)
    expect(await node(app, 'node_modules/vue-tsc/bin/vue-tsc.js', '-b', '--noEmit')).toEqual({
      succeeded: true,
      output: '',
    })

    const server = await startServer([join(app, '.output/server/index.mjs')], {})
    onTestFinished(async () => void (await server.stop()))
    const created = await fetch(`${server.url}/api/rstore/notes`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ bodyText: 'new' }),
    })
    expect(await created.json()).toEqual({ id: 3, bodyText: 'new', isPublic: true })
    expect(await (await fetch(server.url)).text()).toContain('<p>SEEN,NEW</p>')
    expect(await node(app, CLI, 'doctor')).toEqual({
      succeeded: true,
      output: expect.stringMatching(/✓ Rules: under rules: 1\n[\s\S]*0 problems/),
    })

    // NuxtHub's use of drizzle-kit does not look at the database, where the module's tables are.
    expect(await node(app, HUB_CLI, 'generate')).toMatchObject({
      succeeded: true,
    })
    const generated = readdirSync(join(app, MIGRATIONS)).find(name =>
      /(?<!_notes)\.sql$/.test(name),
    )
    const migration = readFileSync(join(app, MIGRATIONS, generated), 'utf8')
    expect([migration.includes('`notes`'), migration.includes('_rstore_')]).toEqual([true, false])
  })

  it('follows new schema files in development, with NuxtHub listed first', async ({
    expect,
    onTestFinished,
    onTestFailed,
  }) => {
    const app = await createWithHub('hub-dev')
    const config = readFileSync(join(app, 'nuxt.config.ts'), 'utf8')
    const modules = `modules: ['@nuxthub/core', 'nuxt-drizzle-store'],`
    write(app, 'nuxt.config.ts', config.replace(/modules: .*/, modules))
    write(
      app,
      `${MIGRATIONS}/0000_notes.sql`,
      `${NOTES} create table tags (label text primary key);`,
    )

    const server = await startDevServer(app)
    onTestFinished(async () => void (await server.stop()))
    onTestFailed(() => console.error(server.log()))
    await expect.poll(() => server.read('/'), PATIENCE).toContain('<p>SEEN</p>')

    const tags = `import { sqliteTable, text } from 'drizzle-orm/sqlite-core'
      export const tags = sqliteTable('tags', { label: text().primaryKey() })`
    write(app, 'server/db/schema/tags.ts', tags)
    await expect.poll(() => server.read('/api/rstore/tags'), PATIENCE).toBe('[]')
  })

  it('still takes a config and a useDrizzle of its own', async ({ expect, onTestFinished }) => {
    const app = await createWithHub('hub-own-files')
    const config = `export default { dialect: 'sqlite', schema: './server/db/schema.ts', tablesFilter: ['!_rstore_*'] }`
    write(app, 'drizzle.config.ts', config)
    write(app, 'server/utils/drizzle.ts', 'export const useDrizzle = () => db')
    write(app, `${MIGRATIONS}/0000_notes.sql`, NOTES)

    const server = await startDevServer(app)
    onTestFinished(async () => void (await server.stop()))
    await expect
      .poll(() => server.read('/api/rstore/notes'), PATIENCE)
      .toBe('[{"id":1,"bodyText":"seen","isPublic":true}]')
    // NuxtHub migrates while the server starts, so the triggers may come at the log's next check.
    await expect.poll(() => node(app, CLI, 'doctor'), PATIENCE).toMatchObject({ succeeded: true })
  })
}
