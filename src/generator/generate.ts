import { dirname, relative } from 'pathe'
import type { Manifest } from '../runtime/model/schema/manifest'
import { checkAccountsTable } from './manifest/accounts'
import { readConfig } from './project/config'
import { type Conventions, findConventions } from './project/conventions'
import { type DrizzleImport, findDrizzleImport } from './project/drizzle-import'
import { SetupError } from './errors'
import { type LoadedModule, Loader, type Project } from './project/loader'
import { buildManifest } from './manifest/manifest'
import type { Settings } from './options'
import { loadSchema, type Source } from './project/schema'

/** All that the module learns from the app's files. */
export interface Generated extends Conventions {
  manifest: Manifest
  sources: Source[]
  drizzleImport: DrizzleImport
  preludes: Record<string, string>
  aliases: Record<string, string>
  /** The schema's files and those that they import, by path. */
  modules: Map<string, LoadedModule>
  warnings: string[]
  /** What to watch in development. */
  inputs: { files: string[]; folders: string[] }
}

export async function generate(
  project: Project,
  settings: Pick<
    Settings,
    'drizzleConfigPath' | 'drizzleImport' | 'accounts' | 'changeLog' | 'offline'
  >,
): Promise<Generated> {
  const loader = new Loader(project)
  const config = await readConfig(project, loader, settings.drizzleConfigPath)
  const filterAdvice = `Add this line to ${config.name}:\n\n  tablesFilter: ['!_rstore_*'],\n`
  if (settings.changeLog && !config.sparesOwnTables) {
    throw new SetupError(
      `With changeLog, "drizzle-kit push" would drop the log's tables and leave its triggers, after which every write fails. ${filterAdvice}`,
    )
  }
  const schema = await loadSchema(project, config)
  const warnings = Object.entries(schema.preludes).map(
    ([file, prelude]) =>
      `${relative(project.rootDir, file)} lacks an import, which the module has supplied. For its types and for drizzle-kit, add: ${prelude}`,
  )
  warnings.push(...config.warnings, ...schema.warnings)
  const manifest = buildManifest(config.dialect, schema, warning => warnings.push(warning))
  if (settings.accounts) checkAccountsTable(manifest, settings.accounts)
  if (settings.offline && !config.sparesOwnTables) {
    warnings.push(
      `"drizzle-kit push" would drop the tables that keep offline writes from being applied twice. ${filterAdvice}`,
    )
  }
  const { found, inputs } = findConventions(project)
  return {
    ...found,
    manifest,
    sources: schema.sources.filter(({ name }) => Object.hasOwn(manifest.collections, name)),
    drizzleImport: findDrizzleImport(project, settings.drizzleImport),
    preludes: schema.preludes,
    aliases: schema.aliases,
    modules: schema.modules,
    warnings,
    inputs: {
      files: [...loader.files, ...schema.files, ...config.schemaFiles, ...inputs.files],
      folders: [
        ...inputs.folders,
        ...config.schemaFolders,
        ...(config.schemaFolders.length ? config.schemaFiles.map(file => dirname(file)) : []),
      ],
    },
  }
}
