import { isTable, isView, type Table, type View } from 'drizzle-orm'
import { relative } from 'pathe'
import type { DrizzleConfig } from './config'
import { messageOf, SetupError } from './errors'
import { Loader, type Project } from './loader'
import { aliasFor } from './tsconfig-paths'

/** A table or a view, and where to import it from. */
export interface Source {
  name: string
  file: string
  value: Table | View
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
  /** Imports to put before the files that lack them, by path. */
  preludes: Record<string, string>
  /** The paths of tsconfig.json that it imports through, and that Nuxt does not know. */
  aliases: Record<string, string>
}

const CORE_PACKAGES = { sqlite: 'drizzle-orm/sqlite-core', postgresql: 'drizzle-orm/pg-core', mysql: 'drizzle-orm/mysql-core' }

/**
 * Loads the schema's files. `drizzle-kit pull` forgets to import some column types, such as `text` for an NVARCHAR
 * column. Those are supplied, so that a pulled schema works as it is. A path of tsconfig.json is taken only when an
 * import fails without it, since some are meant for types alone.
 */
export async function loadSchema(project: Project, { dialect, schemaFiles }: DrizzleConfig): Promise<LoadedSchema> {
  const preludes: Record<string, string> = {}
  const aliases: Record<string, string> = {}
  for (;;) {
    const loader = new Loader({ ...project, alias: { ...project.alias, ...aliases } }, preludes)
    const modules = new Map<string, Record<string, unknown>>()
    try {
      for (const file of schemaFiles) modules.set(file, await loader.import(file))
      return { ...collect(project, modules), files: [...loader.files], preludes, aliases }
    }
    catch (cause) {
      if (cause instanceof SetupError) throw cause
      const alias = aliasFor(project.layers, /^Cannot find module '(.+?)'/.exec(messageOf(cause))?.[1] ?? '')
      if (alias && !(alias[0] in aliases)) {
        aliases[alias[0]] = alias[1]
        continue
      }
      const [, name = ''] = /^(\w+) is not defined$/.exec(messageOf(cause)) ?? []
      const culprit = [...loader.files].find(file => (cause as Error).stack?.split('\n')[1]?.replaceAll('\\', '/').includes(file))
      const prelude = `import { ${name} } from '${CORE_PACKAGES[dialect]}';`
      if (!name || !culprit || preludes[culprit]?.includes(prelude) || !(name in await loader.import(CORE_PACKAGES[dialect]))) {
        throw new SetupError(`The schema file ${relative(project.rootDir, schemaFiles[modules.size]!)} failed to load: ${messageOf(cause)}`, { cause })
      }
      preludes[culprit] = (preludes[culprit] ?? '') + prelude
    }
    finally {
      loader.close()
    }
  }
}

/** Each table once, under the first name that it is exported by. */
export function collect({ rootDir }: Pick<Project, 'rootDir'>, modules: Map<string, Record<string, unknown>>): Schema {
  const sources = new Map<string, Source>()
  const seen = new Set<unknown>()
  const others: unknown[] = []
  for (const [file, exports] of modules) {
    for (const [name, value] of Object.entries(exports)) {
      if (seen.has(value) || name === 'default') continue
      seen.add(value)
      if (!isTable(value) && !isView(value)) {
        others.push(value)
        continue
      }
      const other = sources.get(name)
      if (other) throw new SetupError(`${relative(rootDir, other.file)} and ${relative(rootDir, file)} export different tables as "${name}". Rename one, since the export names the collection.`)
      sources.set(name, { name, file, value })
    }
  }
  if (!sources.size) {
    throw new SetupError(`The schema in ${[...modules.keys()].map(file => relative(rootDir, file)).join(', ')} exports no table. Export each one by name: export const todos = sqliteTable('todos', { ... })`)
  }
  return { sources: [...sources.values()], others }
}
