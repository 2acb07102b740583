import type { FieldsOf } from '../../model/schema/schema-types'
import type { FindOptions } from './options'
import type { Wrapped } from './query'

type FieldName<TSchema, TName> = keyof FieldsOf<TSchema, TName> & string

type GroupBy<TSchema, TName> =
  FieldName<TSchema, TName> | readonly FieldName<TSchema, TName>[] | undefined

/** The options of a count, a sum, an average, a minimum or a maximum. */
export interface AggregateOptions<TSchema, TName, TGroupBy> extends Pick<
  FindOptions<TSchema, TName>,
  'where' | 'keys' | 'enabled' | 'fetchPolicy' | 'params'
> {
  /**
   * Groups the rows by one field or several. The result is then a list of `{ group, value }`,
   * sorted by those fields.
   */
  groupBy?: TGroupBy
}

/** The field names of a `groupBy` option, as a union. */
type GroupedFields<TGroupBy> = TGroupBy extends readonly unknown[] ? TGroupBy[number] : TGroupBy

/** The value of a reactive query is `null` until the server has responded. */
type ValueWhileLoading<TWrapper> = TWrapper extends 'request' ? null : never

/** One value, or with `groupBy` a value for each group. */
type AggregateResult<TRow, TGroupBy, TValue, TWrapper> = Wrapped<
  TWrapper,
  [TGroupBy] extends [undefined]
    ? TValue | ValueWhileLoading<TWrapper>
    : {
        /** The values that the group's rows have in the `groupBy` fields. */
        group: Pick<TRow, GroupedFields<TGroupBy> & keyof TRow>
        /** The aggregate of the group's rows. */
        value: TValue
      }[]
>

/** The names of the fields that may hold a number. Text counts, since a decimal is text. */
type NumericField<TRow> = {
  [TField in keyof TRow]-?: NonNullable<TRow[TField]> extends number | bigint | string
    ? TField
    : never
}[keyof TRow]

/**
 * An aggregate of one field, whose name must be in `TAllowed`. Its value has the type of that
 * field, unless `TValue` gives another.
 */
interface FieldAggregate<TSchema, TName, TWrapper, TAllowed, TValue = never> {
  <
    TField extends TAllowed & FieldName<TSchema, TName>,
    const TGroupBy extends GroupBy<TSchema, TName> = undefined,
  >(
    field: TField,
    options?: AggregateOptions<TSchema, TName, TGroupBy>,
  ): AggregateResult<
    FieldsOf<TSchema, TName>,
    TGroupBy,
    ([TValue] extends [never] ? FieldsOf<TSchema, TName>[TField] : TValue) | null,
    TWrapper
  >
}

/** The aggregates of a collection. The server computes them without sending the rows. */
export interface Aggregates<TSchema, TName, TWrapper> {
  /**
   * The number of rows.
   * @example
   * const total = await store.todos.count()
   * const { data } = await store.todos.liveQuery(q => q.count({ where: eq('done', false) }))
   */
  count: <const TGroupBy extends GroupBy<TSchema, TName> = undefined>(
    options?: AggregateOptions<TSchema, TName, TGroupBy>,
  ) => AggregateResult<FieldsOf<TSchema, TName>, TGroupBy, number, TWrapper>
  /**
   * The sum of a field. As in SQL, the sum of no values is `null`.
   * @example
   * const totals = await store.orders.sum('total', { groupBy: 'customerId' })
   * // [{ group: { customerId: 1 }, value: 250 }, ...]
   */
  sum: FieldAggregate<TSchema, TName, TWrapper, NumericField<FieldsOf<TSchema, TName>>>
  /**
   * The average of a field, leaving out NULLs. The average of no values is `null`.
   * @example const average = await store.posts.avg('views')
   */
  avg: FieldAggregate<TSchema, TName, TWrapper, NumericField<FieldsOf<TSchema, TName>>, number>
  /**
   * The smallest value of a field, or `null` if there are no values.
   * @example const earliest = await store.posts.min('createdAt')
   */
  min: FieldAggregate<TSchema, TName, TWrapper, string>
  /**
   * The largest value of a field, or `null` if there are no values.
   * @example const mostViews = await store.posts.max('views')
   */
  max: FieldAggregate<TSchema, TName, TWrapper, string>
}
