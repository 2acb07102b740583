import type { Collection, Field } from '../../runtime/model/schema/catalog'
import type { App } from '../app'

/** A collection's names as the app's instance writes them in a statement, with their quotes. */
export interface SqlNames {
  table: string
  /** It is empty for a view. */
  columns: Map<Field, string>
}

export async function sqlNamesOf({ backend }: App, collection: Collection): Promise<SqlNames> {
  const { database } = backend
  const table = await database.spell(database.tables.of(collection))

  const columns = new Map<Field, string>()
  const fields = database.tables.isTable(collection) ? collection.fields.values() : []
  for (const field of fields) {
    const qualified = await database.spell(database.tables.column(collection, field))
    columns.set(field, qualified.slice(table.length + 1))
  }
  return { table, columns }
}

/** A column's name without its quotes. */
export function unquote(name: string): string {
  const quote = name.charAt(0)
  return name.slice(1, -1).replaceAll(quote + quote, quote)
}
