import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createBackend } from '../../src/runtime/server/backend'
import { listInstalled } from '../../src/runtime/server/db/installation/catalogue'
import { log } from '../../src/runtime/server/log'
import { DRIVERS, libsql, mysqlPool, nodePostgres } from '../conformance/connections'
import { JITI, runNode } from '../e2e/support/processes'
import { installTeams } from '../fixtures/teams'
import { createProject } from '../generator/project'
import { openClient } from '../support/client'
import { loggedBy, loggedSince } from '../support/log-entries'
import { describeWith, mysqlServer, postgresServer } from '../support/prerequisites'
import { connectRestricted } from '../support/restricted-user'
import { startServer } from '../support/server'
import { released } from './released'

/** Such a node makes a batch only when the test wakes it. */
const ASLEEP = { pollInterval: 1e6, checkInterval: 1e6 }

async function openTeams(open) {
  const connection = await open()
  onTestFinished(connection.close)
  const database = await installTeams(connection)
  const { dialect, prefix, tables, options } = database
  const oldOptions = released.backendOptions(dialect, tables, options.useDrizzle())
  const shell = statement => connection.run(statement.replaceAll('@', prefix))
  await shell(`insert into @boards (id, name) values (1, 'a'), (2, 'b')`)

  return {
    connection,
    database,
    oldOptions,
    shell,
    rename: name => shell(`update @boards set name = '${name}' where id = 1`),
    startOld: (changeLog = {}) =>
      released.startServer({ database: { ...database, options: oldOptions }, changeLog }),
    startNew: (changeLog = {}, changed = {}) =>
      startServer({ database: { ...database, options: { ...options, ...changed } }, changeLog }),
    installed: () => listInstalled(createBackend(options).database, dialect),
  }
}

async function watch(open, server, collection = 'boards') {
  const { store, network, quiet } = open(server)
  const { data } = await store[collection].liveQuery(q => q.many({ orderBy: 'id' }))
  await vi.waitUntil(() => network.receivedFrames.some(frame => frame.includes('"cursor"')), 10_000)
  await quiet()
  network.requests.length = 0
  return { network, rows: () => data.value.map(row => row.id + (row.name ?? row.body)) }
}

/** An app on this database, and the function that runs a command in it. */
function commandsFor({ dialect, url }) {
  const { rootDir } = createProject({
    'nuxt.config.ts': 'export default { rstoreDrizzle: { ws: true, changeLog: true } }',
    'drizzle.config.ts': `export default { dialect: '${dialect}', schema: './schema.ts', casing: 'snake_case', tablesFilter: ['!_rstore_*'] }`,
    'schema.ts': `import { tablesFor } from ${JSON.stringify(resolve('test/fixtures/teams.ts'))}
      export const { boards, teams, members, notes, remarks } = tablesFor('${dialect}')`,
    'server/utils/drizzle.ts': `import { drizzle } from 'drizzle-orm/${DRIVERS[dialect]}'
      export const useDrizzle = () => drizzle(${JSON.stringify(url)}, { casing: 'snake_case' })`,
  })
  return command => runNode([JITI, 'src/cli.ts', command, '--cwd', rootDir])
}

