import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type Client, createClient } from '@libsql/client'
import { inject } from 'vitest'
import type { journal } from '../../fixtures/app/server/utils/journal'
import { CHECKOUT, JITI, runNode, type ServerProcess, startServer } from './processes'

/** A production build, running on a database of its own. */
export interface App extends ServerProcess {
  db: Client
  databaseUrl: string
  /** Calls a route of the module. */
  api: (method: string, path: string, body?: unknown) => Promise<Response>
}

export interface FixtureApp extends App {
  /** With the warning about its open tables, which `errors` leaves out. */
  allErrors: () => string
  /** What has happened on the server since the last call, this call included. */
  journal: () => Promise<typeof journal>
}

async function startApp(name: string, apiPath: string, env: Record<string, string> = {}): Promise<App> {
  const databaseUrl = pathToFileURL(join(inject('builds'), `${randomUUID()}.db`)).href
  const db = createClient({ url: databaseUrl })
  // So that a test can read while the server writes.
  await db.execute('pragma journal_mode = wal')
  const server = await startServer(['--expose-gc', join(inject('builds'), name, '.output/server/index.mjs')], { DATABASE_URL: databaseUrl, NUXT_APP_SECRET: `secret-${randomUUID()}`, ...env })
  return {
    ...server,
    db,
    databaseUrl,
    api: (method, path, body) => fetch(`${server.url}${apiPath}/${path}`, { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }),
    stop() {
      db.close()
      return server.stop()
    },
  }
}

export function migratePlayground({ databaseUrl }: App): Promise<unknown> {
  return runNode([JITI, 'playground/scripts/migrate.ts'], { DATABASE_URL: databaseUrl })
}

export async function startPlayground(): Promise<App> {
  const app = await startApp('playground', '/api/rstore')
  await migratePlayground(app)
  return app
}

export async function startFixture(env?: Record<string, string>): Promise<FixtureApp> {
  const app = await startApp('fixture', '/data/v1', env)
  await app.db.executeMultiple(readFileSync(join(CHECKOUT, 'test/fixtures/app/server/database/setup.sql'), 'utf8'))
  return { ...app, errors: () => app.errors().replace(/\s*(?:\S.*)?Anyone who gets past.*\s*/, ''), allErrors: app.errors, journal: async () => (await fetch(`${app.url}/api/journal`)).json() }
}
