import { getTableName, isTable, type Table, type View, ViewBaseConfig } from 'drizzle-orm'
import { relative } from 'pathe'
import { SetupError } from '../errors'

/** A table or a view, and where to import it from. */
export interface ExportedTable {
  file: string
  exportName: string
  value: Table | View
}

/** The table or view behind a collection. */
export interface Source extends ExportedTable {
  /** The name of the collection. */
  name: string
}

/** Where Drizzle keeps the name of a table's `pgSchema` or `mysqlSchema`. */
const TABLE_SCHEMA = Symbol.for('drizzle:Schema')

/**
 * Names each collection after its export. A default export has no name, and tables of two files
 * may share one. Such tables go by their names in the database: `auth.api_keys` is `authApiKeys`.
 */
export function nameCollections(
  rootDir: string,
  tables: ExportedTable[],
  warn: (message: string) => void,
): Source[] {
  const exportCounts = new Map<string, number>()
  for (const { exportName } of tables) {
    exportCounts.set(exportName, (exportCounts.get(exportName) ?? 0) + 1)
  }

  const sources = new Map<string, Source>()
  for (const table of tables) {
    const { exportName, value } = table
    const file = relative(rootDir, table.file)
    const hasOwnName = exportName !== 'default' && exportCounts.get(exportName) === 1
    const name = hasOwnName ? exportName : camelCase(databaseNameOf(value))

    const clashing = sources.get(name)
    if (clashing) {
      throw new SetupError(
        `${relative(rootDir, clashing.file)} and ${file} export different tables as "${name}". ` +
          'Rename one, since the export names the collection.',
      )
    }

    if (name !== exportName) {
      warn(
        `The export "${exportName}" of ${file} is served as "${name}", after its name in the ` +
          'database. Export it under a name of its own to choose another.',
      )
    }
    sources.set(name, { ...table, name })
  }
  return [...sources.values()]
}

function databaseNameOf(value: Table | View): string {
  const { schema, name }: { schema?: string; name: string } = isTable(value)
    ? { schema: Reflect.get(value, TABLE_SCHEMA), name: getTableName(value) }
    : Reflect.get(value, ViewBaseConfig)
  return schema ? `${schema}.${name}` : name
}

function camelCase(name: string): string {
  return name.replace(/(?<=.)[ ._-]+(.)/g, (_, letter: string) => letter.toUpperCase())
}
