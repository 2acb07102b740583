import { existsSync, readFileSync } from 'node:fs'
import { createJiti } from 'jiti'
import { isAbsolute, relative, resolve } from 'pathe'
import { resolveAlias } from 'pathe/utils'
import { SetupError } from '../errors'
import type { Project } from './loader'
import { findSource } from './sources'

export interface DrizzleImport {
  name: string
  from: string
}

/** Finds the app's `useDrizzle`. The file is read and not run, since it may open a connection or use Nitro's auto-imports. */
export function findDrizzleImport(
  { rootDir, alias, layers }: Project,
  { name, from }: DrizzleImport,
): DrizzleImport {
  const target = resolveAlias(from, alias)
  // A package or another module's virtual file is for the bundler to find.
  if (
    !isAbsolute(target) &&
    !target.startsWith('.') &&
    !existsSync(resolve(rootDir, target.split('/')[0]!))
  ) {
    return { name, from }
  }

  const path = resolve(rootDir, target)
  const file = findSource([
    path,
    ...(from.startsWith('~~/') ? layers.map(layer => resolve(layer, from.slice(3))) : []),
  ])
  const fix = `Set rstoreDrizzle.drizzleImport if yours is elsewhere, or add:

  import { drizzle } from 'drizzle-orm/libsql'

  const db = drizzle('file:app.db')
  export const ${name} = () => db
`
  if (!file) {
    throw new SetupError(
      `There is no file ${relative(rootDir, path)}${/\.[cm]?[jt]s$/.test(path) ? '' : '.ts'}, which must export ${name}(), the function that returns your Drizzle instance. ${fix}`,
    )
  }
  if (!mayExport(file, name)) {
    throw new SetupError(
      `${relative(rootDir, file)} does not export ${name}(), the function that returns your Drizzle instance. ${fix}`,
    )
  }
  return { name, from: file }
}

/** Compiling to CommonJS gives every form of export one shape. A file with `export *` or a syntax error gets the benefit of the doubt. */
function mayExport(file: string, name: string): boolean {
  const code = createJiti(file, { fsCache: false }).transform({
    source: readFileSync(file, 'utf8'),
    filename: file,
    ts: true,
    async: true,
  })
  const names = [...code.matchAll(/\bexports(?:\.|, ")([\w$]+)/g)].map(match => match[1])
  return names.includes(name) || names.includes('__JITI_ERROR__') || code.includes('exports[key]')
}
