import { randomUUID } from 'node:crypto'
import { sql } from 'drizzle-orm'
import { expect, it, onTestFinished } from 'vitest'
import { mysqlPool, nodePostgres } from '../../conformance/connections'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'
import { connectRestricted } from '../../support/restricted-user'
import { createPatient, describeServers, fixesIn, plugin } from './patient'

const OWN_TABLES = { changeLog: true, offline: true }

/** Has the app connect as a user who may read and write the present tables, and no more. */
async function restrict({ connection, connectBy, dialect, url }) {
  const db = await connectRestricted(connection)
  const result = await db.execute(sql`select current_user as name`)
  const [{ name }] = result.rows ?? result[0]
  const [user, host] = name.split('@')

  const source = host
    ? Object.assign(new URL(url), { username: user, password: '' }).href
    : { connection: { connectionString: url, options: `-c role=${user}` } }
  connectBy(`drizzle(${JSON.stringify(source)})`)
  if (dialect !== 'mysql') return { db, user }
  return { db, user: `'${user}'@'${host}'`, database: new URL(url).pathname.slice(1) }
}

describeServers(open => {
  it('leads a user who may not install to a migration, and to the rights after it', async () => {
    const patient = await createPatient(open, OWN_TABLES)
    const { doctor, migrate, apply } = patient
    await restrict(patient)

    const before = await doctor()
    expect(before.isWell).toBe(false)
    expect(before.Rights).toMatch(/may not install .* "sql" command in a migration/)

    await migrate()
    await apply((await doctor()).Rights)
    const { isWell, Rights } = await doctor()
    expect(Rights).toMatch(/^✓ Rights: .* may do all that the store needs\. It may not install.*$/)
    expect(isWell).toBe(true)
  })

  it('fails for a table that cannot be read, and asks only for the writes that rules allow', async () => {
    const rules = plugin(`defineAccess(boards, { read: true })
      defineAccess(notes, { read: true, write: true, delete: false })
      defineAccess(remarks, { read: true, create: true })`)
    const options = { requireAccessRules: true }
    const patient = await createPatient(open, options, { 'server/plugins/access.ts': rules })
    const { doctor, apply, run, prefix } = patient
    const { db, user, database } = await restrict(patient)
    await run(
      `revoke all on ${database ? `${database}.*` : 'all tables in schema work'} from ${user}`,
    )
    for (const table of ['boards', 'members', 'notes', 'remarks']) {
      await run(`grant select on ${prefix}${table} to ${user}`)
    }

    const { isWell, Tables, Rights } = await doctor()
    expect([isWell, Tables]).toEqual([false, expect.stringContaining('may not read teams.')])
    const grants = fixesIn(Rights).map(fix =>
      /^grant ([a-z, ]+) on (?:\S+\.)?\W(\w+)\W to/.exec(fix),
    )
    expect(grants.filter(Boolean).map(([, rights, table]) => `${table}: ${rights}`)).toEqual([
      'notes: insert, update',
      'remarks: insert',
      'teams: select',
    ])

    await run(fixesIn(Rights).at(-1))
    expect(await doctor()).toMatchObject({ isWell: true, Rights: expect.stringContaining('!') })
    await apply(Rights)
    expect((await doctor()).Rights).toMatch(/^✓ Rights: .* may do all that the store needs$/)
    await db.execute(sql.raw(`insert into ${prefix}notes (owner, body) values ('a', 'b')`))
  })
})

describeWith(postgresServer, 'on PostgreSQL alone', server => {
  const open = () => nodePostgres(server)

  it('fails where the log was installed by another user, until its tables are granted', async () => {
    const patient = await createPatient(open, OWN_TABLES)
    await restrict(patient)
    await patient.migrate()
    const { Triggers, Rights } = await patient.doctor()
    expect(Triggers).toMatch(/^✗ .*"Rights" has the fix/)
    expect(Rights).toMatch(/^✗ .* _rstore_changes, _rstore_batches, _rstore_queues/)
  })

  it('grants a schema, and gives a policy to a table under row-level security', async () => {
    const patient = await createPatient(open)
    const { doctor, run, apply } = patient
    const { db, user } = await restrict(patient)
    await run(`revoke usage on schema work from ${user};
      alter table work.boards enable row level security;
      insert into work.boards (name) values ('seen')`)

    const { Rights } = await doctor()
    expect(Rights).toMatch(/^✗ .*\n +grant usage on schema work[\s\S]*! Row-level security/)
    await apply(Rights)
    expect((await doctor()).Rights).toMatch(/^✓ Rights: .* may do all that the store needs$/)
    expect((await db.execute(sql`select name from work.boards`)).rows).toEqual([{ name: 'seen' }])
  })
})

describeWith(mysqlServer, 'on MySQL alone', server => {
  it('counts the rights that come through a role', async () => {
    const patient = await createPatient(() => mysqlPool(server), OWN_TABLES)
    const { doctor, run, migrate } = patient
    await migrate()
    const { user, database } = await restrict(patient)
    const role = `store_role_${randomUUID().slice(0, 8)}`
    await run(`create role ${role}`)
    onTestFinished(async () => void (await run(`drop role ${role}`)))

    const [[{ isMariaDb }]] = await run(`select version() like '%MariaDB%' as isMariaDb`)
    await run(`revoke all on ${database}.* from ${user}`)
    await run(`grant all on ${database}.* to ${role}`)
    await run(`grant ${role} to ${user}`)
    await run(`set default role ${role} ${isMariaDb ? 'for' : 'to'} ${user}`)
    expect((await doctor()).Rights).toMatch(/^✓ Rights: .* may do all that the store needs$/)
  })
})
