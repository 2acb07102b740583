/**
 * The manifest is the Drizzle schema as plain data. The generator writes it at build time, and both
 * sides derive their coding, validation and order from it. Browsers get it in place of Drizzle.
 */

/** The family of SQL that a database speaks. */
export type DialectName = 'sqlite' | 'postgresql' | 'mysql'

/** What a field holds. It decides the JavaScript type, the JSON coding, validation and order. */
export type FieldType =
  | 'text'
  | 'integer'
  | 'real'
  | 'boolean'
  | 'date'
  | 'bigint'
  | 'decimal'
  | 'bytes'
  | 'json'
  | 'array'
  | 'custom'

/**
 * The type that the database parses a text as. `other` is a type whose syntax only the database
 * checks, such as an interval.
 */
export type TextFormat = 'uuid' | 'day' | 'timestamp' | 'timestamptz' | 'other'

/** A column. A flag that is false is left out, to keep the download small. */
export interface FieldSpec {
  type: FieldType
  nullable?: true
  /** The server or the database supplies a value when an insert has none. */
  hasDefault?: true
  /** The default, coded as JSON, where it is a constant. */
  default?: unknown
  /** The default is most likely the time of the insert. */
  defaultsToNow?: true
  /** Each update of the row gives the field a new value. */
  touched?: true
  /** The database computes the value, so the field is never written. */
  generated?: true
  /** The values of an enum. */
  members?: string[]
  /** On an array, `other` marks a vector or a geometric type: not a list to the database. */
  format?: TextFormat
  /** The members of an array. */
  item?: FieldSpec
  /** The length of a text in characters, or the exact length of a vector or a tuple. */
  maxLength?: number
  min?: number
  max?: number
  /** The most digits before the point. */
  wholeDigits?: number
  /** How the database keeps the value, where that changes how values compare. */
  storedAs?: 'days' | 'seconds' | 'microseconds' | 'digits' | 'enum' | 'float'
}

/** Rows of `target` are related when their `to` fields equal this row's `from` fields. */
export interface RelationSpec {
  target: string
  many?: true
  from: string[]
  to: string[]
  /**
   * For many-to-many, the relations that lead from here to the junction, from the junction to the
   * target, and from the target back to the junction. `from` and `to` are then those of the first.
   */
  through?: [toJunction: string, toTarget: string, backToJunction: string]
  /**
   * The name that the app uses, where the relation itself is listed under that name with a `$` in
   * front. A relation is listed so if it has the name of a field, or has a `where`.
   */
  shownAs?: string
  /** A condition on the related rows. It applies when a query names the relation by `shownAs`. */
  where?: unknown
}

/** A foreign key from this collection to `target`. */
export interface ForeignKeySpec extends Omit<
  RelationSpec,
  'many' | 'through' | 'shownAs' | 'where'
> {
  /**
   * What deleting the target row does to the rows that refer to it. `on update` means that only a
   * change of the target's key affects them.
   */
  cascades?: 'cascade' | 'set null' | 'set default' | 'on update'
}

/** A table or a view. */
export interface CollectionSpec {
  fields: Record<string, FieldSpec>
  /** Empty for a view or a table without a primary key, which are read-only. */
  key: string[]
  relations?: Record<string, RelationSpec>
  foreignKeys?: ForeignKeySpec[]
  /** The fields of each check and unique constraint, by its name. Only the server gets these. */
  constraints?: Record<string, string[]>
}

/** A Drizzle schema as plain data. */
export interface Manifest {
  dialect: DialectName
  collections: Record<string, CollectionSpec>
}
