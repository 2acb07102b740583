/**
 * Compiles a condition to a function that tests rows in JavaScript, with SQL's results.
 *
 * A test can fail to be true or false in two ways. It can be NULL, as in SQL, and then neither the
 * test nor its `not` matches. Or its result can be unknown here: the row lacks the field, related
 * rows are missing, or only the database can compare the values. `certainly`, `possibly` and
 * `probably` differ only in what they do with an unknown result.
 */
import { type Field, memberFieldOf, type Relation, type Row } from '../schema/catalog'
import { compareRanks, rankOf } from '../values/ordering'
import { compileCollationCheck, isDecidable, likelyRankOf } from './decidability'
import { compileLike } from './like'
import type { Exists, FieldOperator, FieldTest, ParsedCondition } from './types'

export type Predicate = (row: Row) => boolean

/** Returns the related rows that are known, and whether those are all. */
export type RelatedRows = (relation: Relation, row: Row) => { rows: Iterable<Row>; all: boolean }

/** Matches the rows for which the database is sure to find the condition true. */
export function certainly(
  condition: ParsedCondition | undefined,
  related?: RelatedRows,
): Predicate {
  return compile(condition, true, false, related)
}

/** Matches the rows for which the database might find the condition true. */
export function possibly(condition: ParsedCondition | undefined, related?: RelatedRows): Predicate {
  return compile(condition, true, true, related)
}

/**
 * Guesses: values that only the database can compare are compared in the most usual way. A test of
 * a missing field or of missing related rows counts as `assumed`.
 */
export function probably(
  condition: ParsedCondition | undefined,
  related?: RelatedRows,
  assumed = false,
): Predicate {
  return compile(condition, true, assumed, related, true)
}

/** Each of these operators is the `not` of another. */
const NEGATIONS = {
  isNotNull: 'isNull',
  ne: 'eq',
  lte: 'gt',
  gte: 'lt',
  notBetween: 'between',
  notInArray: 'inArray',
  notLike: 'like',
  notIlike: 'ilike',
} as const

type NegatedOperator = keyof typeof NEGATIONS

function isNegated(operator: FieldOperator): operator is NegatedOperator {
  return operator in NEGATIONS
}

/**
 * The predicate says whether the condition comes out as `wanted`. NULL is neither true nor false.
 * For a test whose result is unknown, the predicate returns `assumed`.
 */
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
    // An `and` is true if all its parts are true, and an `or` is false if all its parts are false.
    const needsAll = (condition.operator === 'and') === wanted
    return needsAll ? row => parts.every(part => part(row)) : row => parts.some(part => part(row))
  }

  if (!guesses && !isDecidable(condition)) return () => assumed
  const dependsOnCollation = guesses ? undefined : compileCollationCheck(condition)
  const { operator, field } = condition
  const test = compileTest(isNegated(operator) ? NEGATIONS[operator] : operator, condition)
  const wantedOfTest = isNegated(operator) ? !wanted : wanted

  return row => {
    const value = row[field.name]
    if (value === undefined || dependsOnCollation?.(value)) return assumed
    return test(value) === wantedOfTest
  }
}

function compileExists(
  { relation, condition }: Exists,
  wanted: boolean,
  assumed: boolean,
  related: RelatedRows,
  guesses: boolean,
): Predicate {
  // A matching related row makes the predicate return `wanted`. So a row whose match is unknown
  // counts as a match exactly if `wanted` is what the predicate should assume.
  const matches = compile(condition, true, wanted === assumed, related, guesses)

  return row => {
    if (relation.from.some(({ name }) => row[name] === undefined)) return assumed

    const { rows, all } = related(relation, row)
    for (const relatedRow of rows) {
      if (matches(relatedRow)) return wanted
    }
    return all ? !wanted : assumed
  }
}

/** Tests a field's value. The result is one of SQL's three truth values. */
type ValueTest = (value: unknown) => boolean | null

function compileTest(
  operator: Exclude<FieldOperator, NegatedOperator>,
  { field, values, escape }: FieldTest,
): ValueTest {
  switch (operator) {
    case 'isNull':
      return value => value === null
    case 'eq':
      return compileComparison(field, values[0], comparison => comparison === 0)
    case 'gt':
      return compileComparison(field, values[0], comparison => comparison > 0)
    case 'lt':
      return compileComparison(field, values[0], comparison => comparison < 0)
    case 'between':
      return compileBetween(field, values)
    case 'inArray':
      return compileInArray(field, values)
    case 'like':
    case 'ilike': {
      const ignoresCase = operator === 'ilike' || field.dialect === 'mysql'
      const matches = compileLike(values[0] as string, field.dialect, ignoresCase, escape)
      return value => (value === null ? null : matches(String(value)))
    }
    case 'arrayContains':
      return compileArrayTest(field, values, (held, given) => given.every(x => held.includes(x)))
    case 'arrayContained':
      return compileArrayTest(field, values, (held, given) => held.every(x => given.includes(x)))
    case 'arrayOverlaps':
      return compileArrayTest(field, values, (held, given) => given.some(x => held.includes(x)))
  }
}

function compileComparison(
  field: Field,
  operand: unknown,
  holds: (comparison: number) => boolean,
): ValueTest {
  const rank = likelyRankOf(field, operand)
  return value => {
    if (value === null || rank === null) return null
    return holds(compareRanks(likelyRankOf(field, value), rank))
  }
}

function compileBetween(field: Field, [low, high]: unknown[]): ValueTest {
  const isBelow = compileComparison(field, low, comparison => comparison < 0)
  const isAbove = compileComparison(field, high, comparison => comparison > 0)
  return value => {
    const below = isBelow(value)
    const above = isAbove(value)
    if (below || above) return false
    return below === null || above === null ? null : true
  }
}

function compileInArray(field: Field, operands: unknown[]): ValueTest {
  const ranks = new Set(operands.map(operand => likelyRankOf(field, operand)))
  if (!ranks.size) return () => false

  // In SQL, `1 in (2, NULL)` is NULL.
  const ifAbsent = ranks.has(null) ? null : false
  return value => (value === null ? null : ranks.has(likelyRankOf(field, value)) || ifAbsent)
}

/** `holds` gets the members that the field holds, and those that the condition gives. */
function compileArrayTest(
  field: Field,
  operands: unknown[],
  holds: (held: unknown[], given: unknown[]) => boolean,
): ValueTest {
  // The members of a JSON array have no type, and are compared as they are.
  const ranksOf = (members: unknown[]): unknown[] =>
    field.item ? members.map(member => rankOf(memberFieldOf(field), member)) : members
  const given = ranksOf(operands)
  return value => (Array.isArray(value) ? holds(ranksOf(value), given) : null)
}
