import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { describeDeployment } from '../../src/generator/host/deployment'
import { summarizeRealtime } from '../../src/generator/host/summary'
import { warningsFor } from '../../src/generator/host/warnings'
import { parseSettings } from '../../src/generator/options'
import { createProject, type Files } from './project'

const SERVERS = ['node-server', 'bun', 'nitro-dev', 'heroku', './my-preset']
const FUNCTIONS = ['vercel', 'netlify', 'aws-lambda']
const EDGE = ['cloudflare-module', 'cloudflare-durable', 'vercel-edge']
const PRESETS = [...SERVERS, 'node-cluster', ...FUNCTIONS, ...EDGE]

const ENDPOINT = 'wss://live.example.com/ws'
const REDIS = 'redis://user:secret@localhost'

const using = (driver: string, argument = 'process.env.DATABASE_URL') => ({
  'server/utils/drizzle.ts': `import { drizzle } from 'drizzle-orm/${driver}'
    export const useDrizzle = () => drizzle(${argument})`,
})

/** What the build says of an app, for each preset. */
async function build(options, files: Files = using('neon-http'), runtimeConfig = {}) {
  const { rootDir, generate } = createProject({
    'drizzle.config.ts': `export default { dialect: 'sqlite', schema: './schema.ts', tablesFilter: ['!_rstore_*'] }`,
    ...files,
  })
  const app = {
    project: { rootDir, alias: { '~~': `${rootDir}/` }, layers: [rootDir] },
    settings: parseSettings(options, undefined),
    generated: await generate(options),
    runtimeConfig,
  }
  const warnings = preset => warningsFor(describeDeployment(app, preset))
  return {
    driver: describeDeployment(app, 'node-server').driver,
    line: preset => summarizeRealtime(describeDeployment(app, preset)),
    warnings,
    warnedOn: () => PRESETS.filter(preset => warnings(preset).length),
  }
}

describe('the line on how changes travel', () => {
  it.each([
    ['node-server', {}, "get the store's writes in the socket's own process, by WebSocket."],
    ['node-cluster', { pubsubUrl: REDIS }, "get the store's writes through pub/sub, by WebSocket."],
    ['bun', { changeLog: true }, 'get every write from the change log, by WebSocket.'],
    ['vercel', { changeLog: true }, 'get every write from the change log, by long polls.'],
    [
      'cloudflare-module',
      { changeLog: true },
      'get every write from the change log, by long polls.',
    ],
    [
      'cloudflare-durable',
      { changeLog: true },
      'get every write from the change log, by a WebSocket to the Durable Object.',
    ],
    ['cloudflare-durable', {}, "get the store's writes, by a WebSocket to the Durable Object."],
    [
      'netlify',
      {},
      'refetch every 5 seconds. With rstoreDrizzle.changeLog, they would get each change as it happens.',
    ],
    [
      'vercel',
      { changeLog: true, ws: { clientEndpoint: ENDPOINT } },
      `get every write from the change log, by a WebSocket to ${ENDPOINT}.`,
    ],
  ])('on %s with %j', async (preset, options, rest) => {
    const { line, warnings } = await build({ ws: true, ...options })
    expect([line(preset), warnings(preset)]).toEqual([`On ${preset}, live queries ${rest}`, []])
  })

  it('is left out without realtime, and without a server', async () => {
    expect((await build({})).line('vercel')).toBeUndefined()
    expect((await build({ ws: true })).line('static')).toBeUndefined()
  })

  it('follows the runtime config and the environment of the build', async () => {
    const config = { public: { rstoreDrizzle: { ws: { clientEndpoint: ENDPOINT } } } }
    const { line } = await build({ ws: true }, undefined, config)
    vi.stubEnv('NUXT_RSTORE_DRIZZLE_PUBSUB_URL', REDIS)
    onTestFinished(() => void vi.unstubAllEnvs())
    expect(line('vercel')).toContain(`through pub/sub, by a WebSocket to ${ENDPOINT}.`)
  })
})

