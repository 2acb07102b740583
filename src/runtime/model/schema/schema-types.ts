/**
 * The types of rows, keys and conditions, derived from a schema's types. Throughout, `TSchema` is
 * the schema and `TName` is the name of one of its collections.
 */
import type {
  ArrayOperator,
  ListOperator,
  NullOperator,
  PatternOperator,
  RangeOperator,
  ValueOperator,
} from '../conditions/types'

/** The types of one collection, which the generator takes from its Drizzle table. */
export interface CollectionTypes {
  /** A row as it is read. */
  row: object
  /** A row as it is inserted. */
  insert: object
  /** The names of the key's fields, in order. */
  key: readonly string[]
  /** For each relation, the name of its `target`, and whether it has `many` rows. */
  relations: object
}

/** A schema's types: `CollectionTypes` by the name of each collection. */
export type SchemaTypes<TSchema> = { [TName in keyof TSchema]: CollectionTypes }

/** A row with `Uint8Array` in place of `Buffer`, which browsers lack. */
type OnClient<TRow> = {
  [TField in keyof TRow]: NonNullable<TRow[TField]> extends Uint8Array
    ? Uint8Array | Extract<TRow[TField], null | undefined>
    : TRow[TField]
}

/** One member of a collection's `CollectionTypes`. */
type Part<TSchema, TName, TPart extends keyof CollectionTypes> = TName extends keyof TSchema
  ? TSchema[TName] extends CollectionTypes
    ? TSchema[TName][TPart]
    : never
  : never

/** The fields of a collection's rows. */
export type FieldsOf<TSchema, TName> = OnClient<Part<TSchema, TName, 'row'>>

/** What `create` takes. */
export type InsertOf<TSchema, TName> = OnClient<Part<TSchema, TName, 'insert'>>

/** A collection's relations, by name. */
export type RelationsOf<TSchema, TName> = Part<TSchema, TName, 'relations'>

/** The name of the collection that a relation leads to. */
export type TargetOf<TRelation> = TRelation extends { target: infer TName } ? TName : never

/** A row with its included relations. A relation replaces a field that has the same name. */
export type WithIncluded<TFields, TIncluded> = [keyof TFields & keyof TIncluded] extends [never]
  ? TFields & TIncluded
  : Omit<TFields, keyof TIncluded> & TIncluded

/** The names of the key's fields, as a tuple. */
type KeyNames<TSchema, TName> = Part<TSchema, TName, 'key'>

/** The values of the named fields, as a tuple. */
type KeyParts<TRow, TNames> = {
  readonly [TPosition in keyof TNames]: NonNullable<TRow[TNames[TPosition] & keyof TRow]>
}

/** The fields of a collection's key. It is `never` for a collection without a key. */
export type KeyFieldsOf<TSchema, TName> =
  KeyNames<TSchema, TName> extends readonly []
    ? never
    : Pick<
        FieldsOf<TSchema, TName>,
        KeyNames<TSchema, TName>[number] & keyof FieldsOf<TSchema, TName>
      >

/** A key's value or its text. A composite key is its parts in a list, or joined with `::`. */
export type KeyOf<TSchema, TName> =
  KeyNames<TSchema, TName> extends readonly [infer TField]
    ? NonNullable<FieldsOf<TSchema, TName>[TField & keyof FieldsOf<TSchema, TName>]> | string
    : KeyNames<TSchema, TName> extends readonly []
      ? never
      : KeyParts<FieldsOf<TSchema, TName>, KeyNames<TSchema, TName>> | string

/** A key, or an object with its fields. */
export type AnyKey<TSchema, TName> = KeyOf<TSchema, TName> | KeyFieldsOf<TSchema, TName>

/** A value that is read-only at every depth, which is how the operators infer their operands. */
type Frozen<TValue> = TValue extends Date | Uint8Array
  ? TValue
  : TValue extends object
    ? { readonly [TKey in keyof TValue]: Frozen<TValue[TKey]> }
    : TValue

/** The tests that a field of this type allows. */
type FieldCondition<TField, TValue> =
  | { operator: ValueOperator; field: TField; value: Frozen<TValue> }
  | { operator: ListOperator; field: TField; value: readonly Frozen<TValue>[] }
  | { operator: RangeOperator; field: TField; value1: Frozen<TValue>; value2: Frozen<TValue> }
  | { operator: NullOperator; field: TField }
  // Patterns are for text. The brackets keep a union from being tested member by member.
  | ([NonNullable<TValue>] extends [string]
      ? { operator: PatternOperator; field: TField; value: string }
      : never)
  // A JSON field without a type may hold any array.
  | (unknown extends TValue
      ? { operator: ArrayOperator; field: TField; value: readonly unknown[] }
      : never)
  // An array with a type is tested against members of that type.
  | ([NonNullable<TValue>] extends [readonly (infer TMember)[]]
      ? { operator: ArrayOperator; field: TField; value: readonly TMember[] }
      : never)

/** A test of any one field of a row. */
type FieldConditions<TRow> = {
  [TField in keyof TRow]-?: FieldCondition<TField, TRow[TField]>
}[keyof TRow]

/** A test of one relation. */
interface Exists<TSchema, TRelationName, TTarget> {
  operator: 'exists'
  relation: TRelationName
  condition?: Where<TSchema, TTarget>
}

/** A test of any one of the relations. */
type ExistsConditions<TSchema, TRelations> = {
  [TRelation in keyof TRelations]: Exists<TSchema, TRelation, TargetOf<TRelations[TRelation]>>
}[keyof TRelations]

/** A condition on one collection. Operators such as `eq` and `and` build these. */
export type Where<TSchema, TName> =
  | FieldConditions<FieldsOf<TSchema, TName>>
  | ExistsConditions<TSchema, RelationsOf<TSchema, TName>>
  | { operator: 'and' | 'or'; conditions: readonly (Where<TSchema, TName> | undefined)[] }
  | { operator: 'not'; condition: Where<TSchema, TName> }
