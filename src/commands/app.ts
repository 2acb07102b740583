/** Loads an app's config, schema and database for a command, without building the app. */
import { loadNuxt } from '@nuxt/kit'
import type { Table } from 'drizzle-orm'
import { resolve } from 'pathe'
import { messageOf, SetupError } from '../generator/errors'
import { generate, type Generated } from '../generator/generate'
import { Loader } from '../generator/project/loader'
import { type ModuleOptions, parseSettings, type Settings } from '../generator/options'
import { projectOf } from '../nuxt-project'
import { StoreError } from '../runtime/model/errors'
import { type Backend, createBackend } from '../runtime/server/backend'
import { mysql } from '../runtime/server/db/mysql/dialect'
import { postgresql } from '../runtime/server/db/postgresql/dialect'
import { sqlite } from '../runtime/server/db/sqlite/dialect'

/** The app that a command is run in. */
export interface App {
  settings: Settings
  generated: Generated
  /** The backend connects to the database at its first statement. */
  backend: Backend
  runtimeConfig: Record<string, unknown>
}

const DIALECTS = { sqlite, postgresql, mysql }

/** The arguments that every command takes. */
export const APP_ARGS = {
  cwd: { type: 'string', description: "The app's root folder", default: '.' },
} as const

/**
 * Loads the app in `cwd`, and runs a command's work on it. Then it ends the process, which the
 * app's open connections would otherwise keep alive.
 */
export async function inApp(cwd: string, work: (app: App) => Promise<unknown>): Promise<void> {
  try {
    await work(await openApp(cwd))
  } catch (error) {
    const needsNoStack = error instanceof SetupError || error instanceof StoreError
    console.error(needsNoStack ? error.message : error)
    process.exitCode = 1
  }

  // The callback runs when all earlier output has been flushed.
  process.stdout.write('', () => process.exit())
}

async function openApp(cwd: string): Promise<App> {
  const nuxt = await loadNuxt({ cwd: resolve(cwd), ready: false, dotenv: true })
  const { rstoreDrizzle } = nuxt.options as { rstoreDrizzle?: ModuleOptions }
  const settings = parseSettings(rstoreDrizzle ?? {}, nuxt.options.rstore)
  const project = projectOf(nuxt)
  const generated = await generate(project, settings)
  const runtimeConfig = withEnvironment(nuxt.options.runtimeConfig, 'NUXT') as App['runtimeConfig']

  const { manifest, sources, drizzleImport, preludes } = generated
  const loader = new Loader(project, preludes)
  let db: Promise<unknown> | undefined
  const backend = createBackend({
    manifest,
    tables: Object.fromEntries(sources.map(({ name, value }) => [name, value as Table])),
    dialect: DIALECTS[manifest.dialect],
    useDrizzle: () => {
      db ??= loadDrizzle(loader, drizzleImport, runtimeConfig)
      return db
    },
  })
  return { settings, generated, runtimeConfig, backend }
}

/** Imports and calls the app's own function that gives its Drizzle instance. */
async function loadDrizzle(
  loader: Loader,
  { from, name }: Generated['drizzleImport'],
  runtimeConfig: App['runtimeConfig'],
): Promise<unknown> {
  // This is the one auto-import that such a function commonly needs.
  Object.assign(globalThis, { useRuntimeConfig: () => runtimeConfig })

  try {
    const exported = await loader.import(from)
    const useDrizzle = exported[name] as () => unknown
    return await useDrizzle()
  } catch (cause) {
    throw new SetupError(
      `${name}() failed outside the server: ${messageOf(cause)}. ` +
        'Here it has no auto-import but useRuntimeConfig, so import what else it needs.',
      { cause },
    )
  }
}

/**
 * Overrides a runtime config with environment variables, as Nitro does at run time. For example,
 * `NUXT_DATABASE_URL` takes the place of `databaseUrl`.
 */
function withEnvironment(value: unknown, variable: string): unknown {
  const isLeaf = !value || typeof value !== 'object' || Array.isArray(value)
  if (isLeaf) return process.env[variable] ?? value

  const members = Object.entries(value).map(([key, member]) => {
    const suffix = key.replace(/([a-z\d])([A-Z])/g, '$1_$2').toUpperCase()
    return [key, withEnvironment(member, `${variable}_${suffix}`)]
  })
  return Object.fromEntries(members)
}
