/** Sorts the exports of the schema's files into tables, views and the rest. */
import { isTable, isView, type Table, type View } from 'drizzle-orm'
import { relative } from 'pathe'
import { SetupError } from '../errors'
import { type ExportedTable, nameCollections, type Source } from './collection-names'
import type { Project } from './project'

export interface Schema {
  sources: Source[]
  /** The exports that are neither tables nor views. The relations are among them. */
  others: unknown[]
}

/** The exports of each schema file, by its path. */
export type ExportsByFile = Map<string, Record<string, unknown>>

/** Lists each table and view once, under the first name other than `default` that exports it. */
export function collectSchema(
  { rootDir }: Pick<Project, 'rootDir'>,
  exportsByFile: ExportsByFile,
): Schema & { warnings: string[] } {
  const tables = new Map<unknown, ExportedTable>()
  // Each other export, and how a warning refers to it.
  const others = new Map<unknown, string>()

  for (const [file, exports] of exportsByFile) {
    for (const [exportName, value] of Object.entries(exports)) {
      if (!isTableOrView(value)) {
        others.set(value, `"${exportName}" of ${relative(rootDir, file)}`)
        continue
      }
      const earlier = tables.get(value)
      if (!earlier || earlier.exportName === 'default') {
        tables.set(value, { file, exportName, value })
      }
    }
  }

  if (!tables.size) {
    const files = [...exportsByFile.keys()].map(file => relative(rootDir, file))
    throw new SetupError(
      `The schema in ${files.join(', ')} exports no table. ` +
        "Export each one by name: export const todos = sqliteTable('todos', { ... })",
    )
  }

  const warnings = nestedTableWarnings(others, tables)
  const sources = nameCollections(rootDir, [...tables.values()], message => warnings.push(message))
  return { sources, others: [...others.keys()], warnings }
}

/** Like drizzle-kit, the module ignores a table in `export * as auth` or `export default {...}`. */
function nestedTableWarnings(
  others: Map<unknown, string>,
  tables: Map<unknown, ExportedTable>,
): string[] {
  const warnings: string[] = []
  for (const [value, description] of others) {
    for (const [name, member] of membersOf(value)) {
      if (!isTableOrView(member) || tables.has(member)) continue
      warnings.push(
        `"${name}" is left out, because it is only a member of the export ${description}. ` +
          'Export it by itself.',
      )
    }
  }
  return warnings
}

function membersOf(value: unknown): [string, unknown][] {
  const object = Object(value)
  const isPlainObject = object.constructor === Object
  return isPlainObject ? Object.entries(object) : []
}

function isTableOrView(value: unknown): value is Table | View {
  return isTable(value) || isView(value)
}
