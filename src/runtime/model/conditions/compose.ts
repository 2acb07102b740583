/** Builds parsed conditions, and takes them apart. Throughout, `undefined` matches every row. */
import { assert } from '../assert'
import { type Field, isGiven, type Relation, type Row } from '../schema/catalog'
import { isDecidable } from './decidability'
import type { Exists, FieldTest, ParsedCondition } from './types'

/** An `and` or an `or`. With only one part, it is that part. */
function junctionOf(operator: 'and' | 'or', conditions: ParsedCondition[]): ParsedCondition {
  const only = conditions.length === 1 && conditions[0]
  return only || { operator, conditions }
}

/** Matches the rows that all of the parts match. Nested `and`s are flattened. */
export function allOf(...parts: (ParsedCondition | undefined)[]): ParsedCondition | undefined {
  const conditions: ParsedCondition[] = []
  for (const part of parts) {
    for (const conjunct of conjunctsOf(part)) conditions.push(conjunct)
  }
  return conditions.length ? junctionOf('and', conditions) : undefined
}

/** Matches the rows whose `fields` equal those of one of `rows`. */
export function oneOf(fields: readonly Field[], rows: readonly Row[]): ParsedCondition {
  const [field] = fields
  assert(field, 'Expected a field to match rows by')

  const isList = !rows.length || (rows.length > 1 && fields.length === 1)
  if (isList) return { operator: 'inArray', field, values: rows.map(row => row[field.name]) }

  const branches = rows.map(row =>
    junctionOf(
      'and',
      fields.map(field => ({ operator: 'eq', field, values: [row[field.name]] })),
    ),
  )
  return junctionOf('or', branches)
}

/**
 * Matches the rows that a relation gives for any of the parents. Each parent is given as its
 * `joinValues`, that is, under the names of the relation's `to` fields.
 */
export function childOf({ to, through }: Relation, parents: readonly Row[]): ParsedCondition {
  const condition = oneOf(to, parents)
  return through ? { operator: 'exists', relation: through.backToJunction, condition } : condition
}

/** The parts of a condition that must all hold. */
export function conjunctsOf(condition: ParsedCondition | undefined): ParsedCondition[] {
  if (!condition) return []
  return condition.operator === 'and' ? condition.conditions.flatMap(conjunctsOf) : [condition]
}

/** The tests that a condition makes of its own row. Tests inside an `exists` are not included. */
export function leavesOf(condition: ParsedCondition | undefined): (FieldTest | Exists)[] {
  if (!condition) return []
  if ('conditions' in condition) return condition.conditions.flatMap(leavesOf)
  return condition.operator === 'not' ? leavesOf(condition.condition) : [condition]
}

/** Every `exists` in a condition, nested ones too, each as the path that leads to it. */
export function existsPathsOf(condition: ParsedCondition | undefined): Exists[][] {
  return leavesOf(condition).flatMap(leaf => {
    if (leaf.operator !== 'exists') return []
    const nestedPaths = existsPathsOf(leaf.condition).map(path => [leaf, ...path])
    return [[leaf], ...nestedPaths]
  })
}

/** The fields of its own row that a condition reads. */
export function fieldsOf(condition: ParsedCondition | undefined): Field[] {
  return leavesOf(condition).flatMap(leaf =>
    leaf.operator === 'exists' ? leaf.relation.from : leaf.field,
  )
}

/** Returns a decidable condition that matches at least the rows which the given one matches. */
export function widen(condition: ParsedCondition | undefined): ParsedCondition | undefined {
  if (leavesOf(condition).every(isDecidable)) return condition
  if (condition?.operator === 'and') return allOf(...condition.conditions.map(widen))
  if (condition?.operator !== 'or') return undefined

  // If one branch matches every row, so does the whole.
  const conditions = condition.conditions.map(widen)
  return conditions.every(isGiven) ? { operator: 'or', conditions } : undefined
}
