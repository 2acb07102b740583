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
  row: object
  insert: object
  /** The names of the key's fields, in order. */
  key: readonly string[]
  relations: object
}

/** A schema's types: `CollectionTypes` by the name of each collection. */
export type SchemaTypes<TSchema> = { [TName in keyof TSchema]: CollectionTypes }

/** Browsers have no `Buffer`. */
type OnClient<TRow> = {
  [TField in keyof TRow]: NonNullable<TRow[TField]> extends Uint8Array
    ? Uint8Array | Extract<TRow[TField], null | undefined>
    : TRow[TField]
}

type Part<TSchema, TName, TPart extends keyof CollectionTypes> = TName extends keyof TSchema
  ? TSchema[TName] extends CollectionTypes
    ? TSchema[TName][TPart]
    : never
  : never

/** The fields of a collection's rows. */
export type FieldsOf<TSchema, TName> = OnClient<Part<TSchema, TName, 'row'>>
/** What `create` takes. */
export type InsertOf<TSchema, TName> = OnClient<Part<TSchema, TName, 'insert'>>
export type RelationsOf<TSchema, TName> = Part<TSchema, TName, 'relations'>
export type TargetOf<TRelation> = TRelation extends { target: infer TName } ? TName : never

/** An included relation takes the place of a field that has its name. */
export type WithIncluded<TFields, TIncluded> = [keyof TFields & keyof TIncluded] extends [never]
  ? TFields & TIncluded
  : Omit<TFields, keyof TIncluded> & TIncluded

type KeyNames<TSchema, TName> = Part<TSchema, TName, 'key'>
type KeyParts<TRow, TNames> = {
  readonly [TPosition in keyof TNames]: NonNullable<TRow[TNames[TPosition] & keyof TRow]>
}

/** The fields of a collection's key. A collection without a key has none to give. */
export type KeyFieldsOf<TSchema, TName> =
  KeyNames<TSchema, TName> extends readonly []
    ? never
    : Pick<
        FieldsOf<TSchema, TName>,
        KeyNames<TSchema, TName>[number] & keyof FieldsOf<TSchema, TName>
      >

/** A key: its value or its text, and for a composite key, its parts in a list or joined with `::`. */
export type KeyOf<TSchema, TName> =
  KeyNames<TSchema, TName> extends readonly [infer TField]
    ? NonNullable<FieldsOf<TSchema, TName>[TField & keyof FieldsOf<TSchema, TName>]> | string
    : KeyNames<TSchema, TName> extends readonly []
      ? never
      : KeyParts<FieldsOf<TSchema, TName>, KeyNames<TSchema, TName>> | string

/** A key, or an object with its fields. */
export type AnyKey<TSchema, TName> = KeyOf<TSchema, TName> | KeyFieldsOf<TSchema, TName>

/** Operators keep their values read-only, however deep. */
type Frozen<TValue> = TValue extends Date | Uint8Array
  ? TValue
  : TValue extends object
    ? { readonly [TKey in keyof TValue]: Frozen<TValue[TKey]> }
    : TValue

type FieldCondition<TField, TValue> =
  | { operator: ValueOperator; field: TField; value: Frozen<TValue> }
  | { operator: ListOperator; field: TField; value: readonly Frozen<TValue>[] }
  | { operator: RangeOperator; field: TField; value1: Frozen<TValue>; value2: Frozen<TValue> }
  | { operator: NullOperator; field: TField }
  | ([NonNullable<TValue>] extends [string]
      ? { operator: PatternOperator; field: TField; value: string }
      : never)
  | (unknown extends TValue
      ? { operator: ArrayOperator; field: TField; value: readonly unknown[] }
      : never)
  | ([NonNullable<TValue>] extends [readonly (infer TMember)[]]
      ? { operator: ArrayOperator; field: TField; value: readonly TMember[] }
      : never)

type FieldConditions<TRow> = {
  [TField in keyof TRow]-?: FieldCondition<TField, TRow[TField]>
}[keyof TRow]

interface Exists<TSchema, TRelationName, TTarget> {
  operator: 'exists'
  relation: TRelationName
  condition?: Where<TSchema, TTarget>
}

type ExistsConditions<TSchema, TRelations> = {
  [TRelation in keyof TRelations]: Exists<TSchema, TRelation, TargetOf<TRelations[TRelation]>>
}[keyof TRelations]

/** A condition on one collection. */
export type Where<TSchema, TName> =
  | FieldConditions<FieldsOf<TSchema, TName>>
  | ExistsConditions<TSchema, RelationsOf<TSchema, TName>>
  | { operator: 'and' | 'or'; conditions: readonly (Where<TSchema, TName> | undefined)[] }
  | { operator: 'not'; condition: Where<TSchema, TName> }
