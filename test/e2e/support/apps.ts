import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type Client, createClient } from '@libsql/client'
import { inject } from 'vitest'
import type { journal } from '../../fixtures/app/server/utils/journal'
import { CHECKOUT, JITI, runNode, type ServerProcess, startServer } from './processes'

type Env = Record<string, string>

/** A production build, running on a database of its own unless it is given one. */
export interface App extends ServerProcess {
  db: Client
  databaseUrl: string
  apiUrl: string
  /** What starts another process on its database, or this one again on its port. */
  env: { DATABASE_URL: string, PORT: string }
  /** Calls a route of the module. */
  api: (method: string, path: string, body?: unknown) => Promise<Response>
}

export interface FixtureApp extends App {
  /** With the warning about its open tables, which `errors` leaves out. */
  allErrors: () => string
  /** What has happened on the server since the last call, this call included. */
  journal: () => Promise<typeof journal>
}

async function startApp(name: string, apiPath: string, prepare: (database: Pick<App, 'db' | 'databaseUrl'>) => Promise<unknown>, env: Env = {}): Promise<App> {
  const databaseUrl = env.DATABASE_URL ?? pathToFileURL(join(inject('builds'), `${randomUUID()}.db`)).href
  const db = createClient({ url: databaseUrl, timeout: 5000 })
  // So that a test can read while the server writes.
  await db.execute('pragma journal_mode = wal')
  if (!env.DATABASE_URL) await prepare({ db, databaseUrl })
  const server = await startServer(['--expose-gc', join(inject('builds'), name, '.output/server/index.mjs')], { DATABASE_URL: databaseUrl, NUXT_APP_SECRET: 'a secret that is only for the tests to use', ...env })
  const apiUrl = server.url + apiPath
  return {
    ...server,
    db,
    databaseUrl,
    apiUrl,
    env: { DATABASE_URL: databaseUrl, PORT: new URL(server.url).port },
    api: (method, path, body) => fetch(`${apiUrl}/${path}`, { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }),
    stop(signal) {
      db.close()
      return server.stop(signal)
    },
  }
}

export function migratePlayground({ databaseUrl }: Pick<App, 'databaseUrl'>): Promise<unknown> {
  return runNode([JITI, 'playground/scripts/migrate.ts'], { DATABASE_URL: databaseUrl })
}

export function startPlayground(env?: Env): Promise<App> {
  return startApp('playground', '/api/rstore', migratePlayground, env)
}

export async function startFixture(env?: Env): Promise<FixtureApp> {
  const app = await startApp('fixture', '/data/v1', ({ db }) => db.executeMultiple(readFileSync(join(CHECKOUT, 'test/fixtures/app/server/database/setup.sql'), 'utf8')), env)
  return { ...app, errors: () => app.errors().replace(/^.*Anyone who gets past.*$/m, '').trim(), allErrors: app.errors, journal: async () => (await fetch(`${app.url}/api/journal`)).json() }
}
