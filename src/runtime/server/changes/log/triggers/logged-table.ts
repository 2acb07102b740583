import { createHash } from 'node:crypto'
import type { Catalog, Collection, Field } from '../../../../model/schema/catalog'
import type { Database } from '../../../db/database'
import { quoteText } from '../../../db/installation/installer'
import { INSERT_CHANGE } from '../tables'

/** The version of all that the log keeps in the database. */
export const LOG_FORMAT = 1

/** One of the app's tables, with the pieces of SQL that its triggers are made of. */
export interface LoggedTable {
  collection: string
  /** The table's name, quoted. */
  table: string
  /** The collection's name, as an SQL literal. */
  label: string
  /** The quoted names of the key's columns. If empty, each change is recorded as a reset. */
  keyColumns: string[]
  /** The name ends in a digest of the above, so a change to the schema leads to new triggers. */
  triggerName: (purpose: string) => string
}

export interface TriggerDefinition {
  name: string
  create: string
  /** A statement that has to follow the creation. */
  enable?: string
}

export function loggedTablesOf(database: Database, catalog: Catalog): Promise<LoggedTable[]> {
  const tables = [...catalog.values()].filter(collection => database.tables.isTable(collection))
  return Promise.all(tables.map(collection => loggedTableOf(database, collection)))
}

/** The statement that has clients refetch a table's collection. */
export function recordReset({ label }: LoggedTable): string {
  return `${INSERT_CHANGE} values (${label}, 'r', '')`
}

async function loggedTableOf(database: Database, collection: Collection): Promise<LoggedTable> {
  const table = await database.spell(database.tables.of(collection))
  const label = quoteText(collection.name)

  const keyFields = collection.key.every(isReadableAsText) ? collection.key : []
  const qualifiedColumns = await Promise.all(
    keyFields.map(field => database.spell(database.tables.column(collection, field))),
  )
  const keyColumns = qualifiedColumns.map(column => column.slice(`${table}.`.length))

  const digest = createHash('sha256')
    .update(JSON.stringify([LOG_FORMAT, table, label, keyColumns]))
    .digest('hex')
    .slice(0, 12)
  const triggerName = (purpose: string): string => `_rstore_on_${purpose}_${digest}`
  return { collection: collection.name, table, label, keyColumns, triggerName }
}

/** Whether the store can parse the text that the database makes of this field's values. */
function isReadableAsText({ type, format, storedAs }: Field): boolean {
  if (type === 'bigint') return !storedAs
  if (type === 'text') return !format || format === 'uuid' || format === 'day'
  return type === 'integer'
}
