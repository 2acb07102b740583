/**
 * Finds the app's Drizzle tables and columns by collection and field.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: a column's `keyAsName`
 * tells that the schema gave it no SQL name, and a view has its fields as properties.
 */
import {
  type Column,
  getTableColumns,
  getTableName,
  is,
  isSQLWrapper,
  isTable,
  SQL,
  type Table,
  type View,
} from 'drizzle-orm'
import { defined } from '../../model/assert'
import { type Collection, type Field, isRecord } from '../../model/schema/catalog'

/** Clients choose the shapes of queries, so the memo is cleared when it has this many entries. */
const MAX_MEMOIZED = 1000

export class Tables {
  readonly #sources: Record<string, Table | View>
  readonly #memo = new Map<string, unknown>()

  /** Takes the schema's tables and views, by the name of their export. */
  constructor(sources: Record<string, Table | View>) {
    this.#sources = sources
  }

  /** A collection's table. A view is typed as a table too, since a select treats both alike. */
  of(collection: Collection): Table {
    return this.#sources[collection.name] as Table
  }

  isTable(collection: Collection): boolean {
    return isTable(this.#sources[collection.name])
  }

  /** A field's column. For a computed field of a view, it is really an `SQL.Aliased`. */
  column(collection: Collection, field: Field): Column {
    const source: unknown = this.#sources[collection.name]
    const columns = isTable(source) ? getTableColumns(source) : (source as Record<string, Column>)
    return defined(columns[field.name], 'Expected the schema to have a column for each field')
  }

  /** Keeps something that depends only on the schema and on what `id` stands for. */
  memoize<T>(id: string, create: () => T): T {
    if (this.#memo.has(id)) return this.#memo.get(id) as T
    if (this.#memo.size >= MAX_MEMOIZED) this.#memo.clear()

    const created = create()
    this.#memo.set(id, created)
    return created
  }

  /**
   * Whether a custom type takes a value. Only the type's own `toDriver` can tell, which it does by
   * throwing. The values of other types have been validated before they get here.
   */
  canStore(collection: Collection, field: Field, value: unknown): boolean {
    if (field.type !== 'custom' || value === null || value === undefined) return true

    const column = this.column(collection, field)
    try {
      const stored = is(column, SQL.Aliased) ? value : column.mapToDriverValue(value)
      if (stored === undefined) return false

      // SQLite's drivers take no object, and mysql2 would write its properties into the statement.
      const isObject = (isRecord(stored) || Array.isArray(stored)) && !isSQLWrapper(stored)
      return !isObject || field.dialect === 'postgresql'
    } catch {
      return false
    }
  }

  /**
   * The name of a table's collection. A bundler may have loaded the schema twice, so a table is
   * also recognised by its SQL name, if no other has that name.
   */
  nameOf(table: unknown): string | undefined {
    const names = Object.keys(this.#sources)
    const identical = names.find(name => this.#sources[name] === table)
    if (identical !== undefined || !isTable(table)) return identical

    const namesakes = names.filter(name => {
      const source = this.#sources[name]
      return isTable(source) && getTableName(source) === getTableName(table)
    })
    return namesakes.length === 1 ? namesakes[0] : undefined
  }

  /** The fields whose columns have these SQL names. */
  fieldsNamed(collection: Collection, names: string[]): Field[] {
    return [...collection.fields.values()].filter(field => {
      const column = this.column(collection, field)
      if (is(column, SQL.Aliased)) return false

      // Under `casing`, a column without a name of its own has its property's, in another case.
      if (column.keyAsName) return names.map(looseName).includes(looseName(column.name))
      return names.includes(column.name)
    })
  }
}

/** Text that is the same for a name in camel case and in snake case. */
export function looseName(name: string): string {
  return name.replaceAll('_', '').toLowerCase()
}
