import type { FetchPolicy } from '../queries/request'
import type { RowMembers } from './collection'
import type { AnyKey, FieldsOf, RelationsOf, TargetOf, Where } from '../../model/schema-types'

type FieldName<TSchema, TName> = keyof FieldsOf<TSchema, TName> & string
type OrderTerm<TField extends string> = TField | `${TField}.${'asc' | 'desc'}`

/** Fields to sort by, such as `'createdAt.desc'`. The key breaks ties. */
export type OrderBy<TSchema, TName> = OrderTerm<FieldName<TSchema, TName>> | readonly OrderTerm<FieldName<TSchema, TName>>[]

/** The fields marked `true`, or else all but those marked `false`. */
export type Columns<TSchema, TName> = { [TField in FieldName<TSchema, TName>]?: boolean }

/** Relations to nest in each row. */
export type Include<TSchema, TName> = {
  [TRelation in keyof RelationsOf<TSchema, TName>]?: boolean | IncludeOptions<TSchema, TargetOf<RelationsOf<TSchema, TName>[TRelation]>>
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
type KnownColumns<TSchema, TName, TColumns> = { [TField in keyof TColumns]: TField extends FieldName<TSchema, TName> ? unknown : never }
type KnownIncludes<TSchema, TName, TInclude> = {
  [TRelation in keyof TInclude]: TRelation extends keyof RelationsOf<TSchema, TName>
    ? KnownIncludeOptions<TSchema, TargetOf<RelationsOf<TSchema, TName>[TRelation]>, TInclude[TRelation]>
    : never
}
type KnownIncludeOptions<TSchema, TName, TOptions> = TOptions extends object
  ? {
      [TOption in keyof TOptions]: TOption extends 'where' | 'orderBy' | 'limit' ? unknown
        : TOption extends 'columns' ? KnownColumns<TSchema, TName, TOptions[TOption]>
          : TOption extends 'include' | 'with' ? KnownIncludes<TSchema, TName, TOptions[TOption]>
            : KnownIncludes<TSchema, TName, TOptions>[TOption]
    }
  : unknown

interface ServerOptions<TSchema, TName, TColumns> {
  where?: Where<TSchema, TName>
  orderBy?: OrderBy<TSchema, TName>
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

/** The options of a read. */
export interface FindOptions<TSchema, TName, TInclude = Include<TSchema, TName>, TColumns = Columns<TSchema, TName>, TWith = Include<TSchema, TName>> extends ServerOptions<TSchema, TName, TColumns> {
  /** One row, by its key. While it is `null` or `undefined`, so is the result of `first`. */
  key?: AnyKey<TSchema, TName> | null
  include?: TInclude & NoInfer<KnownIncludes<TSchema, TName, TInclude>>
  /** With `false`, nothing is read and the result is empty. */
  enabled?: boolean
  /** Counts from 0. */
  pageIndex?: number
  pageSize?: number
  /** Runs on the client, on the rows that the other options give. */
  filter?: (row: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>) => unknown
  /** Runs on the client, on the rows that the other options give. */
  sort?: (a: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>, b: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>) => number
  fetchPolicy?: FetchPolicy
  /** With `false`, the read is never part of a batch. */
  batch?: boolean
  /** Another place for the server's options. Names that the store does not know reach your hooks in `query`. */
  params?: ServerOptions<TSchema, TName, TColumns> & { with?: TWith & NoInfer<KnownIncludes<TSchema, TName, TWith>>, [name: string]: unknown }
}

type Marked<TColumns, TMark> = { [TField in keyof TColumns]-?: TColumns[TField] extends TMark ? TField : never }[keyof TColumns]

/** Fields whose mark is known only at run time. */
type Undecided<TColumns> = Exclude<keyof TColumns, Marked<TColumns, true> | Marked<TColumns, false | undefined>>

type Selected<TRow, TColumns> = [TColumns] extends [object]
  ? [Marked<TColumns, true>] extends [never]
      ? [Undecided<TColumns>] extends [never] ? Omit<TRow, Marked<TColumns, false>> : Partial<Omit<TRow, Marked<TColumns, false>>>
      : Pick<TRow, Marked<TColumns, true> & keyof TRow> & Partial<Pick<TRow, Undecided<TColumns> & keyof TRow>>
  : TRow

/** `with` takes the place of `include`. */
type Preferred<TWith, TInclude> = [TWith] extends [object] ? TWith : TInclude

type Option<TOptions, TName extends string> = TOptions extends Record<TName, infer TValue> ? TValue : unknown

type IncludedRow<TSchema, TName, TOptions> = TOptions extends object
  ? ResultRow<TSchema, TName, TOptions & Preferred<Option<TOptions, 'with'>, Option<TOptions, 'include'>>, Option<TOptions, 'columns'>>
  : ResultRow<TSchema, TName>

type Related<TSchema, TRelation, TOptions> = TOptions extends false | undefined
  ? undefined
  : TRelation extends { many: true } ? IncludedRow<TSchema, TargetOf<TRelation>, TOptions>[] : IncludedRow<TSchema, TargetOf<TRelation>, TOptions> | null

type Included<TSchema, TRelations, TInclude> = {
  [TRelation in keyof TInclude & keyof TRelations]: Related<TSchema, TRelations[TRelation], TInclude[TRelation]>
}

/** A row as a read gives it. */
export type ResultRow<TSchema, TName, TInclude = unknown, TColumns = unknown>
  = Readonly<Selected<FieldsOf<TSchema, TName>, TColumns> & Included<TSchema, RelationsOf<TSchema, TName>, TInclude>> & RowMembers<TSchema, TName>

/** The row that some `FindOptions` give. */
export type FoundRow<TSchema, TName, TInclude, TColumns, TWith> = ResultRow<TSchema, TName, Preferred<TWith, TInclude>, TColumns>
