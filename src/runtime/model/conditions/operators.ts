import type { Condition } from './types'

type ValueBuilder<TOperator, TBound = unknown> = <
  const TField extends string,
  const TValue extends TBound,
>(
  field: TField,
  value: TValue,
) => { operator: TOperator; field: TField; value: TValue }
type RangeBuilder<TOperator> = <const TField extends string, const TLow, const THigh>(
  field: TField,
  low: TLow,
  high: THigh,
) => { operator: TOperator; field: TField; value1: TLow; value2: THigh }
type NullBuilder<TOperator> = <const TField extends string>(
  field: TField,
) => { operator: TOperator; field: TField }
type JunctionBuilder<TOperator> = <const TParts extends (Condition | undefined)[]>(
  ...conditions: TParts
) => { operator: TOperator; conditions: NonNullable<TParts[number]>[] }
type List = readonly unknown[]

/** The field equals the value. As in SQL, NULL equals nothing: use `isNull`. */
export const eq: ValueBuilder<'eq'> = (field, value) => ({ operator: 'eq', field, value })
/** The field differs from the value, and is not NULL. */
export const ne: ValueBuilder<'ne'> = (field, value) => ({ operator: 'ne', field, value })
/** The field is greater than the value. */
export const gt: ValueBuilder<'gt'> = (field, value) => ({ operator: 'gt', field, value })
/** The field is greater than the value, or equal. */
export const gte: ValueBuilder<'gte'> = (field, value) => ({ operator: 'gte', field, value })
/** The field is less than the value. */
export const lt: ValueBuilder<'lt'> = (field, value) => ({ operator: 'lt', field, value })
/** The field is less than the value, or equal. */
export const lte: ValueBuilder<'lte'> = (field, value) => ({ operator: 'lte', field, value })
/** The field equals one of the values. */
export const inArray: ValueBuilder<'inArray', List> = (field, value) => ({
  operator: 'inArray',
  field,
  value,
})
/** The field equals none of the values, and is not NULL. */
export const notInArray: ValueBuilder<'notInArray', List> = (field, value) => ({
  operator: 'notInArray',
  field,
  value,
})
/** The field matches a pattern, in which `%` is any text and `_` any one character. */
export const like: ValueBuilder<'like', string> = (field, value) => ({
  operator: 'like',
  field,
  value,
})
/** The field does not match the pattern. */
export const notLike: ValueBuilder<'notLike', string> = (field, value) => ({
  operator: 'notLike',
  field,
  value,
})
/** `like`, ignoring case. */
export const ilike: ValueBuilder<'ilike', string> = (field, value) => ({
  operator: 'ilike',
  field,
  value,
})
/** `notLike`, ignoring case. */
export const notIlike: ValueBuilder<'notIlike', string> = (field, value) => ({
  operator: 'notIlike',
  field,
  value,
})
/** The field has this text in it, ignoring case. `%` and `_` stand for themselves, so it is safe for what a user has typed. */
export function containsText<const TField extends string>(
  field: TField,
  text: string,
): { operator: 'ilike'; field: TField; value: string; escape: true } {
  return { operator: 'ilike', field, value: `%${text.replace(/[%_\\]/g, '\\$&')}%`, escape: true }
}

/** The field's array has all of the values. */
export const arrayContains: ValueBuilder<'arrayContains', List> = (field, value) => ({
  operator: 'arrayContains',
  field,
  value,
})
/** The field's array has nothing but these values. */
export const arrayContained: ValueBuilder<'arrayContained', List> = (field, value) => ({
  operator: 'arrayContained',
  field,
  value,
})
/** The field's array has one of the values, or more. */
export const arrayOverlaps: ValueBuilder<'arrayOverlaps', List> = (field, value) => ({
  operator: 'arrayOverlaps',
  field,
  value,
})
/** The field lies between two values, both included. */
export const between: RangeBuilder<'between'> = (field, value1, value2) => ({
  operator: 'between',
  field,
  value1,
  value2,
})
/** The field lies outside two values. */
export const notBetween: RangeBuilder<'notBetween'> = (field, value1, value2) => ({
  operator: 'notBetween',
  field,
  value1,
  value2,
})
/** The field is NULL. */
export const isNull: NullBuilder<'isNull'> = field => ({ operator: 'isNull', field })
/** The field is not NULL. */
export const isNotNull: NullBuilder<'isNotNull'> = field => ({ operator: 'isNotNull', field })
/** All of the conditions hold. Those that are `undefined` are dropped. */
export const and: JunctionBuilder<'and'> = (...conditions) => ({
  operator: 'and',
  conditions: conditions.filter(isGiven),
})
/** One of the conditions holds. Those that are `undefined` are dropped; if none is left, nothing is filtered. */
export const or: JunctionBuilder<'or'> = (...conditions) => ({
  operator: 'or',
  conditions: conditions.filter(isGiven),
})

/** The condition is false. As in SQL, a test of NULL is neither true nor false. */
export function not<const TCondition extends Condition>(
  condition: TCondition,
): { operator: 'not'; condition: TCondition } {
  return { operator: 'not', condition }
}

/** The row has a related row, and one that matches the condition if it is given. */
export function exists<
  const TRelation extends string,
  const TCondition extends Condition | undefined = undefined,
>(
  relation: TRelation,
  condition?: TCondition,
): { operator: 'exists'; relation: TRelation; condition?: NoInfer<TCondition> } {
  return { operator: 'exists', relation, condition }
}

function isGiven<T>(condition: T): condition is NonNullable<T> {
  return condition !== undefined
}
