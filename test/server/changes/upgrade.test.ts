import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createBackend } from '../../../src/runtime/server/backend'
import { logInstallation } from '../../../src/runtime/server/changes/log/parts'
import { listInstalled } from '../../../src/runtime/server/db/installation/catalogue'
import { statementsOf } from '../../../src/runtime/server/db/installation/installer'
import { log } from '../../../src/runtime/server/log'
import { libsql, mysqlPool, nodePostgres } from '../../conformance/connections'
import { installTeams } from '../../fixtures/teams'
import { loggedBy } from '../../support/log-entries'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'
import { connectRestricted } from '../../support/restricted-user'
import { startServer } from '../../support/server'

async function openTeams(open) {
  const connection = await open()
  onTestFinished(connection.close)
  const database = await installTeams(connection)
  const { dialect, prefix, options } = database
  const shell = statement => connection.run(statement.replaceAll('@', prefix))
  await shell(`insert into @boards (id, name) values (1, 'a')`)

  async function installByHand(picks, from = options) {
    const backend = createBackend(from)
    const whole = await logInstallation(backend.database, dialect, backend.catalog)
    const statements = statementsOf(dialect, { ...whole, parts: whole.parts.filter(picks) })
    for (const statement of statements) await connection.run(statement)
  }

  /** The options of a build whose manifest differs. */
  function otherBuild(edit) {
    const manifest = structuredClone(options.manifest)
    edit(manifest.collections)
    return { ...options, manifest }
  }

  return {
    connection,
    shell,
    installByHand,
    otherBuild,
    start: (changed = {}) =>
      startServer({
        database: { ...database, options: { ...options, ...changed } },
        changeLog: {},
      }),
    rename: name => () => shell(`update @boards set name = '${name}'`),
    installed: async () =>
      (await listInstalled(createBackend(options).database, dialect))
        .map(({ name }) => name)
        .sort(),
  }
}

const ofFormat1 = part => !part.isOptional

function muteLog(level) {
  const spy = vi.spyOn(log, level).mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return spy.mock.calls
}

function describeUpgrade(open) {
  it('adds values to the parts of format 1', async () => {
    const { installByHand, start, rename } = await openTeams(open)
    await installByHand(ofFormat1)
    expect(await loggedBy(await start(), rename('b'))).toEqual({ boards: ['a', 'b'] })
  })

  it("lets the nodes of two schemas run together, and a restart removes the old one's parts", async () => {
    const { otherBuild, start, rename, installed } = await openTeams(open)
    const first = await start()
    const ownParts = await installed()
    const second = await start(otherBuild(({ notes }) => delete notes.fields.score))
    // The first node puts back what the second has removed as obsolete.
    await expect
      .poll(installed, { timeout: 5000 })
      .toSatisfy(
        names =>
          first.database.dialect === 'postgresql' || ownParts.every(name => names.includes(name)),
      )

    const executed = [first, second].map(({ backend }) => vi.spyOn(backend.database, 'execute'))
    const logged = await loggedBy(first, () => sleep(500).then(rename('b')))
    const statements = executed.flatMap(spy => spy.mock.calls.map(([each]) => JSON.stringify(each)))
    expect([logged, statements.filter(text => /"(?:create|drop) /.test(text)).length]).toEqual([
      { boards: ['a', 'b'] },
      0,
    ])

    await Promise.all([first.stop(), second.stop()])
    await start()
    expect(await installed()).toEqual(ownParts)
  })
}

function describeRestricted(open) {
  it('works by keys for a user who may not change the schema, warns once, and has values after the migration', async () => {
    const [warnings, errors] = [muteLog('warn'), muteLog('error')]
    const { connection, installByHand, start, rename } = await openTeams(open)
    await installByHand(ofFormat1)
    const db = await connectRestricted(connection)
    const server = await start({ useDrizzle: () => db })
    expect(await loggedBy(server, () => sleep(200).then(rename('b')))).toEqual({ boards: 'keys' })

    await installByHand(part => part.isOptional)
    expect(await loggedBy(server, rename('c'))).toEqual({ boards: ['b', 'c'] })
    expect([warnings, errors]).toEqual([[[expect.stringMatching(/record values.* sql"/)]], []])
  })
}

describe('an upgrade of the change log on SQLite', () => describeUpgrade(libsql))

describeWith(postgresServer, 'an upgrade of the change log on PostgreSQL', url => {
  describeUpgrade(() => nodePostgres(url))
  describeRestricted(() => nodePostgres(url))
})

describeWith(mysqlServer, 'an upgrade of the change log on MySQL', url => {
  describeUpgrade(() => mysqlPool(url))
  describeRestricted(() => mysqlPool(url))

  it('does not rely on the cascades that the triggers of an earlier schema record', async () => {
    muteLog('warn')
    const { connection, installByHand, otherBuild, start, shell } = await openTeams(() =>
      mysqlPool(url),
    )
    await installByHand(
      () => true,
      otherBuild(({ remarks }) => delete remarks.foreignKeys),
    )
    await shell(`insert into notes (id, owner, body) values (1, 'x', 'n')`)
    const db = await connectRestricted(connection)
    const server = await start({ useDrizzle: () => db })

    const { cursor } = server.log
    await shell('delete from notes')
    const { changes } = await server.log.since(cursor, async (_, rows) => rows.map(() => true))
    expect(changes).toMatchObject([{ payload: { type: 'deleted' }, reportsCascades: false }])
  })
})
