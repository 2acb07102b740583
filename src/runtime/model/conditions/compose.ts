import type { Field, Relation, Row } from '../schema/catalog'
import { isDecidable } from './decidability'
import type { Exists, FieldTest, ParsedCondition } from './types'

export function allOf(...parts: (ParsedCondition | undefined)[]): ParsedCondition | undefined {
  const conditions: ParsedCondition[] = []
  for (const part of parts) for (const conjunct of conjunctsOf(part)) conditions.push(conjunct)
  return conditions.length > 1 ? { operator: 'and', conditions } : conditions[0]
}

/** Matches the rows whose `fields` equal those of one of `rows`. */
export function oneOf(fields: readonly Field[], rows: readonly Row[]): ParsedCondition {
  const equalTo = (row: Row): ParsedCondition =>
    allOf(
      ...fields.map((field): FieldTest => ({ operator: 'eq', field, values: [row[field.name]] })),
    )!
  if (rows.length === 1) return equalTo(rows[0]!)
  if (fields.length > 1 && rows.length) return { operator: 'or', conditions: rows.map(equalTo) }
  return { operator: 'inArray', field: fields[0]!, values: rows.map(row => row[fields[0]!.name]) }
}

/** Matches the rows that a relation gives for one of some parents, whose values are under the names of its `to` fields. */
export function childOf({ to, through }: Relation, parents: readonly Row[]): ParsedCondition {
  return through
    ? { operator: 'exists', relation: through.backToJunction, condition: oneOf(to, parents) }
    : oneOf(to, parents)
}

/** The conditions that must all hold for this one to. */
export function conjunctsOf(condition: ParsedCondition | undefined): ParsedCondition[] {
  if (!condition) return []
  return condition.operator === 'and' ? condition.conditions.flatMap(conjunctsOf) : [condition]
}

/** The tests that a condition makes of its own row. It does not look inside an `exists`. */
export function leavesOf(condition: ParsedCondition | undefined): (FieldTest | Exists)[] {
  if (!condition) return []
  if ('conditions' in condition) return condition.conditions.flatMap(leavesOf)
  return condition.operator === 'not' ? leavesOf(condition.condition) : [condition]
}

/** Every `exists` in a condition, nested ones too, each as the path that leads to it. */
export function existsPathsOf(condition: ParsedCondition | undefined): Exists[][] {
  return leavesOf(condition).flatMap(leaf =>
    leaf.operator === 'exists'
      ? [[leaf], ...existsPathsOf(leaf.condition).map(path => [leaf, ...path])]
      : [],
  )
}

/** The fields of its own row that a condition reads. */
export function fieldsOf(condition: ParsedCondition | undefined): Field[] {
  return leavesOf(condition).flatMap(leaf =>
    leaf.operator === 'exists' ? leaf.relation.from : leaf.field,
  )
}

/** A condition that a row alone settles, and that matches at least the rows which the given one does. */
export function widen(condition: ParsedCondition | undefined): ParsedCondition | undefined {
  if (leavesOf(condition).every(isDecidable)) return condition
  if (condition?.operator === 'and') return allOf(...condition.conditions.map(widen))
  if (condition?.operator !== 'or') return undefined
  const conditions = condition.conditions.map(widen)
  return conditions.every(part => part !== undefined) ? { operator: 'or', conditions } : undefined
}
