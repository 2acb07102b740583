import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { libsql, mysqlPool, nodePostgres } from '../../conformance/connections'
import { installTeams } from '../../fixtures/teams'
import { startNode } from '../../support/node'
import { defineRules, IDENTITY, RULES, seedTenants } from '../../support/tenants'

const { TEST_POSTGRES_URL, TEST_MYSQL_URL } = process.env

export const DATABASES = {
  libsql,
  ...(TEST_POSTGRES_URL && { PostgreSQL: () => nodePostgres(TEST_POSTGRES_URL) }),
  ...(TEST_MYSQL_URL && { MySQL: () => mysqlPool(TEST_MYSQL_URL) }),
}

/** Runs work on a new database in which each user has a team and a note, under a rule by membership. */
export async function withTenants(open, count, work) {
  const connection = await open()
  const database = await installTeams(connection)
  const run = statement => database.run(statement.replaceAll('@', database.prefix))
  await seedTenants(database, count)
  await run('create index members_person on @members (person)')
  await run('create index notes_team on @notes (team_id)')
  await run('create index remarks_note on @remarks (note_id)')
  if (database.dialect !== 'mysql') await run('analyze')

  const nodes = []
  async function start(options) {
    const node = await startNode({ database, identity: IDENTITY, recheckInterval: 1e9, ...options })
    defineRules(node.backend, RULES['by membership']())
    nodes.push(node)
    return node
  }

  /** Runs a job of writer.js in another process, and gives the number of its statements. */
  async function elsewhere(job) {
    const child = fork(fileURLToPath(new URL('writer.js', import.meta.url)), { execArgv: [] })
    child.send({ ...job, url: connection.url, sql: job.sql.replaceAll('@', database.prefix) })
    const [count] = await once(child, 'message')
    return count
  }

  try {
    return await work({ start, run, elsewhere })
  } finally {
    await Promise.all(nodes.map(node => node.stop()))
    await connection.close()
  }
}

export async function until(condition) {
  const deadline = Date.now() + 300_000
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`It never happened: ${condition}`)
    await sleep(20)
  }
}
