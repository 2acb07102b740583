import { Column, getTableColumns, is, SQL, type Table } from 'drizzle-orm'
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
import { describeField } from './fields'

/** What the table configs of all dialects have in common. */
interface TableConfig {
  columns: Column[]
  primaryKeys: { columns: Column[] }[]
  foreignKeys?: {
    onDelete?: string
    onUpdate?: string
    reference: () => { columns: Column[]; foreignTable: Table; foreignColumns: Column[] }
  }[]
  uniqueConstraints: { columns: Column[]; getName: () => string | undefined }[]
  indexes: { config: { name?: string; unique?: boolean; columns: unknown[] } }[]
  checks?: { name: string; value: SQL }[]
}

const TABLE_MAKERS = { sqlite: 'sqliteTable', postgresql: 'pgTable', mysql: 'mysqlTable' }

function configOf(dialect: DialectName, table: Table): TableConfig | undefined {
  if (dialect === 'sqlite') return is(table, SQLiteTable) ? sqliteConfig(table) : undefined
  if (dialect === 'postgresql') return is(table, PgTable) ? pgConfig(table) : undefined
  return is(table, MySqlTable)
    ? mysqlConfig(table)
    : is(table, SingleStoreTable)
      ? singleStoreConfig(table)
      : undefined
}

/** The property names of columns of a table. A table's extra config may hold copies of its columns, which go by their names. */
export function fieldNames(table: Table, columns: readonly unknown[]): string[] {
  const entries = Object.entries(getTableColumns(table))
  return columns.flatMap(
    column =>
      (entries.find(([, other]) => other === column) ??
        entries.find(([, other]) => other.name === (column as Column).name))?.[0] ?? [],
  )
}

/** `names` has the name of each table that is a collection. */
export function describeTable(
  dialect: DialectName,
  name: string,
  table: Table,
  names: Map<unknown, string>,
): CollectionSpec {
  const config = configOf(dialect, table)
  if (!config) {
    throw new SetupError(
      `Table "${name}" is not for the dialect of the Drizzle config. Make it with ${TABLE_MAKERS[dialect]}, or correct "dialect" there.`,
    )
  }
  const key = fieldNames(
    table,
    config.primaryKeys[0]?.columns ?? config.columns.filter(column => column.primary),
  )
  const foreignKeys = (config.foreignKeys ?? []).flatMap((foreignKey): ForeignKeySpec[] => {
    const { columns, foreignTable, foreignColumns } = foreignKey.reference()
    const target = names.get(foreignTable)
    const cascades =
      (['cascade', 'set null', 'set default'] as const).find(
        action => action === foreignKey.onDelete,
      ) ??
      (/^(?:cascade|set )/.test(foreignKey.onUpdate ?? '') ? ('on update' as const) : undefined)
    return target
      ? [
          {
            target,
            from: fieldNames(table, columns),
            to: fieldNames(foreignTable, foreignColumns),
            cascades,
          },
        ]
      : []
  })
  const constraints = describeConstraints(table, config)
  return {
    fields: Object.fromEntries(
      Object.entries(getTableColumns(table)).map(([name, column]) => [
        name,
        describeField(column, key.includes(name)),
      ]),
    ),
    key,
    foreignKeys: foreignKeys.length ? foreignKeys : undefined,
    constraints: constraints.length ? Object.fromEntries(constraints) : undefined,
  }
}

/** Some databases tell only the name of the constraint that a write broke. One without a name is listed under the end of the name that it will get. */
function describeConstraints(
  table: Table,
  { columns, uniqueConstraints, indexes, checks = [] }: TableConfig,
): [string, string[]][] {
  const unnamed = (columns: Column[]): string =>
    `${columns.map(column => column.name).join('_')}_unique`
  const columnsIn = (part: unknown): unknown[] =>
    is(part, SQL)
      ? part.queryChunks.filter(chunk => is(chunk, SQL) || is(chunk, Column)).flatMap(columnsIn)
      : [part]
  const constraints: [string | undefined, unknown[]][] = [
    ...columns
      .filter(column => column.isUnique)
      .flatMap((column): [string | undefined, unknown[]][] => [
        [column.uniqueName, [column]],
        [unnamed([column]), [column]],
      ]),
    ...uniqueConstraints.map((unique): [string, unknown[]] => [
      unique.getName() ?? unnamed(unique.columns),
      unique.columns,
    ]),
    ...indexes
      .filter(({ config }) => config.unique)
      .map(({ config }): [string | undefined, unknown[]] => [config.name, config.columns]),
    ...checks.map(({ name, value }): [string, unknown[]] => [name, [value]]),
  ]
  return constraints.flatMap(([name, parts]) =>
    name ? [[name, [...new Set(fieldNames(table, parts.flatMap(columnsIn)))]]] : [],
  )
}
