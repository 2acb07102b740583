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
import { type Collection, type Field, isRecord } from '../../model/schema/catalog'

/** The app's Drizzle tables and views, found by collection and field. */
export class Tables {
  readonly #remembered = new Map<string, unknown>()

  constructor(private readonly sources: Record<string, Table | View>) {}

  of(collection: Collection): Table {
    return this.sources[collection.name] as Table
  }

  /** Keeps what is worked out from the schema and a query's shape. Clients choose the shapes, so there is a bound. */
  remember<T>(id: string, make: () => T): T {
    if (this.#remembered.has(id)) return this.#remembered.get(id) as T
    if (this.#remembered.size >= 1000) this.#remembered.clear()
    const made = make()
    this.#remembered.set(id, made)
    return made
  }

  isTable(collection: Collection): boolean {
    return isTable(this.sources[collection.name])
  }

  column(collection: Collection, field: Field): Column {
    const source = this.sources[collection.name]!
    return (
      isTable(source) ? getTableColumns(source) : (source as unknown as Record<string, Column>)
    )[field.name]!
  }

  /** Only a custom type's own `toDriver` can tell what it takes, and it tells by throwing. */
  canStore(collection: Collection, field: Field, value: unknown): boolean {
    const column = this.column(collection, field)
    if (field.type !== 'custom' || value === null || value === undefined) return true
    try {
      const stored = is(column, SQL.Aliased) ? value : column.mapToDriverValue(value)
      // The drivers of SQLite take no object, and mysql2 would write its properties into the statement.
      return (
        stored !== undefined &&
        (field.dialect === 'postgresql' ||
          !(isRecord(stored) || Array.isArray(stored)) ||
          isSQLWrapper(stored))
      )
    } catch {
      return false
    }
  }

  /** The collection that a table is. A bundler may have loaded the schema twice, so its SQL name counts too. */
  nameOf(table: unknown): string | undefined {
    const entries = Object.entries(this.sources)
    const named = isTable(table)
      ? entries.filter(
          ([, source]) => isTable(source) && getTableName(source) === getTableName(table),
        )
      : []
    return (entries.find(([, source]) => source === table) ??
      (named.length === 1 ? named[0] : undefined))?.[0]
  }

  /** The fields that have these SQL names. Under `casing`, a column's name is its property in another case. */
  fieldsNamed(collection: Collection, names: string[]): Field[] {
    return [...collection.fields.values()].filter(field => {
      const column = this.column(collection, field)
      return (
        !is(column, SQL.Aliased) &&
        names.some(name =>
          column.keyAsName ? looseName(name) === looseName(column.name) : name === column.name,
        )
      )
    })
  }
}

/** The same for a name in any casing. */
export function looseName(name: string): string {
  return name.replaceAll('_', '').toLowerCase()
}
