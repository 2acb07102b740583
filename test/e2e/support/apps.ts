import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { type Client, createClient } from '@libsql/client'
import { inject } from 'vitest'
import type { journal } from '../../fixtures/app/server/utils/journal'
import { CHECKOUT, type ServerProcess, SHORT_RUN, startServer } from './processes'

type Env = Record<string, string>

/** A production build, running on a database of its own unless it is given one. */
export interface App extends ServerProcess {
  db: Client
  databaseUrl: string
  apiUrl: string
  /** What starts another process on its database, or this one again on its port. */
  env: { DATABASE_URL: string; PORT: string }
  /** Calls a route of the module. */
  api: (method: string, path: string, body?: unknown) => Promise<Response>
}

export interface FixtureApp extends App {
  /** With the warning about its open tables, which `errors` leaves out. */
  allErrors: () => string
  /** What has happened on the server since the last call, this call included. */
  journal: () => Promise<typeof journal>
}

async function startApp(
  name: string,
  { basePath = '', apiPath = '/api/rstore' },
  prepare: (databaseUrl: string) => Promise<unknown>,
  env: Env = {},
): Promise<App> {
  const databaseUrl =
    env.DATABASE_URL ?? pathToFileURL(join(inject('builds'), `${randomUUID()}.db`)).href
  if (!env.DATABASE_URL) await prepare(databaseUrl)
  const db = createClient({ url: databaseUrl, timeout: 5000 })
  // So that a test can read while the server writes.
  await db.execute('pragma journal_mode = wal')
  const server = await startServer(
    [SHORT_RUN, '--expose-gc', join(inject('builds'), name, '.output/server/index.mjs')],
    {
      DATABASE_URL: databaseUrl,
      NUXT_APP_SECRET: 'a secret that is only for the tests to use',
      ...env,
    },
  )
  // Only Nitro 2 prints the base URL with its address.
  const url = new URL(server.url).origin + basePath
  const apiUrl = url + apiPath
  return {
    ...server,
    url,
    db,
    databaseUrl,
    apiUrl,
    env: { DATABASE_URL: databaseUrl, PORT: new URL(server.url).port },
    api: (method, path, body) =>
      fetch(`${apiUrl}/${path}`, {
        method,
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      }),
    stop(signal) {
      db.close()
      return server.stop(signal)
    },
  }
}

async function runSql(url: string, statements: string): Promise<void> {
  // Several workers may open the playground's migrated database at once.
  const db = createClient({ url, timeout: 5000 })
  await db.executeMultiple(statements).finally(() => db.close())
}

/** `fill` adds to the migrated database before the server starts. */
export function startPlayground(
  env?: Env,
  fill?: (databaseUrl: string) => Promise<unknown>,
): Promise<App> {
  return startApp(
    'playground',
    {},
    async url => {
      await runSql(
        pathToFileURL(join(inject('builds'), 'playground.db')).href,
        `vacuum into '${fileURLToPath(url).replaceAll("'", "''")}'`,
      )
      await fill?.(url)
    },
    env,
  )
}

export async function startFixture(env?: Env): Promise<FixtureApp> {
  const app = await startApp(
    'fixture',
    { basePath: '/shop', apiPath: '/data/v1' },
    url =>
      runSql(
        url,
        readFileSync(join(CHECKOUT, 'test/fixtures/app/server/database/setup.sql'), 'utf8'),
      ),
    env,
  )
  return {
    ...app,
    errors: () =>
      app
        .errors()
        .replace(/^.*Anyone who gets past.*$/m, '')
        .trim(),
    allErrors: app.errors,
    journal: async () => (await fetch(`${app.url}/api/journal`)).json(),
  }
}

/** The app that has nuxt-security. */
export function startSecured(env?: Env): Promise<App> {
  const setup = ['items', 'memos']
    .map(table => `create table ${table} (id integer primary key, title text not null);`)
    .join('')
  return startApp('secured', {}, url => runSql(url, setup), env)
}
