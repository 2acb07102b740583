import { createHash } from 'node:crypto'
import { defined } from '../../../../model/assert'
import type { Catalog, Collection, Field } from '../../../../model/schema/catalog'
import type { Database } from '../../../db/database'
import { quoteText } from '../../../db/installation/installer'
import { INSERT_CHANGE } from '../tables'

/**
 * The format that `_rstore_meta` names: the oldest one that a node must know to follow the log.
 * Format 2 only adds value entries, which a node of format 1 passes over, so the number has stayed.
 */
export const LOG_FORMAT = 1

/** One of the app's tables, with the pieces of SQL that its triggers are made of. */
export interface LoggedTable {
  collection: string
  source: Collection
  /** The quoted name of each field's column. */
  columns: Map<Field, string>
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

export function columnOf({ columns }: Pick<LoggedTable, 'columns'>, field: Field): string {
  return defined(columns.get(field), 'Expected each field of a table to have a column')
}

/** The end of a name, which changes whenever the definition does. */
export function digestOf(definition: unknown): string {
  return createHash('sha256').update(JSON.stringify(definition)).digest('hex').slice(0, 12)
}

async function loggedTableOf(database: Database, collection: Collection): Promise<LoggedTable> {
  const table = await database.spell(database.tables.of(collection))
  const label = quoteText(collection.name)

  const columns = new Map<Field, string>()
  for (const field of collection.fields.values()) {
    const qualified = await database.spell(database.tables.column(collection, field))
    columns.set(field, qualified.slice(`${table}.`.length))
  }
  const keyFields = collection.key.every(isReadableAsText) ? collection.key : []
  const keyColumns = keyFields.map(field => columnOf({ columns }, field))

  const digest = digestOf([LOG_FORMAT, table, label, keyColumns])
  const triggerName = (purpose: string): string => `_rstore_on_${purpose}_${digest}`
  return {
    collection: collection.name,
    source: collection,
    columns,
    table,
    label,
    keyColumns,
    triggerName,
  }
}

/** Whether the store can parse the text that the database makes of this field's values. */
export function isReadableAsText({ type, format, storedAs }: Field): boolean {
  if (type === 'bigint') return !storedAs
  if (type === 'text') return !format || format === 'uuid' || format === 'day'
  return type === 'integer'
}
