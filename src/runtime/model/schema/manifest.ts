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

/** What the database reads a text as. `other` is a type whose syntax is left to it, such as an interval. */
export type TextFormat = 'uuid' | 'day' | 'timestamp' | 'timestamptz' | 'other'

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
  /** Each update sets it anew. */
  touched?: true
  /** The database computes it, so it is never written. */
  generated?: true
  members?: string[]
  /** For an array, `other` marks a vector or a geometric type, which is not a list of values to the database. */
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
  /** For many-to-many, the relations that lead from here to the junction, from it to the target, and from the target back to it. `from` and `to` are then those of the first. */
  through?: [toJunction: string, toTarget: string, backToJunction: string]
  /**
   * The name that the app uses, where the relation itself is listed under that name with a `$` in
   * front. That is so for one that has the name of a field, and for one that has a `where`.
   */
  shownAs?: string
  /** A condition that the related rows have to match, when the relation is asked for as `shownAs`. */
  where?: unknown
}

/** A foreign key from this collection to `target`. */
export interface ForeignKeySpec extends Omit<
  RelationSpec,
  'many' | 'through' | 'shownAs' | 'where'
> {
  /** What deleting the target row does to the rows that point at it. With `on update`, only a change of its key reaches them. */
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
