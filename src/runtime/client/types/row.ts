/**
 * The type of a row as a read returns it: the fields that `columns` selects, the relations that
 * `include` adds, local fields, extras, and the `$` members.
 *
 * A test such as `[T] extends [object]` has brackets so that a union is tested as a whole.
 */
import type { AppLocalFields } from '../../model/schema/app-schema'
import type {
  FieldsOf,
  InsertOf,
  KeyOf,
  RelationsOf,
  TargetOf,
  WithIncluded,
} from '../../model/schema/schema-types'

declare global {
  /**
   * The fields that the app's server hooks add with `q.extras`, by collection. Declare them so that
   * rows have their types, and `orderBy` accepts their names.
   * @example
   * declare global {
   *   interface RstoreDrizzleExtras { posts: { score: number } }
   * }
   */
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- The app adds the members.
  interface RstoreDrizzleExtras {}
}

/** The extras of a collection. They are optional, since the response to a write has none. */
export type ExtrasOf<TName> = TName extends keyof RstoreDrizzleExtras
  ? Partial<RstoreDrizzleExtras[TName]>
  : unknown

/** The fields of a collection that stay on the device, as `defineCollections` declares them. */
export type LocalFieldsOf<TName> = AppLocalFields extends { settings: infer TSettings }
  ? TName extends keyof TSettings
    ? TSettings[TName] extends { localFields: infer TFields }
      ? TFields
      : unknown
    : unknown
  : unknown

/** The options of a write. */
export interface WriteOptions<TFields = object> {
  /**
   * With `false`, the change shows only once the server has confirmed it. With an object, the
   * object's fields also show while the write is pending, and are not sent. Default: `true`.
   */
  optimistic?: boolean | Partial<TFields>
  /** With `false`, the write is sent in a request of its own, even if batching is on. */
  batch?: boolean
}

/** The options of a write to one collection. */
export type WriteOptionsOf<TSchema, TName> = WriteOptions<
  FieldsOf<TSchema, TName> & ExtrasOf<TName>
>

/** The fields that an update may change. */
export type Patch<TSchema, TName> = Partial<InsertOf<TSchema, TName> & LocalFieldsOf<TName>>

/** What a row has beside its fields. None of these members is enumerable. */
export interface RowMembers<TSchema, TName> {
  /** The row's key as text, for `:key`. It does not change when the server assigns the real key. */
  readonly $key: string
  /** Whether the row shows a write that the server has not confirmed yet. */
  readonly $isOptimistic: boolean
  /** The name of the row's collection. */
  readonly $collection: TName
  /** Returns the row's current key: a number for a single numeric field, and otherwise text. */
  readonly $getKey: () => KeyOf<TSchema, TName>
  /** Returns a copy of the row without the `$` members. */
  readonly $raw: () => FieldsOf<TSchema, TName>
  /**
   * Changes some of the row's fields, as the collection's `update` does.
   * @example await todo.$update({ done: true })
   */
  readonly $update: (
    patch: Patch<TSchema, TName>,
    options?: WriteOptionsOf<TSchema, TName>,
  ) => Promise<ResultRow<TSchema, TName>>
  /**
   * Deletes the row, as the collection's `delete` does.
   * @example await todo.$delete()
   */
  readonly $delete: (options?: WriteOptionsOf<TSchema, TName>) => Promise<ResultRow<TSchema, TName>>
}

/** The names of the fields that a `columns` option sets to `TValue`. */
type FieldsSetTo<TColumns, TValue> = {
  [TField in keyof TColumns]-?: TColumns[TField] extends TValue ? TField : never
}[keyof TColumns]

/** The names of the fields that a `columns` option sets to a boolean known only at run time. */
type DynamicFields<TColumns> = Exclude<
  keyof TColumns,
  FieldsSetTo<TColumns, true> | FieldsSetTo<TColumns, false | undefined>
>

/**
 * The fields that a `columns` option selects:
 * - If some fields are `true`, those fields, and the dynamic ones as optional.
 * - Otherwise all fields that are not `false`. If any field is dynamic, they are all optional,
 *   since one `true` at run time leaves out the others.
 */
type SelectedFields<TRow, TColumns> = [TColumns] extends [object]
  ? [FieldsSetTo<TColumns, true>] extends [never]
    ? [DynamicFields<TColumns>] extends [never]
      ? Omit<TRow, FieldsSetTo<TColumns, false>>
      : Partial<Omit<TRow, FieldsSetTo<TColumns, false>>>
    : Pick<TRow, FieldsSetTo<TColumns, true> & keyof TRow> &
        Partial<Pick<TRow, DynamicFields<TColumns> & keyof TRow>>
  : TRow

/** The includes that apply. Where `with` is given, `include` is ignored. */
type EffectiveInclude<TWith, TInclude> = [TWith] extends [object] ? TWith : TInclude

/** The type of one option, or `unknown` if the option is not given. */
type OptionValue<TOptions, TName extends string> =
  TOptions extends Record<TName, infer TValue> ? TValue : unknown

/**
 * One included row. The options of an include can name nested relations directly, as in
 * `{ comments: true }`, or under `include` or `with`.
 */
type IncludedRow<TSchema, TName, TOptions> = TOptions extends object
  ? ResultRow<
      TSchema,
      TName,
      TOptions & EffectiveInclude<OptionValue<TOptions, 'with'>, OptionValue<TOptions, 'include'>>,
      OptionValue<TOptions, 'columns'>
    >
  : ResultRow<TSchema, TName>

/** The value of one included relation: a list of rows, or a single row that may be `null`. */
type RelationValue<TSchema, TRelation, TOptions> = TOptions extends false | undefined
  ? undefined
  : TRelation extends { many: true }
    ? IncludedRow<TSchema, TargetOf<TRelation>, TOptions>[]
    : IncludedRow<TSchema, TargetOf<TRelation>, TOptions> | null

/** A property for each relation that an `include` option names. */
type IncludedRelations<TSchema, TRelations, TInclude> = {
  [TRelation in keyof TInclude & keyof TRelations]: RelationValue<
    TSchema,
    TRelations[TRelation],
    TInclude[TRelation]
  >
}

/** A row as a read returns it. */
export type ResultRow<TSchema, TName, TInclude = unknown, TColumns = unknown> = Readonly<
  WithIncluded<
    SelectedFields<FieldsOf<TSchema, TName>, TColumns>,
    IncludedRelations<TSchema, RelationsOf<TSchema, TName>, TInclude>
  > &
    LocalFieldsOf<TName> &
    ExtrasOf<TName>
> &
  RowMembers<TSchema, TName>

/** The row of a read that has these `include`, `columns` and `params.with` options. */
export type FoundRow<TSchema, TName, TInclude, TColumns, TWith> = ResultRow<
  TSchema,
  TName,
  EffectiveInclude<TWith, TInclude>,
  TColumns
>
