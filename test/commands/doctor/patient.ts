import { resolve } from 'node:path'
import { describe, onTestFinished } from 'vitest'
import { openApp } from '../../../src/commands/app'
import { examine } from '../../../src/commands/doctor/doctor'
import { installationsOf } from '../../../src/commands/own-tables'
import { statementsOf } from '../../../src/runtime/server/db/installation/installer'
import { DRIVERS, libsql, mysqlPool, nodePostgres } from '../../conformance/connections'
import { installTeams } from '../../fixtures/teams'
import { createProject, type Files } from '../../generator/project'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'

/** Runs a suite on each server. It gets the function that opens a new database there. */
export function describeServers(suite) {
  describeWith(postgresServer, 'on PostgreSQL', url => suite(() => nodePostgres(url)))
  describeWith(mysqlServer, 'on MySQL', url => suite(() => mysqlPool(url)))
}

export function describeDialects(suite) {
  describe('on SQLite', () => suite(libsql))
  describeServers(suite)
}

/** A server plugin that has the tables of teams at hand. */
export const plugin = (body: string, imports = '') => `${imports}
  import { boards, members, notes, remarks, teams } from '../../schema'
  export default defineNitroPlugin(async nitroApp => { ${body} })`

/** An app on a new database with the tables of teams. */
export async function createPatient(open, options = {}, files: Files = {}) {
  const connection = await open()
  onTestFinished(connection.close)
  const { prefix } = await installTeams(connection)
  const { dialect, url, run } = connection

  const source = dialect === 'sqlite' ? { connection: { url, timeout: 5000 } } : { connection: url }
  const { rootDir, write } = createProject({
    'drizzle.config.ts': `export default { dialect: '${dialect}', schema: './schema.ts', tablesFilter: ['!_rstore_*'] }`,
    'schema.ts': `import { tablesFor } from ${JSON.stringify(resolve('test/fixtures/teams.ts'))}
      export const { boards, teams, members, notes, remarks } = tablesFor('${dialect}')`,
  })
  const configure = (rstoreDrizzle, rest = {}) =>
    write({ 'nuxt.config.ts': `export default ${JSON.stringify({ rstoreDrizzle, ...rest })}` })
  const connectBy = (expression: string, imports = '', driver = DRIVERS[dialect]) =>
    write({
      'server/utils/drizzle.ts': `${imports}
        import { drizzle } from 'drizzle-orm/${driver}'
        export const useDrizzle = () => ${expression}`,
    })
  configure(options)
  connectBy(`drizzle(${JSON.stringify(source)})`)
  write(files)

  /** Opens the app anew, as each run of a command does. */
  async function inApp(work) {
    const app = await openApp(rootDir)
    try {
      return await work(app)
    } finally {
      const client = (await app.useDrizzle().catch(() => ({}))).$client
      await (client?.promise?.().end() ?? client?.end?.() ?? client?.close?.())
      delete globalThis.useRuntimeConfig
    }
  }

  return {
    connection,
    dialect,
    url,
    prefix,
    rootDir,
    run,
    write,
    configure,
    connectBy,
    doctor: () => inApp(runDoctor),
    /** Runs what the command `sql` prints. */
    async migrate() {
      for (const installation of await inApp(installationsOf)) {
        for (const statement of statementsOf(dialect, installation)) await run(statement)
      }
    },
    /** Runs the statements among the fixes in a report, and returns them. */
    async apply(report: string) {
      const statements = fixesIn(report).filter(line => line.endsWith(';'))
      for (const statement of statements) await run(statement)
      return statements
    },
  }
}

export const fixesIn = (report: string) =>
  report.split('\n').flatMap(line => (line.startsWith('    ') ? line.slice(4) : []))

/** Gives the whole output, and the report of each check under its name. */
async function runDoctor(app) {
  const lines: string[] = []
  const isWell = await examine(app, line => lines.push(line))
  const output = lines.join('\n')
  const reports = [...output.matchAll(/^[✓✗-] (\w+): .*(?:\n .*)*/gm)]
  return { isWell, output, ...Object.fromEntries(reports.map(([text, name]) => [name, text])) }
}
