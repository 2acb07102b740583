/** Describes a Drizzle table as a collection: its fields, key, foreign keys and constraints. */
import { Column, getTableColumns, is, SQL, type Table, type View } from 'drizzle-orm'
import { getTableConfig as mysqlConfig, MySqlTable } from 'drizzle-orm/mysql-core'
import { getTableConfig as pgConfig, PgTable } from 'drizzle-orm/pg-core'
import { getTableConfig as singleStoreConfig, SingleStoreTable } from 'drizzle-orm/singlestore-core'
import { getTableConfig as sqliteConfig, SQLiteTable } from 'drizzle-orm/sqlite-core'
import type {
  CollectionSpec,
  DialectName,
  ForeignKeySpec,
} from '../../runtime/model/schema/manifest'
import { SetupError } from '../errors'
import { describeField, fieldNames } from './fields'

/** The name of each table and view that is a collection. */
export type CollectionNames = ReadonlyMap<Table | View, string>

/** What the table configs of all dialects have in common. */
interface TableConfig {
  columns: Column[]
  primaryKeys: { columns: Column[] }[]
  foreignKeys?: ForeignKey[]
  uniqueConstraints: { columns: Column[]; getName: () => string | undefined }[]
  indexes: { config: { name?: string; unique?: boolean; columns: unknown[] } }[]
  checks?: { name: string; value: SQL }[]
}

interface ForeignKey {
  onDelete?: string
  onUpdate?: string
  reference: () => { columns: Column[]; foreignTable: Table; foreignColumns: Column[] }
}

const TABLE_FUNCTIONS = { sqlite: 'sqliteTable', postgresql: 'pgTable', mysql: 'mysqlTable' }

export function describeTable(
  dialect: DialectName,
  name: string,
  table: Table,
  names: CollectionNames,
): CollectionSpec {
  const config = configOf(dialect, table)
  if (!config) {
    throw new SetupError(
      `Table "${name}" is not for the dialect of the Drizzle config. ` +
        `Make it with ${TABLE_FUNCTIONS[dialect]}, or correct "dialect" there.`,
    )
  }

  const keyColumns =
    config.primaryKeys[0]?.columns ?? config.columns.filter(column => column.primary)
  const key = fieldNames(table, keyColumns)
  const fields = Object.entries(getTableColumns(table)).map(([fieldName, column]) => [
    fieldName,
    describeField(column, key.includes(fieldName)),
  ])
  const foreignKeys = describeForeignKeys(table, config, names)
  const constraints = describeConstraints(table, config)

  return {
    fields: Object.fromEntries(fields),
    key,
    foreignKeys: foreignKeys.length ? foreignKeys : undefined,
    constraints: constraints.size ? Object.fromEntries(constraints) : undefined,
  }
}

/** Returns `undefined` for a table of another dialect. */
function configOf(dialect: DialectName, table: Table): TableConfig | undefined {
  if (dialect === 'sqlite' && is(table, SQLiteTable)) return sqliteConfig(table)
  if (dialect === 'postgresql' && is(table, PgTable)) return pgConfig(table)
  if (dialect === 'mysql' && is(table, MySqlTable)) return mysqlConfig(table)
  if (dialect === 'mysql' && is(table, SingleStoreTable)) return singleStoreConfig(table)
  return undefined
}

/** A foreign key to a table that is not a collection is left out. */
function describeForeignKeys(
  table: Table,
  { foreignKeys = [] }: TableConfig,
  names: CollectionNames,
): ForeignKeySpec[] {
  const specs: ForeignKeySpec[] = []
  for (const foreignKey of foreignKeys) {
    const { columns, foreignTable, foreignColumns } = foreignKey.reference()
    const target = names.get(foreignTable)
    if (!target) continue

    specs.push({
      target,
      from: fieldNames(table, columns),
      to: fieldNames(foreignTable, foreignColumns),
      cascades: cascadeOf(foreignKey),
    })
  }
  return specs
}

function cascadeOf({ onDelete, onUpdate }: ForeignKey): ForeignKeySpec['cascades'] {
  if (isCascading(onDelete)) return onDelete
  return isCascading(onUpdate) ? 'on update' : undefined
}

/** Whether a foreign key's action changes the rows that point at the target. */
function isCascading(action: string | undefined): action is 'cascade' | 'set null' | 'set default' {
  return action === 'cascade' || action === 'set null' || action === 'set default'
}

/**
 * The fields of each unique constraint and check, by its name. Some databases report only the name
 * of the constraint that a write has broken.
 */
function describeConstraints(table: Table, config: TableConfig): Map<string, string[]> {
  const constraints = new Map<string, string[]>()

  function add(name: string | undefined, parts: unknown[]): void {
    if (!name) return
    const fields = fieldNames(table, parts.flatMap(columnsIn))
    constraints.set(name, [...new Set(fields)])
  }

  for (const column of config.columns) {
    if (!column.isUnique) continue
    add(column.uniqueName, [column])
    add(defaultNameSuffix([column]), [column])
  }
  for (const unique of config.uniqueConstraints) {
    add(unique.getName() ?? defaultNameSuffix(unique.columns), unique.columns)
  }
  for (const index of config.indexes) {
    if (index.config.unique) add(index.config.name, index.config.columns)
  }
  for (const check of config.checks ?? []) {
    add(check.name, [check.value])
  }
  return constraints
}

/** A unique constraint without a name is listed under the end of the name that it will be given. */
function defaultNameSuffix(columns: Column[]): string {
  const columnNames = columns.map(column => column.name)
  return `${columnNames.join('_')}_unique`
}

/** The columns in one part of a constraint, which is a column or an SQL expression. */
function columnsIn(part: unknown): unknown[] {
  if (!is(part, SQL)) return [part]
  return part.queryChunks.filter(chunk => is(chunk, SQL) || is(chunk, Column)).flatMap(columnsIn)
}
