import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { TestProject } from 'vitest/node'
import { buildApp, CHECKOUT, migratePlayground } from './processes'

declare module 'vitest' {
  interface ProvidedContext {
    /** The folder of this run, with a production build of each app, and the playground's database as its migrations leave it. */
    builds: string
  }
}

const APPS = { playground: '.', fixture: 'test/fixtures/app', secured: 'test/fixtures/secured' }

/** Builds each app once, apart from the folders that `npm start` and `npm run dev` use. */
export default async function setup(project: TestProject): Promise<() => void> {
  // Generated files import packages, so they cannot be in the system's temporary folder.
  const cache = join(CHECKOUT, 'node_modules/.cache')
  mkdirSync(cache, { recursive: true })
  const folder = mkdtempSync(join(cache, 'e2e-'))
  const remove = () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 })

  const { TEST_NITRO = '2' } = project.config.env ?? {}
  const builds = Object.entries(APPS).map(([name, app]) => {
    // On Nitro 3, one app does without Nuxt's layer for code that was written for Nitro 2.
    const overrides = name === 'playground' ? { nitroLegacy: false } : {}
    const env = { TEST_NITRO, TEST_OVERRIDES: JSON.stringify(overrides) }
    return buildApp(join(CHECKOUT, app), join(folder, name), env)
  })
  const failure = (
    await Promise.allSettled([
      ...builds,
      migratePlayground(pathToFileURL(join(folder, 'playground.db')).href),
    ])
  ).find(build => build.status === 'rejected')
  if (failure) {
    remove()
    throw failure.reason
  }
  project.provide('builds', folder)
  return remove
}
