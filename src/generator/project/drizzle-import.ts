/**
 * Finds the file with the app's `useDrizzle`. The file is read but never run, since it may open a
 * connection or use Nitro's auto-imports.
 */
import { existsSync, readFileSync } from 'node:fs'
import { createJiti } from 'jiti'
import { isAbsolute, relative, resolve } from 'pathe'
import { resolveAlias } from 'pathe/utils'
import { SetupError } from '../errors'
import type { Project } from './project'
import { findSource } from './sources'

/** How to import the function that returns the app's Drizzle instance. */
export interface DrizzleImport {
  name: string
  from: string
}

const ROOT_ALIAS = '~~/'

/** Resolves `from` to a file, and checks that the file exports `name`. */
export function findDrizzleImport(
  { rootDir, alias, layers }: Project,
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

  if (!file) {
    const extension = /\.[cm]?[jt]s$/.test(path) ? '' : '.ts'
    const expectedFile = relative(rootDir, path) + extension
    throw new SetupError(`There is no file ${expectedFile}, which must export ${explain(name)}`)
  }
  if (!mayExport(file, name)) {
    throw new SetupError(`${relative(rootDir, file)} does not export ${explain(name)}`)
  }
  return { name, from: file }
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
  // In CommonJS, every form of export is `exports.name` or `defineProperty(exports, "name"`.
  const commonJs = createJiti(file, { fsCache: false }).transform({
    source: readFileSync(file, 'utf8'),
    filename: file,
    ts: true,
    async: true,
  })
  const exportMatches = commonJs.matchAll(/\bexports(?:\.|, ")([\w$]+)/g)
  const exportNames = Array.from(exportMatches, match => match[1])

  const hasSyntaxError = exportNames.includes('__JITI_ERROR__')
  const hasExportStar = commonJs.includes('exports[key]')
  return exportNames.includes(name) || hasSyntaxError || hasExportStar
}
