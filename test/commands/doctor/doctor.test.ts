import { createHash } from 'node:crypto'
import { chmodSync, readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { warnOfVersion } from '../../../src/commands/doctor/checks/database'
import { libsql, nodePostgres } from '../../conformance/connections'
import { describeWith, postgresServer } from '../../support/prerequisites'
import { createPatient, describeDialects, describeServers, fixesIn } from './patient'

const EVERYTHING = { ws: true, changeLog: true, offline: true, requireAccessRules: true }

describeDialects(open => {
  it('finds nothing once its fixes are applied, and installs nothing itself', async () => {
    const { doctor, migrate, apply } = await createPatient(open, EVERYTHING)
    const first = await doctor()
    expect(first.Triggers).toMatch(/^✗ Triggers: Missing: the tables and triggers .*"sql"/)
    expect(await doctor()).toEqual({ ...first, isWell: false })

    await migrate()
    await apply(first.output)
    const { isWell, output, Database } = await doctor()
    expect([isWell, output.split('\n').at(-1)]).toEqual([true, '0 problems, 0 warnings.'])
    expect(output).not.toMatch(/^- /m)
    expect(Database).toMatch(/^✓ Database: (?:SQLite|PostgreSQL|MariaDB|MySQL) \d+\.\d+/)
  })

  it('removes the triggers of a change log that is off, and keeps the ledger', async () => {
    const { doctor, migrate, apply, configure } = await createPatient(open, EVERYTHING)
    await migrate()
    configure({ offline: true })
    const { Triggers } = await doctor()
    expect(Triggers).toMatch(/^✗ Triggers: The change log is off/)
    await apply(Triggers)
    expect(await doctor()).toMatchObject({ isWell: true })
  })

  it('names a table that lacks a column, until it is migrated', async () => {
    const { doctor, run, prefix } = await createPatient(open)
    await run(`alter table ${prefix}notes rename column secret to hidden`)
    expect((await doctor()).Tables).toMatch(/^✗ Tables: .* Run your migrations\. .* notes \(/)
    await run(`alter table ${prefix}notes rename column hidden to secret`)
    expect(await doctor()).toMatchObject({ isWell: true })
  })
})

describeServers(open => {
  it('says once that there is no connection, and still checks the rules', async () => {
    const { doctor, connectBy, url } = await createPatient(open)
    connectBy(`drizzle(${JSON.stringify(`${url}_absent`)})`)
    const { output, Driver, Tables, Rules } = await doctor()
    expect(Driver).toMatch(/^✗ Driver: There is no connection \(.*_absent.*\)\. Check/)
    expect(Tables).toBe('- Tables: not checked, without a connection')
    expect(Rules).toMatch(/^✓ Rules: open: 5/)
    expect(output).toMatch(/\n1 problem, 1 warning\.$/)
  })
})

describeWith(postgresServer, 'on PostgreSQL alone', server => {
  const open = () => nodePostgres(server)

  it('enables a trigger that was disabled', async () => {
    const { doctor, migrate, apply, run } = await createPatient(open, EVERYTHING)
    await migrate()
    await run('alter table work.notes disable trigger user')
    const { Triggers } = await doctor()
    expect(Triggers).toMatch(/^✗ Triggers: .* do not fire for every write to: work\.notes\./)
    await apply(Triggers)
    expect(await doctor()).toMatchObject({ isWell: true })
  })

  it('asks for a pool where offline writes need one', async () => {
    const { doctor, migrate, connectBy, url } = await createPatient(open, { offline: true })
    await migrate()
    const connectAs = (kind: string, ready = '') =>
      connectBy(
        `{ const client = new pg.${kind}({ connectionString: '${url}' }); ${ready}; return drizzle({ client }) }`,
        `import pg from 'pg'`,
      )
    connectAs('Client', 'client.connect()')
    expect((await doctor()).Driver).toMatch(/^✗ Driver: Offline writes .* a pool\.$/)
    connectAs('Pool')
    expect(await doctor()).toMatchObject({ isWell: true })
  })
})

describe('on a SQLite file', () => {
  it('advises WAL mode and a busy timeout for the change log', async () => {
    const { doctor, migrate, connectBy, url, connection } = await createPatient(libsql, EVERYTHING)
    const file = `${url}.copy`
    await migrate()
    await connection.run(`vacuum into '${file.slice('file:'.length)}'`)
    connectBy(`drizzle('${file}')`)

    const { isWell, Database } = await doctor()
    const [pragma, option] = fixesIn(Database)
    expect([isWell, pragma, option]).toEqual([true, 'pragma journal_mode = wal;', 'timeout: 5000'])

    const client = (await import('@libsql/client')).createClient({ url: file })
    await client.execute(pragma).finally(() => client.close())
    connectBy(`drizzle({ connection: { url: '${file}', ${option} } })`)
    expect((await doctor()).Database).not.toContain('!')
  })

  it('notices that foreign keys are off', async () => {
    const { doctor, connectBy, url } = await createPatient(libsql)
    const connectWith = (statements: string) =>
      connectBy(
        `drizzle(new Database('${url.slice('file:'.length)}').exec('${statements}'))`,
        `import Database from 'better-sqlite3'`,
        'better-sqlite3',
      )
    connectWith('pragma foreign_keys = off;')
    const { Database } = await doctor()
    expect(Database).toContain('! Foreign keys are off')
    connectWith(`pragma foreign_keys = off; ${fixesIn(Database)}`)
    expect((await doctor()).Database).not.toContain('!')
  })

  it('leaves the file as it was', async () => {
    const { doctor, migrate, run, url } = await createPatient(libsql, EVERYTHING)
    await migrate()
    async function digest() {
      await run('pragma wal_checkpoint(truncate)')
      return createHash('sha256')
        .update(readFileSync(url.slice('file:'.length)))
        .digest('hex')
    }
    const before = await digest()
    await doctor()
    expect(await digest()).toBe(before)
  })

  // Root may write to any file.
  it.skipIf(!process.getuid?.())('notices a file that cannot be written', async () => {
    const { doctor, url } = await createPatient(libsql)
    const file = url.slice('file:'.length)
    chmodSync(file, 0o444)
    expect((await doctor()).Rights).toMatch(/! This user may not write to .*test\.db/)
    chmodSync(file, 0o644)
    expect((await doctor()).Rights).not.toContain('!')
  })

  it("repeats what a build for the app's preset would warn of", async () => {
    const { doctor, configure } = await createPatient(libsql)
    configure({ ws: true }, { nitro: { preset: 'vercel' } })
    const { isWell, Host } = await doctor()
    expect(Host).toMatch(/^✓ Host: On vercel, .* refetch .*\n {2}! .* no disk that lasts/)
    expect(isWell).toBe(true)
  })
})

it.each([
  ['SQLite', '3.37.2', '3.38.0'],
  ['PostgreSQL', '9.6', '14.0'],
  ['MariaDB', '10.5.27', '10.11.19'],
  ['MySQL', '8.0.4', '8.0.29'],
])('knows that %s %s is too old for the change log, and %s is not', (product, old, recent) => {
  expect(warnOfVersion(product, old)).toEqual([{ text: expect.stringContaining('Upgrade') }])
  expect(warnOfVersion(product, recent)).toEqual([])
})
