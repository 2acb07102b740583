/**
 * Finds the file with the app's `useDrizzle`. The file is read but never run, since it may open a
 * connection or use Nitro's auto-imports.
 */
import { existsSync } from 'node:fs'
import { isAbsolute, relative, resolve } from 'pathe'
import { resolveAlias } from 'pathe/utils'
import { SetupError } from '../errors'
import { readExports } from './exports'
import { HUB_PACKAGE } from './nuxthub'
import type { Project } from './project'
import { findSource } from './sources'

/** How to import the function that returns the app's Drizzle instance. */
export interface DrizzleImport {
  name: string
  from: string
  /** The export is the instance itself, and no function. */
  isInstance?: true
}

export const DEFAULT_DRIZZLE_IMPORT = { name: 'useDrizzle', from: '~~/server/utils/drizzle' }

const ROOT_ALIAS = '~~/'

/**
 * Resolves `from` to a file, and checks that the file exports `name`. An app that has no such
 * function, and has not named one, gets the instance of NuxtHub if it has that.
 */
export function findDrizzleImport(
  { rootDir, alias, layers, hub }: Project,
  { name, from }: DrizzleImport,
): DrizzleImport {
  const target = resolveAlias(from, alias)
  // A package, or a virtual file of another module, is left for the bundler to find.
  if (!isProjectPath(rootDir, target)) return { name, from }

  const path = resolve(rootDir, target)
  const layerPaths = from.startsWith(ROOT_ALIAS)
    ? layers.map(layer => resolve(layer, from.slice(ROOT_ALIAS.length)))
    : []
  const file = findSource([path, ...layerPaths])
  if (file && mayExport(file, name)) return { name, from: file }

  const isDefault = name === DEFAULT_DRIZZLE_IMPORT.name && from === DEFAULT_DRIZZLE_IMPORT.from
  if (hub && isDefault) return { name: 'db', from: HUB_PACKAGE, isInstance: true }

  if (!file) {
    const extension = /\.[cm]?[jt]s$/.test(path) ? '' : '.ts'
    const expectedFile = relative(rootDir, path) + extension
    throw new SetupError(`There is no file ${expectedFile}, which must export ${explain(name)}`)
  }
  throw new SetupError(`${relative(rootDir, file)} does not export ${explain(name)}`)
}

/** A bare specifier such as `server/db` is a path if the project has its first segment. */
function isProjectPath(rootDir: string, specifier: string): boolean {
  if (isAbsolute(specifier) || specifier.startsWith('.')) return true

  const [firstSegment = ''] = specifier.split('/')
  return existsSync(resolve(rootDir, firstSegment))
}

/** The end of an error message: what the missing function is, and how to add it. */
function explain(name: string): string {
  return (
    `${name}(), the function that returns your Drizzle instance. ` +
    `Set rstoreDrizzle.drizzleImport if yours is elsewhere, or add:

  import { drizzle } from 'drizzle-orm/libsql'

  const db = drizzle('file:app.db')
  export const ${name} = () => db
`
  )
}

/** Is false only if the file certainly lacks the export. */
function mayExport(file: string, name: string): boolean {
  const { names, mayHaveMore } = readExports(file)
  return names.includes(name) || mayHaveMore
}
