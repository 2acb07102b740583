/** Expands the `schema` patterns of a Drizzle config to files, by drizzle-kit's rules. */
import { existsSync, statSync } from 'node:fs'
import { dirname, extname, resolve } from 'pathe'
import { glob, isDynamicPattern } from 'tinyglobby'
import { SetupError } from '../../errors'
import { SOURCE_FILE } from '../sources'

export interface SchemaFiles {
  schemaFiles: string[]
  /** Folders in which a new file may become part of the schema. */
  schemaFolders: string[]
  warnings: string[]
}

interface ConfigPaths {
  /** The config's path from the project's root, for messages. */
  name: string
  /** The folder that holds the config. */
  folder: string
  /** The root folder of the config's layer. */
  layerRoot: string
}

interface Matches {
  files: string[]
  /** Where a new file might match. It is not set for a pattern that names an existing file. */
  folder?: string
}

export async function findSchemaFiles(
  patterns: string[],
  config: ConfigPaths,
): Promise<SchemaFiles> {
  const files: string[] = []
  const schemaFolders: string[] = []
  const warnings: string[] = []

  for (const pattern of patterns) {
    const matches = await matchPattern(pattern, config)
    files.push(...matches.files)
    if (matches.folder) schemaFolders.push(matches.folder)
    if (!matches.files.length) {
      warnings.push(
        `The schema "${pattern}" in ${config.name} matches no file. ` +
          'Create it and export your tables from it, or correct the path.',
      )
    }
  }

  // drizzle-kit goes on as long as one pattern has a match.
  if (!files.length) throw new SetupError(warnings.join('\n'))

  const schemaFiles = [...new Set([...files, ...relationFilesBeside(files)])]
  return { schemaFiles, schemaFolders, warnings }
}

/**
 * drizzle-kit resolves a pattern from the folder that it is run in. That is most likely the root of
 * the config's layer, and otherwise the config's own folder.
 */
async function matchPattern(pattern: string, config: ConfigPaths): Promise<Matches> {
  const fromRoot = await matchFrom(config.layerRoot, pattern)
  if (fromRoot.files.length) return fromRoot

  const fromConfig = await matchFrom(config.folder, pattern)
  return fromConfig.files.length ? fromConfig : fromRoot
}

/** A pattern is a file, a folder or a glob. A folder stands for the files directly in it. */
async function matchFrom(base: string, pattern: string): Promise<Matches> {
  const path = resolve(base, pattern)
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats?.isFile()) return { files: [path] }

  const namesInstalledFiles = pattern.split('/').includes('node_modules')
  const ignore = namesInstalledFiles ? [] : ['**/node_modules/**']
  if (stats) return { files: await globSources(['*'], path, ignore), folder: path }

  const files = await globSources([pattern, `${pattern}/*`], base, ignore)
  return { files, folder: resolve(base, fixedFolderOf(pattern)) }
}

async function globSources(patterns: string[], cwd: string, ignore: string[]): Promise<string[]> {
  const files = await glob(patterns, { cwd, ignore, absolute: true, expandDirectories: false })
  return files.filter(file => SOURCE_FILE.test(file)).sort()
}

/** The folder before a pattern's first wildcard, or the parent folder if it has no wildcard. */
function fixedFolderOf(pattern: string): string {
  const segments = pattern.split('/')
  const firstWildcard = segments.findIndex(segment => isDynamicPattern(segment))
  const fixedLength = firstWildcard === -1 ? segments.length - 1 : firstWildcard
  return segments.slice(0, fixedLength).join('/')
}

/**
 * `drizzle-kit pull` and Drizzle's docs put relations in a `relations` file beside the schema.
 * drizzle-kit does not need relations, so configs often leave that file out.
 */
function relationFilesBeside(files: string[]): string[] {
  return files
    .map(file => resolve(dirname(file), `relations${extname(file)}`))
    .filter(file => existsSync(file))
}
