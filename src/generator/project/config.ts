import { existsSync, statSync } from 'node:fs'
import { dirname, extname, relative, resolve } from 'pathe'
import { glob, isDynamicPattern } from 'tinyglobby'
import type { DialectName } from '../../runtime/model/schema/manifest'
import { messageOf, SetupError } from '../errors'
import type { Loader, Project } from './loader'
import { SOURCE_FILE } from './sources'

/** What the module takes from the Drizzle Kit config. */
export interface DrizzleConfig {
  dialect: DialectName
  schemaFiles: string[]
  /** Folders in which a new file may become part of the schema. */
  schemaFolders: string[]
  /** The config's path from the project's root. */
  name: string
  /** Whether `drizzle-kit push` would leave the module's own tables alone. */
  sparesOwnTables: boolean
  warnings: string[]
}

const DIALECTS = new Map<unknown, DialectName>([
  ['sqlite', 'sqlite'],
  ['turso', 'sqlite'],
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['singlestore', 'mysql'],
])
const DEFAULT_PATH = 'drizzle.config.ts'
const CONFIG_EXTENSIONS = ['ts', 'js', 'json', 'mts', 'mjs', 'cts', 'cjs']

const EXAMPLE = `  import { defineConfig } from 'drizzle-kit'

  export default defineConfig({ dialect: 'sqlite', schema: './server/database/schema.ts' })`

export async function readConfig(
  project: Project,
  loader: Loader,
  configPath: string,
): Promise<DrizzleConfig> {
  const { root, file } = locateConfig(project, configPath)
  const name = relative(project.rootDir, file)
  if (!existsSync(file)) {
    throw new SetupError(
      `There is no Drizzle config at ${name}. Set rstoreDrizzle.drizzleConfigPath if yours is elsewhere, or create it:\n\n${EXAMPLE}\n`,
    )
  }
  const exported = await loader.import(file).catch(cause => {
    throw new SetupError(`${name} failed to load: ${messageOf(cause)}`, { cause })
  })
  const config = Object(exported.default ?? exported) as {
    dialect?: unknown
    schema?: unknown
    tablesFilter?: unknown
  }

  const patterns = [config.schema].flat()
  if (
    !patterns.length ||
    !patterns.every(pattern => typeof pattern === 'string') ||
    !config.dialect
  ) {
    throw new SetupError(
      `The default export of ${name} must give "dialect" and "schema":\n\n${EXAMPLE}\n`,
    )
  }
  const dialect = DIALECTS.get(config.dialect)
  if (!dialect) {
    throw new SetupError(
      `The dialect "${String(config.dialect)}" in ${name} is not supported. Use one of: ${[...DIALECTS.keys()].join(', ')}.`,
    )
  }

  const warnings: string[] = []
  const found = await Promise.all(
    patterns.map(async pattern => {
      // drizzle-kit resolves from where it is run: the root of the config's layer, or else the config's own folder.
      for (const base of [root, dirname(file)]) {
        const matches = await findFiles(base, pattern)
        if (matches.files.length) return matches
      }
      warnings.push(
        `The schema "${pattern}" in ${name} matches no file. Create it and export your tables from it, or correct the path.`,
      )
      return findFiles(root, pattern)
    }),
  )
  const files = found.flatMap(({ files }) => files)
  // drizzle-kit goes on as long as one pattern has a match.
  if (!files.length) throw new SetupError(warnings.join('\n'))
  // drizzle-kit has no use for relations, so a config often leaves out the file that `pull` and Drizzle's docs put them in.
  const relationFiles = files
    .map(file => resolve(dirname(file), `relations${extname(file)}`))
    .filter(file => existsSync(file))
  return {
    dialect,
    name,
    warnings,
    sparesOwnTables: ['_rstore_meta', '_rstore_changes'].every(table =>
      leavesOut(config.tablesFilter, table),
    ),
    schemaFiles: [...new Set([...files, ...relationFiles])],
    schemaFolders: found.flatMap(({ folder }) => folder ?? []),
  }
}

/** The config's file, and the root of the layer that has it. The default has any extension. */
function locateConfig(project: Project, configPath: string): { root: string; file: string } {
  const paths =
    configPath === DEFAULT_PATH
      ? CONFIG_EXTENSIONS.map(extension => `drizzle.config.${extension}`)
      : [configPath]
  const places = paths.flatMap(path => {
    return project.layers.map(root => ({ root, file: resolve(root, path) }))
  })
  const expected = { root: project.rootDir, file: resolve(project.rootDir, configPath) }
  return places.find(({ file }) => existsSync(file)) ?? expected
}

/** A filter is a list of patterns, of which those with `!` leave tables out. */
function leavesOut(filter: unknown, table: string): boolean {
  const patterns = [filter].flat().filter(pattern => typeof pattern === 'string')
  const matches = (pattern: string): boolean =>
    new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`).test(table)
  return (
    patterns.some(pattern => pattern.startsWith('!') && matches(pattern.slice(1))) ||
    (patterns.length > 0 &&
      patterns.every(pattern => !pattern.startsWith('!') && !matches(pattern)))
  )
}

/** A pattern is a file, a folder or a glob. As in drizzle-kit, a folder stands for the files directly in it. */
async function findFiles(
  base: string,
  pattern: string,
): Promise<{ files: string[]; folder?: string }> {
  const path = resolve(base, pattern)
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats?.isFile()) return { files: [path] }

  const segments = pattern.split('/')
  const folder = stats
    ? path
    : resolve(
        base,
        segments
          .slice(
            0,
            segments.findIndex(segment => isDynamicPattern(segment)),
          )
          .join('/'),
      )
  const ignore = segments.includes('node_modules') ? [] : ['**/node_modules/**']
  const matches = await glob(stats ? '*' : [pattern, `${pattern}/*`], {
    cwd: stats ? path : base,
    absolute: true,
    expandDirectories: false,
    ignore,
  })
  return { files: matches.filter(file => SOURCE_FILE.test(file)).sort(), folder }
}
