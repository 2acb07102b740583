import { isTable, isView } from 'drizzle-orm'
import { relative } from 'pathe'
import { type ExportedTable, nameCollections } from './collection-names'
import type { DrizzleConfig } from './config'
import { messageOf, SetupError } from '../errors'
import { type LoadedModule, Loader, type Project } from './loader'
import { findInPackage } from './resolver'
import { aliasFor } from './tsconfig-paths'

/** A table or a view, and where to import it from. */
export interface Source extends ExportedTable {
  /** The name of its collection. */
  name: string
}

export interface Schema {
  sources: Source[]
  /** The other exports, among which are the relations. */
  others: unknown[]
}

/** A schema as it was read from disk. */
export interface LoadedSchema extends Schema {
  /** Every file of the app that it was read from. */
  files: string[]
  modules: Map<string, LoadedModule>
  warnings: string[]
  /** Imports to put before the files that lack them, by path. */
  preludes: Record<string, string>
  /** The paths of tsconfig.json that it imports through, and that Nuxt does not know. */
  aliases: Record<string, string>
}

const CORE_PACKAGES = {
  sqlite: 'drizzle-orm/sqlite-core',
  postgresql: 'drizzle-orm/pg-core',
  mysql: 'drizzle-orm/mysql-core',
}

/**
 * Loads the schema's files. `drizzle-kit pull` forgets to import some column types, such as `text` for an NVARCHAR
 * column. Those are supplied, so that a pulled schema works as it is.
 */
export async function loadSchema(
  project: Project,
  { dialect, schemaFiles }: DrizzleConfig,
): Promise<LoadedSchema> {
  const preludes: Record<string, string> = {}
  for (;;) {
    const loader = new Loader(project, preludes)
    const modules = new Map<string, Record<string, unknown>>()
    try {
      for (const file of schemaFiles) modules.set(file, await loader.import(file))
      return {
        ...collect(project, modules),
        files: loader.files,
        modules: loader.modules,
        preludes,
        aliases: usedAliases(project, loader.modules),
      }
    } catch (cause) {
      if (cause instanceof SetupError) throw cause
      const [, name = ''] = /^(\w+) is not defined$/.exec(messageOf(cause)) ?? []
      const culprit = loader.files.find(file =>
        (cause as Error).stack?.split('\n')[1]?.replaceAll('\\', '/').includes(file),
      )
      const prelude = `import { ${name} } from '${CORE_PACKAGES[dialect]}';`
      if (
        !name ||
        !culprit ||
        preludes[culprit]?.includes(prelude) ||
        !(name in (await loader.import(CORE_PACKAGES[dialect])))
      ) {
        throw new SetupError(
          `The schema file ${relative(project.rootDir, schemaFiles[modules.size]!)} failed to load: ${messageOf(cause)}`,
          { cause },
        )
      }
      preludes[culprit] = (preludes[culprit] ?? '') + prelude
    }
  }
}

/** Nuxt's own aliases keep their meaning for the rest of the app, and so do packages. */
function usedAliases(project: Project, modules: Map<string, LoadedModule>): Record<string, string> {
  const aliases: Record<string, string> = {}
  for (const [importer, { imports }] of modules) {
    for (const [specifier, { tsconfig }] of imports) {
      const [name, path] = (tsconfig && aliasFor(tsconfig, specifier)) ?? []
      if (!name || !path || name in project.alias || name in aliases) continue
      if (!findInPackage(specifier, importer)) aliases[name] = path
    }
  }
  return aliases
}

/** Each table once, under the first name that it is exported by. */
export function collect(
  { rootDir }: Pick<Project, 'rootDir'>,
  modules: Map<string, Record<string, unknown>>,
): Schema & { warnings: string[] } {
  const exported = [...modules].flatMap(([file, exports]) => {
    return Object.entries(exports).map(([exportName, value]) => ({ file, exportName, value }))
  })
  const tables = new Map<unknown, ExportedTable>()
  const others = new Map<unknown, string>()
  for (const { file, exportName, value } of exported) {
    if (!isTable(value) && !isView(value)) {
      others.set(value, `"${exportName}" of ${relative(rootDir, file)}`)
    } else if (!tables.has(value) || tables.get(value)?.exportName === 'default') {
      tables.set(value, { file, exportName, value })
    }
  }
  if (!tables.size) {
    throw new SetupError(
      `The schema in ${[...modules.keys()].map(file => relative(rootDir, file)).join(', ')} exports no table. Export each one by name: export const todos = sqliteTable('todos', { ... })`,
    )
  }

  const warnings: string[] = []
  for (const [value, place] of others) {
    const leftOut = tablesWithin(value).filter(([, table]) => !tables.has(table))
    for (const [name] of leftOut) {
      warnings.push(
        `"${name}" is left out, because it is only a member of the export ${place}. Export it by itself.`,
      )
    }
  }
  const sources = nameCollections(rootDir, [...tables.values()], message => warnings.push(message))
  return { sources, others: [...others.keys()], warnings }
}

/** drizzle-kit does not look into `export * as auth` or `export default { users }` either. */
function tablesWithin(value: unknown): [string, unknown][] {
  const isPlainObject = Object(value).constructor === Object
  if (!isPlainObject) return []
  return Object.entries(value ?? {}).filter(([, member]) => isTable(member) || isView(member))
}
