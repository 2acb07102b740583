/** Finds, runs and checks the app's Drizzle Kit config. */
import { existsSync } from 'node:fs'
import { dirname, relative, resolve } from 'pathe'
import type { DialectName } from '../../../runtime/model/schema/manifest'
import { messageOf, SetupError } from '../../errors'
import type { Loader } from '../loader'
import { findHubSchema } from '../nuxthub'
import type { Project } from '../project'
import { findSchemaFiles, type SchemaFiles } from './schema-files'
import { excludesOwnTables } from './tables-filter'

/** What the module takes from the Drizzle Kit config. */
export interface DrizzleConfig extends SchemaFiles {
  dialect: DialectName
  /** The config's path from the project's root, for messages. */
  name: string
  /** Whether `drizzle-kit push` would leave the module's own tables alone. */
  excludesOwnTables: boolean
}

interface RawConfig {
  dialect?: unknown
  schema?: unknown
  tablesFilter?: unknown
}

interface ConfigLocation {
  file: string
  /** The root folder of the layer that has the file. */
  layerRoot: string
}

/** The module's dialect for each of drizzle-kit's. */
const DIALECTS = new Map<unknown, DialectName>([
  ['sqlite', 'sqlite'],
  ['turso', 'sqlite'],
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['singlestore', 'mysql'],
])

const DEFAULT_PATH = 'drizzle.config.ts'
const CONFIG_EXTENSIONS = ['ts', 'js', 'json', 'mts', 'mjs', 'cts', 'cjs']

const EXAMPLE = `

  import { defineConfig } from 'drizzle-kit'

  export default defineConfig({ dialect: 'sqlite', schema: './server/database/schema.ts' })
`

export async function readConfig(
  project: Project,
  loader: Pick<Loader, 'import'>,
  configPath: string,
): Promise<DrizzleConfig> {
  const { file, layerRoot } = locateConfig(project, configPath)
  const isLeftToHub = configPath === DEFAULT_PATH && !existsSync(file)
  if (project.hub && isLeftToHub) return hubConfig(project, project.hub.dialect)

  const name = relative(project.rootDir, file)
  const config = await importConfig(loader, file, name)

  const patterns = toList(config.schema)
  if (!patterns.length || !patterns.every(isString) || !config.dialect) {
    throw new SetupError(
      `The default export of ${name} must give "dialect" and "schema":${EXAMPLE}`,
    )
  }

  const dialect = parseDialect(config.dialect, name)
  const schemaFiles = await findSchemaFiles(patterns, { name, layerRoot, folder: dirname(file) })
  const tablesFilter = toList(config.tablesFilter).filter(isString)
  return { ...schemaFiles, dialect, name, excludesOwnTables: excludesOwnTables(tablesFilter) }
}

/**
 * NuxtHub's commands compare the schema with their own snapshots, and none of them pushes it to the
 * database. So they never see the module's tables, and need no filter.
 */
function hubConfig(project: Project, hubDialect: unknown): DrizzleConfig {
  const name = 'hub.db'
  const dialect = parseDialect(hubDialect, name)
  const schema = findHubSchema(project)
  if (!schema.schemaFiles.length) {
    throw new SetupError(
      "NuxtHub's database has no schema. " +
        'Create server/db/schema.ts, and export your tables from it.',
    )
  }
  return { ...schema, warnings: [], dialect, name, excludesOwnTables: true }
}

function parseDialect(value: unknown, configName: string): DialectName {
  const dialect = DIALECTS.get(value)
  if (dialect) return dialect

  throw new SetupError(
    `The dialect "${String(value)}" in ${configName} is not supported. ` +
      `Use one of: ${[...DIALECTS.keys()].join(', ')}.`,
  )
}

/** Looks in every layer. The default path stands for that name with any extension. */
function locateConfig({ rootDir, layers }: Project, configPath: string): ConfigLocation {
  const paths =
    configPath === DEFAULT_PATH
      ? CONFIG_EXTENSIONS.map(extension => `drizzle.config.${extension}`)
      : [configPath]
  const candidates = paths.flatMap(path =>
    layers.map(layerRoot => ({ layerRoot, file: resolve(layerRoot, path) })),
  )

  const fallback = { layerRoot: rootDir, file: resolve(rootDir, configPath) }
  return candidates.find(({ file }) => existsSync(file)) ?? fallback
}

async function importConfig(
  loader: Pick<Loader, 'import'>,
  file: string,
  name: string,
): Promise<RawConfig> {
  if (!existsSync(file)) {
    throw new SetupError(
      `There is no Drizzle config at ${name}. ` +
        `Set rstoreDrizzle.drizzleConfigPath if yours is elsewhere, or create it:${EXAMPLE}`,
    )
  }

  const exports = await loader.import(file).catch(cause => {
    throw new SetupError(`${name} failed to load: ${messageOf(cause)}`, { cause })
  })
  // A CommonJS or JSON config has no default export.
  return Object(exports.default ?? exports)
}

/** drizzle-kit takes one pattern wherever it takes a list of them. */
function toList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [value]
}

function isString(value: unknown): value is string {
  return typeof value === 'string'
}
