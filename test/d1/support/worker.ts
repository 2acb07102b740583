// Builds the app beside this folder for one of Nitro's presets, and runs it in workerd.
import { randomUUID } from 'node:crypto'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest'
import { buildApp, CHECKOUT } from '../../e2e/support/processes'

export const PASSWORD = 'correct horse'
export const COUNTRY = 'NZ'

const OBJECT = '$DurableObject'
/**
 * workerd's own notes: that an alarm was moved just as it rang, and that a request has ended before
 * a promise that it no longer waited for, as after a conflict between two transactions.
 */
const RUNTIME_NOTICE = /SQLite alarm handler canceled|dropped queued cross-context actions/
const TABLES = [
  'notes (id integer primary key, owner text not null, body text not null unique)',
  'counters (id integer primary key, value integer not null)',
  `users (id integer primary key autoincrement, name text not null unique,
    passwordHash text not null, role text not null default 'member',
    logins text not null default '')`,
  'standings (name text primary key, lender text, country text)',
]

/** Gives a suite one build. */
export function useBuild(preset, { base = '', lacksLog = false } = {}) {
  const folder = join(CHECKOUT, 'node_modules/.cache', `worker-${randomUUID()}`)
  const env = {
    WORKER_PRESET: preset,
    WORKER_BASE_URL: `${base}/`,
    WORKER_LACKS_LOG: lacksLog ? '1' : '',
  }
  beforeAll(() => buildApp(join(CHECKOUT, 'test/d1/app'), folder, env), 300_000)
  afterAll(() => rmSync(folder, { recursive: true, force: true }))
  return { output: join(folder, '.output'), base, hasObject: preset === 'cloudflare_durable' }
}

/**
 * Gives a suite a running Worker with a database of its own, in which Ada and Bob are signed in and
 * have a note each. A test fails if the Worker has logged a problem that the test has not taken.
 *
 * With `isApart`, the Durable Object has an isolate of its own, as it mostly has on Cloudflare.
 */
export function useWorker(build, { latency = 0, isApart = false } = {}) {
  let runtime
  let database
  let options
  const problems = []

  const worker = {
    url: '',
    /** The headers of each user's requests. */
    users: {},
    /** How often the Durable Object has come into memory. */
    starts: 0,
    run: statement => database.prepare(statement).run(),
    rows: async statement => (await database.prepare(statement).all()).results,
    takeProblems: () => problems.splice(0),

    async call(method, path, body = undefined, headers = worker.users.ada) {
      const response = await fetch(new URL(path, `${worker.url}/api/rstore/`), {
        method,
        signal: AbortSignal.timeout(20_000),
        headers: { ...headers, 'content-type': 'application/json' },
        body: JSON.stringify(body),
      })
      const result = { status: response.status, body: await response.json().catch(String) }
      return Object.defineProperty(result, 'cookies', { value: response.headers.getSetCookie() })
    },
    post: (path, body, headers) => worker.call('POST', path, body, headers),

    /** Gives the headers of a new login. */
    async logIn(name, action = 'sign-in') {
      const credentials = { name, password: PASSWORD }
      const { body, cookies } = await worker.post(`_accounts/${action}`, credentials, {})
      expect(body).toMatchObject({ name })
      return { cookie: cookies.at(-1).split(';')[0] }
    },

    /** Replaces the isolate, and keeps the database. */
    async restart() {
      await runtime.setOptions(options)
      await connect()
    },

    /** Has workerd do now what it does to an object that has been idle for ten seconds. */
    hibernate: () =>
      runtime.unsafeEvictDurableObject(isApart ? 'object' : 'app', OBJECT, {
        name: 'server',
        webSockets: 'hibernate',
      }),

    /** The object's alarm, and each record of a socket in its storage as text. */
    inspectObject: async () => (await worker.call('GET', '../object', undefined, {})).body,
  }

  function onLog({ level, message }) {
    // On Nitro 3, the module's log goes to the stream, and not to the console.
    const isProblem = level === 'error' || level === 'warn' || message.startsWith('stderr: ')
    if (isProblem && !RUNTIME_NOTICE.test(message)) problems.push(message)
    if (message === 'The object has started.') worker.starts++
  }

  async function connect() {
    worker.url = (await runtime.ready).origin + build.base
    database = await runtime.getD1Database('DB')
  }

  beforeAll(async () => {
    options = convertV4MiniflareOptions({
      workers: describeWorkers(build, latency, isApart),
      // Without `cf`, Miniflare would call home.
      cf: { country: COUNTRY },
      host: '127.0.0.1',
      handleStructuredLogs: onLog,
    })
    runtime = new Miniflare(options)
    await connect()
    for (const table of TABLES) await worker.run(`create table ${table}`)
    for (const name of ['ada', 'bob']) worker.users[name] = await worker.logIn(name, 'sign-up')
  })
  beforeEach(async () => {
    for (const table of ['notes', 'standings']) await worker.run(`delete from ${table}`)
    await worker.run(`insert into notes values (1, 'ada', 'mine'), (2, 'bob', 'his')`)
    await worker.run('replace into counters values (1, 0)')
  })
  afterEach(() => expect(worker.takeProblems()).toEqual([]))
  afterAll(() => runtime?.dispose())
  return worker
}

function describeWorkers({ output, hasObject }, latency, isApart) {
  const modulesRoot = join(output, 'server')
  const files = new Set([
    'index.mjs',
    ...readdirSync(modulesRoot, { recursive: true }).filter(name => name.endsWith('.mjs')),
  ])
  const script = {
    modules: [...files].map(name => ({ type: 'ESModule', path: join(modulesRoot, name) })),
    modulesRoot,
    compatibilityDate: '2026-12-01',
    // Nitro writes this into the Wrangler config. At that date, `nodejs_compat` is the default.
    compatibilityFlags: ['no_nodejs_compat_v2'],
    d1Databases: { DB: 'app' },
    bindings: { LATENCY: latency, NUXT_APP_SECRET: 'a secret of at least thirty-two characters' },
  }
  const app = {
    ...script,
    name: 'app',
    assets: {
      directory: join(output, 'public'),
      binding: 'ASSETS',
      routerConfig: { has_user_worker: true },
    },
  }
  if (!hasObject) return [app]

  const object = { className: OBJECT, useSQLite: true }
  if (!isApart) return [{ ...app, durableObjects: { [OBJECT]: object } }]
  return [
    { ...app, durableObjects: { [OBJECT]: { ...object, scriptName: 'object' } } },
    { ...script, name: 'object', durableObjects: { [OBJECT]: object } },
  ]
}
