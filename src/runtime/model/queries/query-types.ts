/**
 * The types of a query's options. Throughout, `TSchema` is the schema and `TName` is the name of
 * one of its collections.
 */
import type { AnyKey, FieldsOf, RelationsOf, TargetOf, Where } from '../schema/schema-types'

type FieldName<TSchema, TName> = keyof FieldsOf<TSchema, TName> & string
type OrderTerm<TField extends string> = TField | `${TField}.${'asc' | 'desc'}`

/** Fields to sort by, such as `'createdAt.desc'`. The key breaks ties. */
export type OrderBy<TSchema, TName, TExtra extends string = never> =
  | OrderTerm<FieldName<TSchema, TName> | TExtra>
  | readonly OrderTerm<FieldName<TSchema, TName> | TExtra>[]

/** The fields to read: those marked `true`, or if there are none, all but those marked `false`. */
export type Columns<TSchema, TName> = { [TField in FieldName<TSchema, TName>]?: boolean }

/** Relations to nest in each row. */
export type Include<TSchema, TName> = {
  [TRelation in keyof RelationsOf<TSchema, TName>]?:
    boolean | IncludeOptions<TSchema, TargetOf<RelationsOf<TSchema, TName>[TRelation]>>
}

/** The options of one included relation. Its own relations may be named right beside them. */
type IncludeOptions<TSchema, TName> = Include<TSchema, TName> & {
  /** Only the related rows that match. */
  where?: Where<TSchema, TName>
  /** The order of the related rows. */
  orderBy?: OrderBy<TSchema, TName>
  /** The most related rows for each parent row. */
  limit?: number
  /** The fields to read of each related row. */
  columns?: Columns<TSchema, TName>
  /** Relations to nest in each related row. */
  include?: Include<TSchema, TName>
  /** Drizzle's name for `include`. */
  with?: Include<TSchema, TName>
}

// TypeScript does not check an inferred type for unknown properties. The `Known...` types do: they
// map each known name to `unknown`, which accepts any value, and each other name to `never`.

type KnownColumns<TSchema, TName, TColumns> = {
  [TField in keyof TColumns]: TField extends FieldName<TSchema, TName> ? unknown : never
}

/** Refuses the names in an `include` that are not relations, at any depth. */
export type KnownIncludes<TSchema, TName, TInclude> = {
  [TRelation in keyof TInclude]: TRelation extends keyof RelationsOf<TSchema, TName>
    ? KnownIncludeOptions<
        TSchema,
        TargetOf<RelationsOf<TSchema, TName>[TRelation]>,
        TInclude[TRelation]
      >
    : never
}

/**
 * Checks the options of one included relation. A boolean has none to check. A name that is not an
 * option has to be a nested relation. The cases are inline, since an alias takes longer to check.
 */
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

/** The options that the server reads, except for includes. */
export interface ServerOptions<TSchema, TName, TColumns, TExtra extends string = never> {
  /**
   * Only the rows that match.
   *
   * @example
   * ```ts
   * where: and(eq('published', true), gt('views', 100))
   * ```
   */
  where?: Where<TSchema, TName>
  /**
   * The fields to sort by. The key breaks ties.
   *
   * @example
   * ```ts
   * orderBy: ['createdAt.desc', 'title']
   * ```
   */
  orderBy?: OrderBy<TSchema, TName, TExtra>
  /** The most rows to return. */
  limit?: number
  /** The number of rows to skip. */
  offset?: number
  /** Only the rows after this row in the order. It needs the fields of the order and the key. */
  after?: Partial<FieldsOf<TSchema, TName>>
  /** Like `after`, but includes the row itself. */
  startAt?: Partial<FieldsOf<TSchema, TName>>
  /** Only the rows before this row in the order. With `limit`, the nearest ones. */
  before?: Partial<FieldsOf<TSchema, TName>>
  /** The fields to read: those marked `true`, or else all but those marked `false`. */
  columns?: TColumns & NoInfer<KnownColumns<TSchema, TName, TColumns>>
  /** Only the rows with these keys. */
  keys?: readonly AnyKey<TSchema, TName>[]
}
