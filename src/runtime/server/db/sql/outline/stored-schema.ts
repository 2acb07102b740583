/** The app's tables as the database knows them: by their SQL names, and by how they compare. */
import type { Column } from 'drizzle-orm'
import { isOpaque } from '../../../../model/conditions/decidability'
import type { Collection, Field } from '../../../../model/schema/catalog'
import type { Tables } from '../../tables'
import { writtenPath } from '../app-sql'
import type { Identifier, Syntax } from './syntax'

/** What only the app's instance and its database can tell. */
export interface DatabaseFacts {
  syntax: Syntax
  /** A column's name under the instance's `casing`. */
  nameOf: (column: Column) => string
  /** The text fields whose collation takes texts to be equal that JavaScript tells apart. */
  collated: ReadonlySet<Field>
}

/** The types whose values are equal in the database exactly if they are in JavaScript. */
const PLAIN_TYPES = new Set(['text', 'integer', 'bigint', 'boolean'])

const quoted = (name: string): Identifier => ({ name, isQuoted: true })

export class StoredSchema {
  readonly facts: DatabaseFacts
  readonly #tables: Tables
  readonly #collectionsByPath = new Map<string, Collection[]>()
  readonly #fieldsByName = new Map<Collection, Map<string, Field>>()

  constructor(tables: Tables, collections: Iterable<Collection>, facts: DatabaseFacts) {
    this.facts = facts
    this.#tables = tables

    for (const collection of collections) {
      if (!tables.isTable(collection)) continue

      const path = this.#pathText(this.pathOf(collection))
      this.#collectionsByPath.set(path, [...(this.#collectionsByPath.get(path) ?? []), collection])

      const fields = new Map<string, Field>()
      for (const field of collection.fields.values()) {
        const name = facts.nameOf(tables.column(collection, field))
        fields.set(facts.syntax.foldColumn(quoted(name)), field)
      }
      this.#fieldsByName.set(collection, fields)
    }
  }

  /** The name of a collection's table, after that of its schema if it has one. */
  pathOf(collection: Collection): Identifier[] {
    return writtenPath(this.#tables.of(collection)).map(quoted)
  }

  /**
   * The table with a key that a path surely names. Without its schema, a name may be that of
   * another table, which the search path finds first.
   */
  collectionAt(path: Identifier[]): Collection | undefined {
    const [collection, namesake] = this.#collectionsByPath.get(this.#pathText(path)) ?? []
    return collection?.key.length && !namesake ? collection : undefined
  }

  fieldNamed(collection: Collection, name: Identifier): Field | undefined {
    return this.#fieldsByName.get(collection)?.get(this.facts.syntax.foldColumn(name))
  }

  isSamePath(a: Identifier[], b: Identifier[]): boolean {
    return this.#pathText(a) === this.#pathText(b)
  }

  /** Drizzle's name for the type of a field's column. */
  columnTypeOf(collection: Collection, field: Field): string {
    return this.#tables.column(collection, field).columnType
  }

  /** Whether the model knows which values of a field the database takes to be equal. */
  hasKnownEquality(collection: Collection, field: Field): boolean {
    if (!PLAIN_TYPES.has(field.type) || isOpaque(field) || field.storedAs === 'digits') return false
    // PostgreSQL pads a `char` with spaces, and ignores them in a comparison.
    return !this.facts.collated.has(field) && this.columnTypeOf(collection, field) !== 'PgChar'
  }

  #pathText(path: Identifier[]): string {
    return path.map(this.facts.syntax.foldTable).join('\0')
  }
}
