/** Runs the app's server plugins outside Nitro, among stand-ins, so that they define its rules. */
import { setTimeout as sleep } from 'node:timers/promises'
import { relative, resolve } from 'pathe'
import { globSync } from 'tinyglobby'
import { messageOf } from '../../../generator/errors'
import { driverNameOf } from '../../../generator/host/drivers'
import { readExports } from '../../../generator/project/exports'
import { Loader, type Surroundings } from '../../../generator/project/loader'
import { Resolver } from '../../../generator/project/resolution/resolver'
import { isInstalled, SOURCE_FILE } from '../../../generator/project/sources'
import { Accounts } from '../../../runtime/server/features/accounts/accounts'
import { serverImports } from '../../../testing/server-imports'
import type { App } from '../../app'
import { hubImports } from '../../nuxthub'
import { disconnectedDrizzle, inert, inertGlobals, isPurePackage, moduleWith } from './stand-ins'

export interface LoadedRules {
  /** The plugins that could not be run to their end. Their rules may be missing. */
  failures: { file: string; reason: string }[]
}

/** Milliseconds that an async plugin gets. */
const PLUGIN_TIMEOUT = 2000

/** The modules from which a plugin may import what it could also use without an import. */
const FRAMEWORK = /^(?:#imports|#nitro|h3|nitro|nitropack)(?:\/|$)/

export async function loadRules(app: App): Promise<LoadedRules> {
  const { backend, settings, project } = app
  // The constructor defines the rules that the module has for the table of accounts.
  if (settings.accounts) void new Accounts(backend, settings.accounts)

  const loader = createPluginLoader(app)
  const failures: LoadedRules['failures'] = []
  for (const file of findPlugins(app)) {
    try {
      await runPlugin(loader, file)
    } catch (error) {
      failures.push({ file: relative(project.rootDir, file), reason: messageOf(error) })
    }
  }
  return { failures }
}

async function runPlugin(loader: Loader, file: string): Promise<void> {
  const plugin = loader.require(file).default as (nitroApp: unknown) => unknown
  const result = Promise.resolve(plugin(inert)).then(() => true)
  const hasEnded = await Promise.race([result, sleep(PLUGIN_TIMEOUT, false)])
  if (!hasEnded) throw new Error('It did not end.')
}

function findPlugins({ project, listedPlugins }: App): string[] {
  const resolver = new Resolver(project.alias, project.layers)
  const importers = [project.rootDir, ...(project.serverDirs ?? [])].map(folder =>
    resolve(folder, 'index'),
  )
  const listed = listedPlugins.flatMap(plugin =>
    importers.flatMap(importer => resolver.resolve(plugin, importer)?.file ?? []).slice(0, 1),
  )
  return [...new Set([...listed, ...sourcesIn(project.serverDirs, 'plugins/**')])]
}

function sourcesIn(folders: string[] = [], pattern: string): string[] {
  const files = folders.flatMap(cwd => globSync(pattern, { cwd, absolute: true }).sort())
  return files.filter(file => SOURCE_FILE.test(file))
}

function createPluginLoader(app: App): Loader {
  const { project, generated, backend, runtimeConfig } = app
  const db = disconnectedDrizzle(backend.manifest.dialect)
  const hub = project.hub && hubImports(app, () => db)

  const variables: Record<string, unknown> = {
    ...inertGlobals(),
    ...serverImports(() => backend),
    ...hub?.variables,
    definePlugin: (plugin: unknown) => plugin,
    useRuntimeConfig: () => runtimeConfig,
  }

  const resolver = new Resolver(project.alias, project.layers)
  const substitute: Surroundings['substitute'] = (specifier, importer) => {
    if (FRAMEWORK.test(specifier)) return moduleWith(variables)
    if (isPurePackage(specifier)) return undefined
    if (driverNameOf(specifier)) return moduleWith({ drizzle: () => db })

    const ofHub = hub?.substitute(specifier, importer)
    if (ofHub) return ofHub

    const { file = '', isPackage } = resolver.resolve(specifier, importer) ?? {}
    // The schema has been run already, and rules have to name those very tables.
    const ofSchema = generated.modules.get(file)?.exports
    if (ofSchema) return ofSchema

    const isAppFile = file !== '' && !(isPackage && isInstalled(file))
    return isAppFile ? undefined : moduleWith({})
  }

  const loader = new Loader(project, generated.preludes, { substitute, variables })
  addAppImports(app, variables, loader)
  return loader
}

/** Nitro auto-imports the exports of these folders. A file is run when one of them is used. */
function addAppImports({ project }: App, variables: object, loader: Loader): void {
  const files = [
    ...sourcesIn(project.serverDirs, 'utils/**'),
    ...sourcesIn(project.sharedDirs, 'utils/*'),
  ]
  // The project's own files come first in the list, and have to win.
  for (const file of files.reverse()) {
    for (const name of readExports(file).names) {
      if (name === 'default' || name === '__esModule') continue
      const get = (): unknown => loader.require(file)[name]
      Object.defineProperty(variables, name, { get, configurable: true })
    }
  }
}
