import type { AnyKey, FieldsOf, RelationsOf, TargetOf, Where } from '../schema/schema-types'

type FieldName<TSchema, TName> = keyof FieldsOf<TSchema, TName> & string
type OrderTerm<TField extends string> = TField | `${TField}.${'asc' | 'desc'}`

/** Fields to sort by, such as `'createdAt.desc'`. The key breaks ties. */
export type OrderBy<TSchema, TName, TExtra extends string = never> =
  | OrderTerm<FieldName<TSchema, TName> | TExtra>
  | readonly OrderTerm<FieldName<TSchema, TName> | TExtra>[]

/** The fields marked `true`, or else all but those marked `false`. */
export type Columns<TSchema, TName> = { [TField in FieldName<TSchema, TName>]?: boolean }

/** Relations to nest in each row. */
export type Include<TSchema, TName> = {
  [TRelation in keyof RelationsOf<TSchema, TName>]?:
    boolean | IncludeOptions<TSchema, TargetOf<RelationsOf<TSchema, TName>[TRelation]>>
}

type IncludeOptions<TSchema, TName> = Include<TSchema, TName> & {
  where?: Where<TSchema, TName>
  orderBy?: OrderBy<TSchema, TName>
  /** For each parent. */
  limit?: number
  columns?: Columns<TSchema, TName>
  include?: Include<TSchema, TName>
  with?: Include<TSchema, TName>
}

/** A type that is inferred is not checked for unknown properties, so these do that. */
type KnownColumns<TSchema, TName, TColumns> = {
  [TField in keyof TColumns]: TField extends FieldName<TSchema, TName> ? unknown : never
}
export type KnownIncludes<TSchema, TName, TInclude> = {
  [TRelation in keyof TInclude]: TRelation extends keyof RelationsOf<TSchema, TName>
    ? KnownIncludeOptions<
        TSchema,
        TargetOf<RelationsOf<TSchema, TName>[TRelation]>,
        TInclude[TRelation]
      >
    : never
}
type KnownIncludeOptions<TSchema, TName, TOptions> = TOptions extends object
  ? {
      [TOption in keyof TOptions]: TOption extends 'where' | 'orderBy' | 'limit'
        ? unknown
        : TOption extends 'columns'
          ? KnownColumns<TSchema, TName, TOptions[TOption]>
          : TOption extends 'include' | 'with'
            ? KnownIncludes<TSchema, TName, TOptions[TOption]>
            : KnownIncludes<TSchema, TName, TOptions>[TOption]
    }
  : unknown

/** The options that the server reads, but for includes. */
export interface ServerOptions<TSchema, TName, TColumns, TExtra extends string = never> {
  where?: Where<TSchema, TName>
  orderBy?: OrderBy<TSchema, TName, TExtra>
  limit?: number
  offset?: number
  /** Only rows after this one in the order. It needs the fields of the order and the key. */
  after?: Partial<FieldsOf<TSchema, TName>>
  /** Like `after`, but the row itself is the first. */
  startAt?: Partial<FieldsOf<TSchema, TName>>
  /** Only rows before this one in the order. With `limit`, the nearest ones. */
  before?: Partial<FieldsOf<TSchema, TName>>
  columns?: TColumns & NoInfer<KnownColumns<TSchema, TName, TColumns>>
  /** Only the rows with these keys. */
  keys?: readonly AnyKey<TSchema, TName>[]
}
