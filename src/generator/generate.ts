import { readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'pathe'
import type { Manifest } from '../runtime/model/manifest'
import { checkAccountsTable } from './accounts'
import { readConfig } from './config'
import { type DrizzleImport, findDrizzleImport } from './drizzle-import'
import { SetupError } from './errors'
import { Loader, type Project } from './loader'
import { buildManifest } from './manifest'
import { findNamed, type NamedFiles } from './named'
import type { Settings } from './options'
import { loadSchema, type Source } from './schema'
import { findSource } from './sources'

const VALIDATORS_FILE = 'shared/store-validators'
const USER_FILE = 'store-user'
const COLLECTIONS_FILE = 'store-collections'

/** All that the module learns from the app's files. */
export interface Generated {
  manifest: Manifest
  sources: Source[]
  drizzleImport: DrizzleImport
  preludes: Record<string, string>
  aliases: Record<string, string>
  /** The file that tightens the validators, if the app has one. */
  validatorsFile: string | undefined
  /** The file that says who the user is, if the app has one. */
  userFile: string | undefined
  /** The file with the client's settings for each collection, if the app has one. */
  collectionsFile: string | undefined
  mutators: NamedFiles
  serverMutators: NamedFiles
  queries: NamedFiles
  warnings: string[]
  /** What to watch in development. */
  inputs: { files: string[], folders: string[] }
}

export async function generate(project: Project, settings: Pick<Settings, 'drizzleConfigPath' | 'drizzleImport' | 'accounts' | 'changeLog' | 'offline'>): Promise<Generated> {
  const loader = new Loader(project)
  const config = await readConfig(project, loader, settings.drizzleConfigPath).finally(() => loader.close())
  if (settings.changeLog && !config.sparesOwnTables) {
    throw new SetupError(`With changeLog, "drizzle-kit push" would drop the log's tables and leave its triggers, after which every write fails. Add this line to ${config.name}:\n\n  tablesFilter: ['!_rstore_*'],\n`)
  }
  const schema = await loadSchema(project, config)
  const warnings = Object.entries(schema.preludes).map(([file, prelude]) =>
    `${relative(project.rootDir, file)} lacks an import, which the module has supplied. For its types and for drizzle-kit, add: ${prelude}`)
  const manifest = buildManifest(config.dialect, schema, warning => warnings.push(warning))
  const serverDirs = project.serverDirs ?? project.layers.map(layer => resolve(layer, 'server'))
  const userFile = findSource(serverDirs.map(folder => resolve(folder, USER_FILE)))
  if (settings.accounts) checkAccountsTable(manifest, settings.accounts)
  if (settings.offline && !config.sparesOwnTables) warnings.push(`"drizzle-kit push" would drop the tables that keep offline writes from being applied twice. Add this line to ${config.name}: tablesFilter: ['!_rstore_*']`)
  const appDirs = project.appDirs ?? project.layers.map(layer => resolve(layer, 'app'))
  const namedFolders = [project.sharedDirs ?? project.layers.map(layer => resolve(layer, 'shared')), serverDirs, serverDirs].map((folders, position) => folders.map(folder => resolve(folder, position < 2 ? 'mutators' : 'queries')))
  const [mutators, serverMutators, candidates] = namedFolders.map(folders => findNamed(project.rootDir, folders)) as [NamedFiles, NamedFiles, NamedFiles]
  const orphan = Object.keys(serverMutators).find(name => !Object.hasOwn(mutators, name))
  if (orphan) throw new SetupError(`${relative(project.rootDir, serverMutators[orphan]!)} is the server's part of a mutator that does not exist. Add one of that name in shared/mutators.`)
  return {
    manifest,
    userFile,
    collectionsFile: findSource(appDirs.map(folder => resolve(folder, COLLECTIONS_FILE))),
    mutators,
    serverMutators,
    // Many apps have a folder of that name for other things.
    queries: Object.fromEntries(Object.entries(candidates).filter(([, file]) => readFileSync(file, 'utf8').includes('defineQuery'))),
    sources: schema.sources.filter(({ name }) => Object.hasOwn(manifest.collections, name)),
    drizzleImport: findDrizzleImport(project, settings.drizzleImport),
    preludes: schema.preludes,
    aliases: schema.aliases,
    validatorsFile: findSource(project.layers.map(layer => resolve(layer, VALIDATORS_FILE))),
    warnings,
    inputs: {
      files: [...loader.files, ...schema.files, ...config.schemaFiles, resolve(project.rootDir, `${VALIDATORS_FILE}.ts`), resolve(serverDirs[0]!, `${USER_FILE}.ts`), resolve(appDirs[0]!, `${COLLECTIONS_FILE}.ts`), ...namedFolders.flat(), ...namedFolders.flat().map(folder => dirname(folder))],
      folders: [...namedFolders.flat(), ...config.schemaFolders, ...config.schemaFolders.length ? config.schemaFiles.map(file => dirname(file)) : []],
    },
  }
}
