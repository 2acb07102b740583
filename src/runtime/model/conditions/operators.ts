/**
 * The functions that apps build conditions with. Each returns plain JSON, and keeps the literal
 * types of its arguments, so that `where` can check them against the collection. Every export of
 * this file is public. `types.ts` says how to add an operator.
 */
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

/**
 * Matches rows whose field equals the value. As in SQL, NULL equals nothing: use `isNull`.
 *
 * @example
 * ```ts
 * store.todos.findMany({ where: eq('done', false) })
 * ```
 */
export const eq: ValueBuilder<'eq'> = (field, value) => ({ operator: 'eq', field, value })

/**
 * Matches rows whose field differs from the value, and is not NULL.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: ne('status', 'draft') })
 * ```
 */
export const ne: ValueBuilder<'ne'> = (field, value) => ({ operator: 'ne', field, value })

/**
 * Matches rows whose field is greater than the value.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: gt('views', 100) })
 * ```
 */
export const gt: ValueBuilder<'gt'> = (field, value) => ({ operator: 'gt', field, value })

/** Matches rows whose field is greater than or equal to the value. */
export const gte: ValueBuilder<'gte'> = (field, value) => ({ operator: 'gte', field, value })

/**
 * Matches rows whose field is less than the value.
 *
 * @example
 * ```ts
 * store.todos.findMany({ where: lt('dueAt', new Date('2030-01-31')) })
 * ```
 */
export const lt: ValueBuilder<'lt'> = (field, value) => ({ operator: 'lt', field, value })

/** Matches rows whose field is less than or equal to the value. */
export const lte: ValueBuilder<'lte'> = (field, value) => ({ operator: 'lte', field, value })

/**
 * Matches rows whose field equals one of the values. An empty list matches no row.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: inArray('status', ['draft', 'review']) })
 * ```
 */
export const inArray: ValueBuilder<'inArray', List> = (field, value) => ({
  operator: 'inArray',
  field,
  value,
})

/**
 * Matches rows whose field equals none of the values, and is not NULL. An empty list matches
 * every row.
 */
export const notInArray: ValueBuilder<'notInArray', List> = (field, value) => ({
  operator: 'notInArray',
  field,
  value,
})

/**
 * Matches rows whose field fits a pattern, in which `%` is any text and `_` any one character.
 * Whether case counts depends on the database. For text that a user has typed, use `containsText`.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: like('slug', '2030-%') })
 * ```
 */
export const like: ValueBuilder<'like', string> = (field, value) => ({
  operator: 'like',
  field,
  value,
})

/** Matches rows whose field does not fit a `like` pattern, and is not NULL. */
export const notLike: ValueBuilder<'notLike', string> = (field, value) => ({
  operator: 'notLike',
  field,
  value,
})

/**
 * The same as `like`, but ignores case. SQLite ignores the case of ASCII letters only.
 *
 * @example
 * ```ts
 * store.users.findMany({ where: ilike('email', '%@example.com') })
 * ```
 */
export const ilike: ValueBuilder<'ilike', string> = (field, value) => ({
  operator: 'ilike',
  field,
  value,
})

/** The same as `notLike`, but ignores case. */
export const notIlike: ValueBuilder<'notIlike', string> = (field, value) => ({
  operator: 'notIlike',
  field,
  value,
})

/**
 * Matches rows whose field contains the text, ignoring case. `%` and `_` stand for themselves, so
 * the text may be what a user has typed.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: containsText('title', search.value) })
 * ```
 */
export function containsText<const TField extends string>(
  field: TField,
  text: string,
): { operator: 'ilike'; field: TField; value: string; escape: true } {
  return { operator: 'ilike', field, value: `%${text.replace(/[%_\\]/g, '\\$&')}%`, escape: true }
}

/**
 * Matches rows whose array has all of the values. The field is an array column, or a JSON array
 * of texts or numbers.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: arrayContains('tags', ['nuxt', 'sql']) })
 * ```
 */
export const arrayContains: ValueBuilder<'arrayContains', List> = (field, value) => ({
  operator: 'arrayContains',
  field,
  value,
})

/** Matches rows whose array has nothing but these values. */
export const arrayContained: ValueBuilder<'arrayContained', List> = (field, value) => ({
  operator: 'arrayContained',
  field,
  value,
})

/** Matches rows whose array has at least one of the values. */
export const arrayOverlaps: ValueBuilder<'arrayOverlaps', List> = (field, value) => ({
  operator: 'arrayOverlaps',
  field,
  value,
})

/**
 * Matches rows whose field lies between two values, both included.
 *
 * @example
 * ```ts
 * store.products.findMany({ where: between('price', 10, 20) })
 * ```
 */
export const between: RangeBuilder<'between'> = (field, value1, value2) => ({
  operator: 'between',
  field,
  value1,
  value2,
})

/** Matches rows whose field is below the first value or above the second. */
export const notBetween: RangeBuilder<'notBetween'> = (field, value1, value2) => ({
  operator: 'notBetween',
  field,
  value1,
  value2,
})

/**
 * Matches rows whose field is NULL.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: isNull('deletedAt') })
 * ```
 */
export const isNull: NullBuilder<'isNull'> = field => ({ operator: 'isNull', field })

/** Matches rows whose field is not NULL. */
export const isNotNull: NullBuilder<'isNotNull'> = field => ({ operator: 'isNotNull', field })

/**
 * Matches rows that meet all of the conditions. Those that are `undefined` are dropped.
 *
 * @example
 * ```ts
 * store.todos.findMany({
 *   where: and(eq('listId', 1), hideDone ? eq('done', false) : undefined),
 * })
 * ```
 */
export const and: JunctionBuilder<'and'> = (...conditions) => ({
  operator: 'and',
  conditions: conditions.filter(isDefined),
})

/**
 * Matches rows that meet at least one of the conditions. Those that are `undefined` are dropped,
 * and if none is left, every row matches.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: or(eq('pinned', true), gt('views', 100)) })
 * ```
 */
export const or: JunctionBuilder<'or'> = (...conditions) => ({
  operator: 'or',
  conditions: conditions.filter(isDefined),
})

/**
 * Matches rows for which the condition is false. As in SQL, a comparison with NULL is neither
 * true nor false, so such a row matches neither the condition nor its `not`.
 *
 * @example
 * ```ts
 * store.posts.findMany({ where: not(exists('comments')) })
 * ```
 */
export function not<const TCondition extends Condition>(
  condition: TCondition,
): { operator: 'not'; condition: TCondition } {
  return { operator: 'not', condition }
}

/**
 * Matches rows that have a related row. If a condition is given, the related row must meet it.
 *
 * @example
 * ```ts
 * store.users.findMany({ where: exists('posts', gt('views', 100)) })
 * ```
 */
export function exists<
  const TRelation extends string,
  const TCondition extends Condition | undefined = undefined,
>(
  relation: TRelation,
  condition?: TCondition,
): { operator: 'exists'; relation: TRelation; condition?: NoInfer<TCondition> } {
  return { operator: 'exists', relation, condition }
}

function isDefined<T>(condition: T): condition is NonNullable<T> {
  return condition !== undefined
}
