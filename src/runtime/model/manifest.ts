/** The family of SQL that a database speaks. */
export type DialectName = 'sqlite' | 'postgresql' | 'mysql'

/** What a field holds. It decides the JavaScript type, the JSON coding, validation and order. */
export type FieldType = 'text' | 'integer' | 'real' | 'boolean' | 'date' | 'bigint' | 'decimal' | 'bytes' | 'json' | 'custom'

/** A column, as both sides know it. A flag that is false is left out, since browsers download this. */
export interface FieldSpec {
  type: FieldType
  nullable?: true
  /** The server or the database fills it in when an insert leaves it out. */
  hasDefault?: true
  /** The default, coded as JSON, where it is a constant. */
  default?: unknown
  /** The default is most likely the time of the insert. */
  defaultsToNow?: true
  /** The database computes it, so it is never written. */
  generated?: true
  members?: string[]
  maxLength?: number
  /** How the database keeps the value, where that changes how values compare. */
  storedAs?: 'seconds' | 'digits'
}

/** Rows of `target` are related when their `to` fields equal this row's `from` fields. */
export interface RelationSpec {
  target: string
  many?: true
  from: string[]
  to: string[]
}

/** A foreign key from this collection to `target`. */
export interface ForeignKeySpec extends Omit<RelationSpec, 'many'> {
  /** Deleting the target row deletes or changes the rows that point at it. */
  cascades?: true
}

/** A table or a view. */
export interface CollectionSpec {
  fields: Record<string, FieldSpec>
  /** Empty for a view or a table without a primary key, which are read-only. */
  key: string[]
  relations?: Record<string, RelationSpec>
  foreignKeys?: ForeignKeySpec[]
}

/** A Drizzle schema as plain data. */
export interface Manifest {
  dialect: DialectName
  collections: Record<string, CollectionSpec>
}
