import type { Catalog, Collection } from '../model/schema/catalog'
import type { Database } from './db/database'

/** The schema in both of its forms: as collections, and as Drizzle's tables. */
export interface SchemaContext {
  catalog: Catalog
  database: Pick<Database, 'tables'>
}

/** Finds the collection that the app's server code means by a Drizzle table or by a name. */
export function resolveCollection(
  { catalog, database }: SchemaContext,
  tableOrName: unknown,
): Collection {
  const name = typeof tableOrName === 'string' ? tableOrName : database.tables.nameOf(tableOrName)
  const collection = name === undefined ? undefined : catalog.get(name)
  if (collection) return collection

  const subject = name ? `"${name}"` : 'This'
  const names = [...catalog.keys()].join(', ')
  throw new TypeError(
    `${subject} is not a table of the Drizzle schema. The collections are: ${names}.`,
  )
}
