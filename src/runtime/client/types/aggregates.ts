import type { Wrapped } from './collection'
import type { FindOptions } from './options'
import type { FieldsOf } from '../../model/schema/schema-types'

type FieldName<TSchema, TName> = keyof FieldsOf<TSchema, TName> & string
type GroupBy<TSchema, TName> =
  FieldName<TSchema, TName> | readonly FieldName<TSchema, TName>[] | undefined

/** The options of a count, a sum, an average, a minimum or a maximum. */
export interface AggregateOptions<TSchema, TName, TGroupBy> extends Pick<
  FindOptions<TSchema, TName>,
  'where' | 'keys' | 'enabled' | 'fetchPolicy' | 'params'
> {
  /** Gives a value for each group of rows that agree on these fields, in the order of those fields. */
  groupBy?: TGroupBy
}

/** A reactive query has `null` until the server has answered. */
type Result<TRow, TGroupBy, TValue, TWrapper> = Wrapped<
  TWrapper,
  [TGroupBy] extends [undefined]
    ? TValue | (TWrapper extends 'request' ? null : never)
    : {
        group: Pick<
          TRow,
          (TGroupBy extends readonly unknown[] ? TGroupBy[number] : TGroupBy) & keyof TRow
        >
        value: TValue
      }[]
>

/** Decimals are text. */
type NumericField<TRow> = {
  [TField in keyof TRow]-?: NonNullable<TRow[TField]> extends number | bigint | string
    ? TField
    : never
}[keyof TRow]

interface OfField<TSchema, TName, TWrapper, TAllowed, TValue = never> {
  <
    TField extends TAllowed & FieldName<TSchema, TName>,
    const TGroupBy extends GroupBy<TSchema, TName> = undefined,
  >(
    field: TField,
    options?: AggregateOptions<TSchema, TName, TGroupBy>,
  ): Result<
    FieldsOf<TSchema, TName>,
    TGroupBy,
    ([TValue] extends [never] ? FieldsOf<TSchema, TName>[TField] : TValue) | null,
    TWrapper
  >
}

/** The server works these out, without sending the rows. */
export interface Aggregates<TSchema, TName, TWrapper> {
  /** The number of rows. */
  count: <const TGroupBy extends GroupBy<TSchema, TName> = undefined>(
    options?: AggregateOptions<TSchema, TName, TGroupBy>,
  ) => Result<FieldsOf<TSchema, TName>, TGroupBy, number, TWrapper>
  /** The sum of a field. As in SQL, that of no values is `null`. */
  sum: OfField<TSchema, TName, TWrapper, NumericField<FieldsOf<TSchema, TName>>>
  /** The average of a field, leaving out NULLs. */
  avg: OfField<TSchema, TName, TWrapper, NumericField<FieldsOf<TSchema, TName>>, number>
  /** The smallest value of a field. */
  min: OfField<TSchema, TName, TWrapper, string>
  /** The largest value of a field. */
  max: OfField<TSchema, TName, TWrapper, string>
}
