/** Loads an app's config, schema and database for a command, without building the app. */
import { loadNuxt } from '@nuxt/kit'
import type { Table } from 'drizzle-orm'
import { resolve } from 'pathe'
import { messageOf, SetupError } from '../generator/errors'
import { generate, type Generated } from '../generator/generate'
import type { RuntimeConfig } from '../generator/host/deployment'
import { Loader, type Surroundings } from '../generator/project/loader'
import type { Project } from '../generator/project/project'
import { type ModuleOptions, parseSettings, type Settings } from '../generator/options'
import { projectOf } from '../nuxt-project'
import { StoreError } from '../runtime/model/errors'
import { type Backend, createBackend } from '../runtime/server/backend'
import type { Dialect } from '../runtime/server/db/dialect'
import { mysql } from '../runtime/server/db/mysql/dialect'
import { postgresql } from '../runtime/server/db/postgresql/dialect'
import { sqlite } from '../runtime/server/db/sqlite/dialect'
import { type Hub, hubSurroundings, openHub } from './nuxthub'
import { importPostgresJs } from './postgres-js'

/** The app that a command is run in. */
export interface App {
  project: Project
  settings: Settings
  generated: Generated
  /** The backend connects to the database at its first statement. */
  backend: Backend
  dialect: Dialect
  /** Gives the Drizzle instance that the backend uses. */
  useDrizzle: () => Promise<unknown>
  runtimeConfig: RuntimeConfig
  /** Nitro's preset, if the app or the environment names one. Otherwise the build detects it. */
  preset: string | undefined
  /** The server plugins that `nuxt.config` lists. */
  listedPlugins: string[]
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

export async function openApp(cwd: string): Promise<App> {
  const nuxt = await loadNuxt({ cwd: resolve(cwd), ready: false, dotenv: true })
  const { rstoreDrizzle } = nuxt.options as { rstoreDrizzle?: ModuleOptions }
  const settings = parseSettings(rstoreDrizzle ?? {}, nuxt.options.rstore)
  const project = projectOf(nuxt)
  const generated = await generate(project, settings)
  const listedPlugins = (nuxt.options.nitro.plugins ?? []).filter(plugin => plugin !== undefined)
  const hub = project.hub && (await openHub(nuxt))
  const runtimeConfig = withEnvironment(nuxt.options.runtimeConfig, 'NUXT') as App['runtimeConfig']

  let db: Promise<unknown> | undefined
  function useDrizzle(): Promise<unknown> {
    db ??= loadDrizzle({ project, generated, runtimeConfig }, hub)
    return db
  }

  const { manifest, sources } = generated
  const dialect = DIALECTS[manifest.dialect]
  const backend = createBackend({
    manifest,
    tables: Object.fromEntries(sources.map(({ name, value }) => [name, value as Table])),
    dialect,
    useDrizzle,
    requireAccessRules: settings.requireAccessRules,
  })
  return {
    project,
    settings,
    generated,
    runtimeConfig,
    backend,
    dialect,
    useDrizzle,
    preset: process.env.NITRO_PRESET || nuxt.options.nitro.preset,
    listedPlugins,
  }
}

/** Imports and calls the app's own function that gives its Drizzle instance. */
async function loadDrizzle(
  { project, generated, runtimeConfig }: Pick<App, 'project' | 'generated' | 'runtimeConfig'>,
  hub: Hub | undefined,
): Promise<unknown> {
  const { from, name, isInstance } = generated.drizzleImport
  if (hub && isInstance) return hub.connect()

  // This is the one auto-import that such a function commonly needs.
  Object.assign(globalThis, { useRuntimeConfig: () => runtimeConfig })

  try {
    const ofHub = hub && (await hubSurroundings(hub, { project, generated }))
    const postgresJs = await importPostgresJs(project)
    const surroundings: Surroundings = {
      variables: ofHub?.variables,
      substitute: (specifier, importer) =>
        postgresJs.get(specifier) ?? ofHub?.substitute?.(specifier, importer),
    }
    const exported = await new Loader(project, generated.preludes, surroundings).import(from)
    const useDrizzle = exported[name] as () => unknown
    return await useDrizzle()
  } catch (cause) {
    if (cause instanceof SetupError) throw cause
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
