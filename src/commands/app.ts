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
  /** It connects to the database at its first use. */
  backend: Backend
  runtimeConfig: Record<string, unknown>
}

export const APP_ARGS = {
  cwd: { type: 'string', description: "The app's root folder", default: '.' },
} as const

async function openApp(cwd: string): Promise<App> {
  const nuxt = await loadNuxt({ cwd: resolve(cwd), ready: false, dotenv: true })
  const settings = parseSettings(
    (nuxt.options as { rstoreDrizzle?: ModuleOptions }).rstoreDrizzle ?? {},
    nuxt.options.rstore,
  )
  const project = projectOf(nuxt)
  const generated = await generate(project, settings)
  const { manifest, sources, drizzleImport, preludes } = generated
  const runtimeConfig = withEnvironment(nuxt.options.runtimeConfig, 'NUXT') as App['runtimeConfig']

  const loader = new Loader(project, preludes)
  const useDrizzle = async (): Promise<unknown> => {
    // The one auto-import that such a function commonly needs.
    Object.assign(globalThis, { useRuntimeConfig: () => runtimeConfig })
    try {
      return await (
        (
          await loader.import(drizzleImport.from)
        )[drizzleImport.name] as () => unknown
      )()
    } catch (cause) {
      throw new SetupError(
        `${drizzleImport.name}() failed outside the server: ${messageOf(cause)}. Here it has no auto-import but useRuntimeConfig, so import what else it needs.`,
        { cause },
      )
    }
  }
  let db: Promise<unknown> | undefined
  const tables = Object.fromEntries(sources.map(({ name, value }) => [name, value as Table]))
  return {
    settings,
    generated,
    runtimeConfig,
    backend: createBackend({
      manifest,
      tables,
      dialect: { sqlite, postgresql, mysql }[manifest.dialect],
      useDrizzle: () => (db ??= useDrizzle()),
    }),
  }
}

/** As Nitro does at run time: `NUXT_DATABASE_URL` takes the place of `databaseUrl`. */
function withEnvironment(value: unknown, name: string): unknown {
  if (!value || typeof value !== 'object' || Array.isArray(value)) return process.env[name] ?? value
  return Object.fromEntries(
    Object.entries(value).map(([key, member]) => [
      key,
      withEnvironment(member, `${name}_${key.replace(/([a-z\d])([A-Z])/g, '$1_$2').toUpperCase()}`),
    ]),
  )
}

/** Runs a command's work, and ends the process, which the app's open connections would keep alive. */
export async function inApp(cwd: string, work: (app: App) => Promise<unknown>): Promise<void> {
  try {
    await work(await openApp(cwd))
  } catch (error) {
    console.error(
      error instanceof SetupError || error instanceof StoreError ? error.message : error,
    )
    process.exitCode = 1
  }
  process.stdout.write('', () => process.exit())
}
