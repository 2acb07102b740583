import { getTableName, isTable, type Table, type View, ViewBaseConfig } from 'drizzle-orm'
import { relative } from 'pathe'
import { SetupError } from '../errors'

/** A table or a view, and where to import it from. */
export interface ExportedTable {
  file: string
  exportName: string
  value: Table | View
}

/** Where Drizzle keeps the name of a table's `pgSchema` or `mysqlSchema`. */
const TABLE_SCHEMA = Symbol.for('drizzle:Schema')

/**
 * Names each collection after its export. A default export has no name, and tables of two files
 * may share one. Those go by their names in the database: `auth.api_keys` gives `authApiKeys`.
 */
export function nameCollections(
  rootDir: string,
  tables: ExportedTable[],
  warn: (message: string) => void,
): (ExportedTable & { name: string })[] {
  const uses = new Map<string, number>()
  for (const { exportName } of tables) uses.set(exportName, (uses.get(exportName) ?? 0) + 1)

  const named = new Map<string, ExportedTable & { name: string }>()
  for (const table of tables) {
    const { exportName, value } = table
    const file = relative(rootDir, table.file)
    const hasOwnName = exportName !== 'default' && uses.get(exportName) === 1
    const name = hasOwnName ? exportName : camelCase(databaseNameOf(value))

    const other = named.get(name)
    if (other) {
      const files = `${relative(rootDir, other.file)} and ${file}`
      throw new SetupError(
        `${files} export different tables as "${name}". Rename one, since the export names the collection.`,
      )
    }
    if (name !== exportName) {
      warn(
        `The export "${exportName}" of ${file} is served as "${name}", after its name in the database. Export it under a name of its own to choose another.`,
      )
    }
    named.set(name, { ...table, name })
  }
  return [...named.values()]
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