describe('the warnings', () => {
  it('are none for an ordinary app', async () => {
    const everything = { ws: true, changeLog: true, offline: true }
    for (const driver of ['neon-http', 'd1', 'libsql', 'libsql/web', 'postgres-js', 'mysql2']) {
      expect((await build(everything, using(driver))).warnedOn(), driver).toEqual([])
    }
    expect((await build({})).warnedOn()).toEqual([])
  })

  it('name the presets on which a socket would miss writes', async () => {
    const warnedOn = async options => (await build({ ws: true, ...options })).warnedOn()
    expect(await warnedOn({})).toEqual(['node-cluster'])
    expect(await warnedOn({ pubsubUrl: '' })).toEqual([])
    expect((await build({ ws: true })).warnings('node_cluster')).toEqual([
      expect.stringMatching(/will miss writes\. Set rstoreDrizzle.changeLog or .*pubsubUrl/),
    ])
  })

  it('say that nothing reaches a socket on another host', async () => {
    const ws = { clientEndpoint: ENDPOINT }
    const { warnedOn, warnings } = await build({ ws })
    expect(warnedOn()).toEqual(['node-cluster', ...FUNCTIONS, ...EDGE])
    expect(warnings('cloudflare-module')).toEqual([
      expect.stringMatching(/to the socket at wss:.* Set rstoreDrizzle.changeLog\.$/),
    ])
    expect((await build({ ws, changeLog: true })).warnedOn()).toEqual([])
    expect((await build({ ws, pubsubUrl: REDIS })).warnedOn()).toEqual([
      'cloudflare-module',
      'cloudflare-durable',
    ])
  })

  it('say that a path is no endpoint on a host without sockets', async () => {
    const { warnedOn, warnings } = await build({ ws: { clientEndpoint: '/live' }, changeLog: true })
    expect(warnedOn()).toEqual([...FUNCTIONS, 'cloudflare-module', 'vercel-edge'])
    expect(warnings('vercel')).toEqual([expect.stringMatching(/keeps no socket.* Remove the/)])
  })

  it('say that nothing listens to a broker, and keep its password out', async () => {
    const { warnedOn, warnings } = await build({ ws: true, pubsubUrl: REDIS })
    expect(warnedOn()).toEqual([...FUNCTIONS, ...EDGE])
    expect(warnings('vercel')).toEqual([expect.stringMatching(/listen.*changeLog in its place/)])
    expect(PRESETS.flatMap(warnings).join()).not.toContain('secret')
  })

  it.each([
    ['better-sqlite3', undefined],
    ['libsql', `'file:app.db'`],
    ['libsql', `{ connection: { url: \`file:\${name}.db\` } }`],
  ])('say that %s(%s) needs a disk and native code', async (driver, argument) => {
    const { warnedOn, warnings } = await build({}, using(driver, argument))
    expect(warnedOn()).toEqual([...FUNCTIONS, ...EDGE])
    expect(warnings('vercel')).toEqual([expect.stringMatching(/no disk that lasts.* Turso/)])
    expect(warnings('cloudflare-module')).toEqual([expect.stringMatching(/native code.* D1/)])
  })

  it("send libsql's client for Node to the one for the web", async () => {
    const { warnedOn, warnings } = await build({}, using('libsql/node'))
    expect(warnedOn()).toEqual(EDGE)
    expect(warnings('vercel-edge')).toEqual([expect.stringContaining('drizzle-orm/libsql/web')])
  })

  it('say that processes cannot share PGlite', async () => {
    const { warnedOn, warnings } = await build({}, using('pglite'))
    expect(warnedOn()).toEqual(['node-cluster', ...FUNCTIONS, ...EDGE])
    expect(warnings('node-cluster')).toEqual([expect.stringContaining('cannot share')])
  })

  it('name what needs the transactions that a driver lacks', async () => {
    const mutator = { 'shared/mutators/ping.ts': 'export default {}' }
    const said = async (options, files) => (await build(options, files)).warnings('node-server')
    expect(await said({}, using('pg-proxy'))).toEqual([])
    expect(await said({ offline: true }, { ...using('pg-proxy'), ...mutator })).toEqual([
      expect.stringMatching(/pg-proxy .* offline writes and mutators will be refused\. Use/),
    ])
    // This one has batches if the app gives it a second callback.
    expect(await said({ offline: true }, using('sqlite-proxy'))).toEqual([])
  })

  it('say only that a static preset has no server', async () => {
    const { warnings } = await build({ ws: true, apiPath: '/data' }, using('better-sqlite3'))
    expect(warnings('github-pages')).toEqual([expect.stringMatching(/no server.* pass \/data on/)])
  })
})

describe('the driver', () => {
  const driverIn = async (source: string, files: Files = {}) => {
    const file = `${source}\nexport const useDrizzle = () => db`
    return (await build({}, { 'server/utils/drizzle.ts': file, ...files })).driver
  }

  it("is found through the app's own files, past types, comments and a migrator", async () => {
    const client = `import type { LibSQLDatabase } from 'drizzle-orm/libsql'
      // import { drizzle } from 'drizzle-orm/d1'
      import { migrate } from 'drizzle-orm/pglite/migrator'
      import { sql } from 'drizzle-orm'
      import * as schema from '../schema'
      const { drizzle } = await import('drizzle-orm/pglite')
      export const db = drizzle({ schema })
      await migrate(db, sql)`
    expect(
      await driverIn(`import { db } from '~~/db/client'`, { 'db/client.ts': client }),
    ).toMatchObject({ name: 'pglite' })
  })

  it('is unknown where the app has two, or none in sight', async () => {
    const two = `import { drizzle as local } from 'drizzle-orm/better-sqlite3'
      import { drizzle as remote } from 'drizzle-orm/d1'
      const db = import.meta.dev ? local() : remote()`
    expect(await driverIn(two)).toBeUndefined()
    expect(await driverIn('')).toBeUndefined()
  })

  it.each([
    `process.env.DATABASE_URL || 'file:app.db'`,
    `useRuntimeConfig().url ?? 'file:app.db'`,
    `import.meta.dev ? 'file:app.db' : remoteUrl()`,
    `{ connection: { url: 'file:replica.db', syncUrl } }`,
  ])('is not taken for a file with %s', async argument => {
    expect((await build({}, using('libsql', argument))).driver).toEqual({ name: 'libsql' })
  })

  it("is NuxtHub's where the function returns its instance", async () => {
    const file = `import { db } from 'hub:db'\nexport const useDrizzle = () => db`
    const hub = { db: { driver: 'd1-http' } }
    const { driver } = await build({}, { 'server/utils/drizzle.ts': file }, { hub })
    expect(driver).toEqual({ name: 'd1-http', lacksTransactions: true })
  })
})
