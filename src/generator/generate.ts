/**
 * The generator's entry point. It reads the Drizzle config, runs the schema's files, describes the
 * schema as a manifest, and finds the app's other files. `templates/` turns the result into code.
 */
import { dirname, relative } from 'pathe'
import type { Manifest } from '../runtime/model/schema/manifest'
import { SetupError } from './errors'
import { checkAccountsTable } from './manifest/accounts'
import { buildManifest } from './manifest/manifest'
import type { Settings } from './options'
import type { Source } from './project/collection-names'
import { type DrizzleConfig, readConfig } from './project/config/config'
import { type Conventions, findConventions } from './project/conventions'
import { type DrizzleImport, findDrizzleImport } from './project/drizzle-import'
import { type LoadedSchema, loadSchema } from './project/load-schema'
import { Loader } from './project/loader'
import type { Inputs, Project } from './project/project'

/** All that the module learns from the app's files. */
export interface Generated
  extends Conventions, Pick<LoadedSchema, 'preludes' | 'aliases' | 'modules'> {
  manifest: Manifest
  /** The table or view behind each collection of the manifest. */
  sources: Source[]
  drizzleImport: DrizzleImport
  warnings: string[]
  /** What to watch in development. */
  inputs: Inputs
}

type GeneratorSettings = Pick<
  Settings,
  'drizzleConfigPath' | 'drizzleImport' | 'accounts' | 'changeLog' | 'offline' | 'rateLimit'
>

/** Reads an app. Throws a `SetupError` for a fault that the app's author has to fix. */
export async function generate(project: Project, settings: GeneratorSettings): Promise<Generated> {
  const configLoader = new Loader(project)
  const config = await readConfig(project, configLoader, settings.drizzleConfigPath)
  if (settings.changeLog && !config.excludesOwnTables) {
    throw new SetupError(
      `With changeLog, "drizzle-kit push" would drop the log's tables and leave its triggers, ` +
        `after which every write fails. ${tablesFilterAdvice(config)}`,
    )
  }

  const schema = await loadSchema(project, config)
  const warnings = [...preludeWarnings(project, schema), ...config.warnings, ...schema.warnings]

  const manifest = buildManifest(config.dialect, schema, warning => warnings.push(warning))
  if (settings.accounts) checkAccountsTable(manifest, settings.accounts)
  if (settings.offline && !config.excludesOwnTables) {
    warnings.push(
      '"drizzle-kit push" would drop the tables that keep offline writes from being applied ' +
        `twice. ${tablesFilterAdvice(config)}`,
    )
  }

  const { conventions, inputs } = findConventions(project)
  checkLimitedMutators(settings, conventions)
  // The folders are listed as files too, so that their creation is noticed.
  const schemaPaths = [...config.schemaFiles, ...config.schemaFolders]
  return {
    ...conventions,
    manifest,
    sources: schema.sources.filter(({ name }) => Object.hasOwn(manifest.collections, name)),
    drizzleImport: findDrizzleImport(project, settings.drizzleImport),
    preludes: schema.preludes,
    aliases: schema.aliases,
    modules: schema.modules,
    warnings,
    inputs: {
      files: [...configLoader.files, ...schema.files, ...schemaPaths, ...inputs.files],
      folders: [...inputs.folders, ...schemaFoldersToWatch(config)],
    },
  }
}

/** A limit under a misspelt name would limit nothing. */
function checkLimitedMutators({ rateLimit }: GeneratorSettings, { mutators }: Conventions): void {
  const limited = rateLimit ? Object.keys(rateLimit.mutators ?? {}) : []
  const unknown = limited.find(name => !Object.hasOwn(mutators, name))
  if (unknown === undefined) return

  throw new SetupError(
    `rstoreDrizzle.rateLimit.mutators names "${unknown}", which is no mutator. ` +
      `The app has: ${Object.keys(mutators).join(', ') || 'none'}.`,
  )
}

function tablesFilterAdvice(config: DrizzleConfig): string {
  return `Add this line to ${config.name}:\n\n  tablesFilter: ['!_rstore_*'],\n`
}

function preludeWarnings({ rootDir }: Project, { preludes }: LoadedSchema): string[] {
  return Object.entries(preludes).map(
    ([file, prelude]) =>
      `${relative(rootDir, file)} lacks an import, which the module has supplied. ` +
      `For its types and for drizzle-kit, add: ${prelude}`,
  )
}

/** Watching is not recursive, so the subfolders in which a glob has matched are listed too. */
function schemaFoldersToWatch({ schemaFolders, schemaFiles }: DrizzleConfig): string[] {
  if (!schemaFolders.length) return []
  return [...schemaFolders, ...schemaFiles.map(file => dirname(file))]
}