function suite(open) {
  it("resumes an old tab's cursor with no refetch, and applies a repeated write once", async () => {
    const { startOld, startNew, rename, database } = await openTeams(open)
    const old = await startOld()
    const tab = await watch(released.openClient, old)
    const device = await released.createDevice(old).open({ socket: false })
    await device.store.boards.findMany()
    await device.sync.syncNow()

    // The old node applies a queued write, and its response is lost.
    device.network.hold('response')
    void device.store.teams.create({ name: 'once' })
    const teams = () => database.db.select().from(database.tables.teams)
    while (true) {
      await vi.waitUntil(() => device.network.held.length, 10_000)
      if ((await teams()).length) break
      await device.network.deliverAll('response')
    }
    device.network.isDown = tab.network.isDown = true
    await device.network.lose(device.network.held[0])
    await device.network.release()
    tab.network.sever()

    await rename('batched')
    await old.log.wake()
    const { cursor } = old.log
    await old.stop()
    await database.run(`insert into ${database.prefix}boards (id, name) values (3, 'in the inbox')`)
    expect(device.sync.pending).toBe(1)

    const server = await startNew()
    device.network.server = tab.network.server = server
    device.network.requests.length = 0
    tab.network.isDown = false
    await device.reconnect()

    await expect.poll(tab.rows).toEqual(['1batched', '2b', '3in the inbox'])
    expect(await loggedSince(server, cursor)).toEqual({ boards: 'keys' })
    expect([device.sync.pending, await teams()]).toMatchObject([0, [{ name: 'once' }]])
    expect(device.store.boards.peekMany().length).toBe(3)
    const requests = [...tab.network.requests, ...device.network.requests]
    expect(requests.filter(({ line }) => line.startsWith('GET boards'))).toEqual([])
    expect(await loggedBy(server, () => rename('z'))).toEqual({ boards: ['batched', 'z'] })
  })

  it("has each node follow the other's batches", async () => {
    const { startOld, startNew, rename, shell } = await openTeams(open)
    await shell(`insert into @notes (id, owner, body) values (1, 'x', 'n'), (2, 'x', 'n')`)
    await shell(`insert into @remarks (id, note_id, body) values (1, 1, 'r'), (2, 2, 'r')`)
    const [old, server] = [await startOld(ASLEEP), await startNew(ASLEEP)]
    await old.log.wake()
    const watchOnBoth = name =>
      Promise.all([watch(released.openClient, old, name), watch(openClient, server, name)])
    const [boards, remarks] = [await watchOnBoth('boards'), await watchOnBoth('remarks')]
    const shown = tabs => () => tabs.map(tab => tab.rows().join())

    for (const [id, maker, follower, left] of [
      [1, old, server, '2r'],
      [2, server, old, ''],
    ]) {
      async function pass(work) {
        await work
        await maker.log.wake()
        await follower.log.wake()
      }
      await pass(rename(`by${id}`))
      await expect.poll(shown(boards)).toEqual([`1by${id},2b`, `1by${id},2b`])
      await pass(shell(`delete from @notes where id = ${id}`))
      await expect.poll(shown(remarks)).toEqual([left, left])
    }
    expect(boards.flatMap(tab => tab.network.requests)).toEqual([])

    // A change to so many rows has no keys in the log.
    const many = Array.from({ length: 3500 }, (_, n) => `(${n + 10}, 'n')`)
    for (const [maker, follower] of [
      [old, server],
      [server, old],
    ]) {
      await shell(`insert into @boards (id, name) values ${many}`)
      await shell(`delete from @boards where id >= 10`)
      const name = maker === old ? 'old' : 'new'
      await rename(name)
      await maker.log.wake()
      await follower.log.wake()
      await expect.poll(shown(boards)).toEqual([`1${name},2b`, `1${name},2b`])
    }
  })

  it('lets an old node restart beside a new one, with no reset and no change of triggers', async () => {
    const { startOld, startNew, rename, installed } = await openTeams(open)
    let old = await startOld()
    const server = await startNew()
    const parts = await installed()
    const tab = await watch(openClient, server)
    const executed = vi.spyOn(server.backend.database, 'execute')

    for (const name of ['x', 'y']) {
      await old.stop()
      old = await startOld()
      const oldTab = await watch(released.openClient, old)
      const logged = await loggedBy(server, () => sleep(300).then(() => rename(name)))
      expect(logged).toEqual({ boards: expect.not.stringMatching('reset') })
      await expect.poll(() => [tab.rows()[0], oldTab.rows()[0]]).toEqual([`1${name}`, `1${name}`])
      expect([await installed(), tab.network.requests, oldTab.network.requests]).toEqual([
        parts,
        [],
        [],
      ])
    }
    expect(JSON.stringify(executed.mock.calls)).not.toMatch(/"(?:create|drop|do) /)

    await old.stop()
    expect(await loggedBy(server, () => rename('z'))).toEqual({ boards: ['y', 'z'] })
  })

  it('is migrated, checked and removed by the commands, where it was installed by hand', async () => {
    const warned = vi.spyOn(log, 'warn').mockImplementation(() => {})
    onTestFinished(() => warned.mockRestore())
    const { connection, oldOptions, startNew, rename, installed } = await openTeams(open)
    const { dialect, run } = connection
    const command = commandsFor(connection)
    const { database, catalog } = released.createBackend(oldOptions)
    const installation = await released.logInstallation(database, dialect, catalog)
    for (const statement of released.statementsOf(dialect, installation)) await run(statement)

    // The release did not have PostgreSQL's triggers fire for replicated rows, which is a fault.
    const before = await command('doctor').catch(error => error.stdout + error.stderr)
    expect(before).toMatch(
      dialect === 'postgresql'
        ? /✗ Triggers: The triggers do not fire for every write .*"sql"/
        : /✓ Triggers: .*\n {2}! The triggers that record values are missing .*"sql"/,
    )

    // SQLite has no users, so there the server starts after the migration.
    const db = dialect !== 'sqlite' && (await connectRestricted(connection))
    let server = db && (await startNew({}, { useDrizzle: () => db }))
    const tab = db && (await watch(openClient, server))
    if (server) {
      expect(await loggedBy(server, () => rename('x'))).toEqual({ boards: 'keys' })
      await expect.poll(tab.rows).toEqual(['1x', '2b'])
    }

    const migration = (await command('sql')).split('--> statement-breakpoint')
    for (const statement of migration) await run(statement)
    const migrated = await installed()
    expect(await command('doctor')).toMatch(/✓ Triggers: .* are in place\n✓/)
    server ||= await startNew()
    await rename('y')
    expect(await loggedBy(server, () => rename('z'))).toEqual({ boards: ['y', 'z'] })
    expect(await installed()).toEqual(migrated)
    const warnings = {
      sqlite: [],
      postgresql: [/does not record values.* sql"/, /such as replicated ones.* sql"/],
      mysql: [/does not record values.* sql"/],
    }
    expect(warned.mock.calls.flat()).toEqual(
      warnings[dialect].map(text => expect.stringMatching(text)),
    )
    await server.stop()

    if (dialect !== 'postgresql') {
      const stray = '_rstore_values_stray'
      await run(
        `create trigger ${stray} after insert on boards for each row begin delete from remarks; end`,
      )
      expect(await command('doctor')).toMatch(
        /another schema.*\n +drop trigger if exists "?_rstore_values_stray/,
      )
    }
    await command('uninstall')
    await rename('after')
    expect(await installed()).toEqual([])
  })
}

describe('format 1 on SQLite', () => suite(libsql))
describeWith(postgresServer, 'format 1 on PostgreSQL', url => suite(() => nodePostgres(url)))
describeWith(mysqlServer, 'format 1 on MySQL', url => suite(() => mysqlPool(url)))
