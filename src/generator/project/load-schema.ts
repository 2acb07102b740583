/**
 * Runs the schema's files.
 *
 * `drizzle-kit pull` forgets to import some column types, such as `text` for an NVARCHAR column.
 * When a file fails for that reason, it gets the import as a prelude and the schema is run again.
 * So a pulled schema works as it is.
 */
import { relative } from 'pathe'
import type { DialectName } from '../../runtime/model/schema/manifest'
import { messageOf, SetupError } from '../errors'
import type { DrizzleConfig } from './config/config'
import { type LoadedModule, Loader, type Preludes } from './loader'
import { HUB_SCHEMA_SPECIFIERS, joinHubSchema } from './nuxthub'
import type { Project } from './project'
import { findInPackage } from './resolution/resolver'
import { aliasFor } from './resolution/tsconfig-paths'
import { collectSchema, type ExportsByFile, type Schema } from './schema'

/** A schema as it was read from disk. */
export interface LoadedSchema extends Schema {
  /** Every file of the app that the schema was read from. */
  files: string[]
  /** The schema's files and the files that they import, by path. */
  modules: Map<string, LoadedModule>
  warnings: string[]
  /** The imports that the schema's files lack. */
  preludes: Preludes
  /** The `paths` of tsconfig.json that the schema imports through, and that Nuxt does not know. */
  aliases: Record<string, string>
}

interface MissingImport {
  file: string
  statement: string
}

const CORE_PACKAGES: Record<DialectName, string> = {
  sqlite: 'drizzle-orm/sqlite-core',
  postgresql: 'drizzle-orm/pg-core',
  mysql: 'drizzle-orm/mysql-core',
}

export async function loadSchema(
  project: Project,
  config: Pick<DrizzleConfig, 'dialect' | 'schemaFiles'>,
  preludes: Preludes = {},
): Promise<LoadedSchema> {
  const loader: Loader = new Loader(project, preludes, {
    substitute(specifier) {
      const isHubSchema = project.hub && HUB_SCHEMA_SPECIFIERS.includes(specifier)
      return isHubSchema ? joinHubSchema(project, file => loader.require(file)) : undefined
    },
  })
  const exportsByFile: ExportsByFile = new Map()

  for (const file of config.schemaFiles) {
    try {
      exportsByFile.set(file, await loader.import(file))
    } catch (cause) {
      const missing = await findMissingImport(cause, loader, CORE_PACKAGES[config.dialect])
      const extendedPreludes = missing && addPrelude(preludes, missing)
      if (extendedPreludes) return loadSchema(project, config, extendedPreludes)

      throw new SetupError(
        `The schema file ${relative(project.rootDir, file)} failed to load: ${messageOf(cause)}`,
        { cause },
      )
    }
  }

  return {
    ...collectSchema(project, exportsByFile),
    files: loader.files,
    modules: loader.modules,
    preludes,
    aliases: usedAliases(project, loader.modules),
  }
}

/** The import that would fix the error, if one of the app's files lacks a name of Drizzle's. */
async function findMissingImport(
  error: unknown,
  loader: Loader,
  corePackage: string,
): Promise<MissingImport | undefined> {
  const name = /^(\w+) is not defined$/.exec(messageOf(error))?.[1]
  if (!name) return undefined

  const topFrame = (error as Error).stack?.split('\n')[1]?.replaceAll('\\', '/')
  const file = loader.files.find(path => topFrame?.includes(path))
  if (!file) return undefined

  const coreExports = await loader.import(corePackage)
  if (!(name in coreExports)) return undefined
  return { file, statement: `import { ${name} } from '${corePackage}';` }
}

/** Returns `undefined` if the file already has the import, so that the attempts come to an end. */
function addPrelude(preludes: Preludes, { file, statement }: MissingImport): Preludes | undefined {
  const prelude = preludes[file] ?? ''
  if (prelude.includes(statement)) return undefined
  return { ...preludes, [file]: prelude + statement }
}

/** An alias applies to the whole app, so it must hide neither an alias of Nuxt's nor a package. */
function usedAliases(project: Project, modules: Map<string, LoadedModule>): Record<string, string> {
  const aliases: Record<string, string> = {}

  for (const [importer, { imports }] of modules) {
    for (const [specifier, { tsconfig }] of imports) {
      const alias = tsconfig && aliasFor(tsconfig, specifier)
      if (!alias?.name || !alias.path) continue

      const isTaken = alias.name in project.alias || alias.name in aliases
      if (!isTaken && !findInPackage(specifier, importer)) aliases[alias.name] = alias.path
    }
  }
  return aliases
}
