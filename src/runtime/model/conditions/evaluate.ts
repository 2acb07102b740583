import { itemOf, type Relation, type Row } from '../schema/catalog'
import { compareRanks, type Rank, rankOf } from '../values/ordering'
import { compileCollationCheck, isDecidable, likelyRankOf } from './decidability'
import { compileLike } from './like'
import type { Exists, FieldTest, ParsedCondition } from './types'

export type Predicate = (row: Row) => boolean

/** The related rows that are at hand, and whether there can be no others. */
export type RelatedRows = (relation: Relation, row: Row) => { rows: Iterable<Row>; all: boolean }

/** SQL's three truth values. */
type Truth = boolean | null

/** Matches the rows for which the database is sure to find the condition true. */
export function certainly(
  condition: ParsedCondition | undefined,
  related?: RelatedRows,
): Predicate {
  return compile(condition, true, false, related)
}

/** Also matches the rows for which it might: those that lack a tested field, or whose related rows are not at hand. */
export function possibly(condition: ParsedCondition | undefined, related?: RelatedRows): Predicate {
  return compile(condition, true, true, related)
}

/** Where a value is at hand and only the database knows how it compares, this goes by the most usual way. A value that is not counts as `assumed`. */
export function probably(
  condition: ParsedCondition | undefined,
  related?: RelatedRows,
  assumed = false,
): Predicate {
  return compile(condition, true, assumed, related, true)
}

/** Tells whether the condition comes out as `wanted`. NULL is neither outcome, and what is not known counts as `assumed`. */
function compile(
  condition: ParsedCondition | undefined,
  wanted: boolean,
  assumed: boolean,
  related?: RelatedRows,
  guesses = false,
): Predicate {
  if (!condition) return () => wanted
  if (condition.operator === 'not') {
    return compile(condition.condition, !wanted, assumed, related, guesses)
  }
  if (condition.operator === 'exists') {
    return related ? compileExists(condition, wanted, assumed, related, guesses) : () => assumed
  }
  if ('conditions' in condition) {
    const parts = condition.conditions.map(part => compile(part, wanted, assumed, related, guesses))
    return (condition.operator === 'and') === wanted
      ? row => parts.every(part => part(row))
      : row => parts.some(part => part(row))
  }
  if (!guesses && !isDecidable(condition)) return () => assumed
  const isInDoubt = guesses ? undefined : compileCollationCheck(condition)
  const test = compileTest(condition)
  const { name } = condition.field
  return row =>
    row[name] === undefined || isInDoubt?.(row[name]) ? assumed : test(row[name]) === wanted
}

function compileExists(
  { relation, condition }: Exists,
  wanted: boolean,
  assumed: boolean,
  related: RelatedRows,
  guesses: boolean,
): Predicate {
  const matches = compile(condition, true, wanted === assumed, related, guesses)
  return row => {
    if (relation.from.some(({ name }) => row[name] === undefined)) return assumed
    const { rows, all } = related(relation, row)
    for (const other of rows) {
      if (matches(other)) return wanted
    }
    return all ? !wanted : assumed
  }
}

function compileTest({ operator, field, values, escape }: FieldTest): (value: unknown) => Truth {
  const opposite = (positive: FieldTest['operator']): ((value: unknown) => Truth) => {
    const test = compileTest({ operator: positive, field, values, escape })
    return value => {
      const truth = test(value)
      return truth === null ? null : !truth
    }
  }
  const compared = (
    operand: unknown,
    holds: (comparison: number) => boolean,
  ): ((value: unknown) => Truth) => {
    const rank = likelyRankOf(field, operand)
    return value =>
      value === null || rank === null ? null : holds(compareRanks(likelyRankOf(field, value), rank))
  }
  const onArray = (
    holds: (members: unknown[], given: unknown[]) => boolean,
  ): ((value: unknown) => Truth) => {
    const ranks = (list: unknown[]): unknown[] =>
      field.item ? list.map(member => rankOf(itemOf(field), member)) : list
    const given = ranks(values)
    return value => (Array.isArray(value) ? holds(ranks(value), given) : null)
  }

  switch (operator) {
    case 'isNull':
      return value => value === null
    case 'eq':
      return compared(values[0], comparison => comparison === 0)
    case 'gt':
      return compared(values[0], comparison => comparison > 0)
    case 'lt':
      return compared(values[0], comparison => comparison < 0)
    case 'between': {
      const isBelow = compared(values[0], comparison => comparison < 0)
      const isAbove = compared(values[1], comparison => comparison > 0)
      return value => {
        const below = isBelow(value)
        const above = isAbove(value)
        return below || above ? false : below === null || above === null ? null : true
      }
    }
    case 'inArray': {
      const ranks = new Set<Rank>(values.map(value => likelyRankOf(field, value)))
      if (!ranks.size) return () => false
      return value =>
        value === null
          ? null
          : ranks.has(likelyRankOf(field, value)) || (ranks.has(null) ? null : false)
    }
    case 'like':
    case 'ilike': {
      const matches = compileLike(
        values[0] as string,
        field.dialect,
        operator === 'ilike' || field.dialect === 'mysql',
        escape,
      )
      return value => (value === null ? null : matches(String(value)))
    }
    case 'arrayContains':
      return onArray((members, given) => given.every(value => members.includes(value)))
    case 'arrayContained':
      return onArray((members, given) => members.every(member => given.includes(member)))
    case 'arrayOverlaps':
      return onArray((members, given) => given.some(value => members.includes(value)))
    case 'isNotNull':
      return opposite('isNull')
    case 'ne':
      return opposite('eq')
    case 'lte':
      return opposite('gt')
    case 'gte':
      return opposite('lt')
    case 'notBetween':
      return opposite('between')
    case 'notInArray':
      return opposite('inArray')
    case 'notLike':
      return opposite('like')
    case 'notIlike':
      return opposite('ilike')
  }
}
