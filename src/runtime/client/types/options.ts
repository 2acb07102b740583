import type { AppLocalFields } from '../../model/schema/app-schema'
import type {
  Columns,
  Include,
  KnownIncludes,
  ServerOptions,
} from '../../model/queries/query-types'
import type {
  AnyKey,
  FieldsOf,
  RelationsOf,
  TargetOf,
  WithIncluded,
} from '../../model/schema/schema-types'
import type { FetchPolicy } from '../queries/request'
import type { RowMembers } from './collection'

declare global {
  /**
   * The fields that the app's hooks add with `extras`, by collection. The app declares them.
   * @example declare global { interface RstoreDrizzleExtras { posts: { score: number } } }
   */
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface RstoreDrizzleExtras {}
}

/** They are optional, since the answer to a write has none. */
export type ExtrasOf<TName> = TName extends keyof RstoreDrizzleExtras
  ? Partial<RstoreDrizzleExtras[TName]>
  : unknown

type ExtraName<TName> = keyof ExtrasOf<TName> & string

/** The options of a read. */
export interface FindOptions<
  TSchema,
  TName,
  TInclude = Include<TSchema, TName>,
  TColumns = Columns<TSchema, TName>,
  TWith = Include<TSchema, TName>,
> extends ServerOptions<TSchema, TName, TColumns, ExtraName<TName>> {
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
  sort?: (
    a: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>,
    b: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>,
  ) => number
  fetchPolicy?: FetchPolicy
  /** With `false`, the read is never part of a batch. */
  batch?: boolean
  /** From rstore. Equal reads are always shared. */
  dedupe?: boolean
  /** From rstore. Rows that nothing needs are always collected. */
  experimentalGarbageCollection?: boolean
  /** From rstore, where it is for plugins. */
  meta?: object
  /** Another place for the server's options. Names that the store does not know reach your hooks in `query`. */
  params?: ServerOptions<TSchema, TName, TColumns, ExtraName<TName>> & {
    with?: TWith & NoInfer<KnownIncludes<TSchema, TName, TWith>>
    [name: string]: unknown
  }
}

type Marked<TColumns, TMark> = {
  [TField in keyof TColumns]-?: TColumns[TField] extends TMark ? TField : never
}[keyof TColumns]

/** Fields whose mark is known only at run time. */
type Undecided<TColumns> = Exclude<
  keyof TColumns,
  Marked<TColumns, true> | Marked<TColumns, false | undefined>
>

type Selected<TRow, TColumns> = [TColumns] extends [object]
  ? [Marked<TColumns, true>] extends [never]
    ? [Undecided<TColumns>] extends [never]
      ? Omit<TRow, Marked<TColumns, false>>
      : Partial<Omit<TRow, Marked<TColumns, false>>>
    : Pick<TRow, Marked<TColumns, true> & keyof TRow> &
        Partial<Pick<TRow, Undecided<TColumns> & keyof TRow>>
  : TRow

/** `with` takes the place of `include`. */
type Preferred<TWith, TInclude> = [TWith] extends [object] ? TWith : TInclude

type Option<TOptions, TName extends string> =
  TOptions extends Record<TName, infer TValue> ? TValue : unknown

type IncludedRow<TSchema, TName, TOptions> = TOptions extends object
  ? ResultRow<
      TSchema,
      TName,
      TOptions & Preferred<Option<TOptions, 'with'>, Option<TOptions, 'include'>>,
      Option<TOptions, 'columns'>
    >
  : ResultRow<TSchema, TName>

type Related<TSchema, TRelation, TOptions> = TOptions extends false | undefined
  ? undefined
  : TRelation extends { many: true }
    ? IncludedRow<TSchema, TargetOf<TRelation>, TOptions>[]
    : IncludedRow<TSchema, TargetOf<TRelation>, TOptions> | null

type Included<TSchema, TRelations, TInclude> = {
  [TRelation in keyof TInclude & keyof TRelations]: Related<
    TSchema,
    TRelations[TRelation],
    TInclude[TRelation]
  >
}

/** The fields of a collection that stay on the device. */
export type LocalFieldsOf<TName> = AppLocalFields extends { settings: infer TSettings }
  ? TName extends keyof TSettings
    ? TSettings[TName] extends { localFields: infer TFields }
      ? TFields
      : unknown
    : unknown
  : unknown

/** A row as a read gives it. */
export type ResultRow<TSchema, TName, TInclude = unknown, TColumns = unknown> = Readonly<
  WithIncluded<
    Selected<FieldsOf<TSchema, TName>, TColumns>,
    Included<TSchema, RelationsOf<TSchema, TName>, TInclude>
  > &
    LocalFieldsOf<TName> &
    ExtrasOf<TName>
> &
  RowMembers<TSchema, TName>

/** The row that some `FindOptions` give. */
export type FoundRow<TSchema, TName, TInclude, TColumns, TWith> = ResultRow<
  TSchema,
  TName,
  Preferred<TWith, TInclude>,
  TColumns
>
