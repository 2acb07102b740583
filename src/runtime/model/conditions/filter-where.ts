import { type Field, isRecord, type Row } from '../schema/catalog'
import { invalidQuery } from '../errors'
import { checkLimit, DEFAULT_LIMITS } from '../limits'
import type { DialectName, FieldType } from '../schema/manifest'
import { readValue } from '../values/values'
import { probably } from './evaluate'
import { isFieldOperator, operandsOf } from './parse'
import { type Condition, OPERAND_SHAPES, type ParsedCondition } from './types'

/**
 * Tells whether a record matches a condition, with SQL's treatment of NULL. It has no schema, so it takes each field's
 * type from the values: dates may be `Date`s or ISO text, and numbers may be text on one side. A test of a field that
 * the record lacks, or of a relation, does not rule the record out. Throws if the condition is malformed.
 */
export function filterWhere(
  record: object,
  condition: Condition | null | undefined,
  dialect: DialectName | 'turso' | 'singlestore' = 'sqlite',
): boolean {
  const family = dialect === 'turso' ? 'sqlite' : dialect === 'singlestore' ? 'mysql' : dialect
  // Two tests may read one field as different types, so each gets its own copy of the value.
  const row: Row = {}
  let tests = 0

  function parse(node: unknown, depth: number): ParsedCondition | undefined {
    if (!isRecord(node)) return undefined
    checkLimit(DEFAULT_LIMITS, 'maxConditionDepth', depth)
    const operator = node.operator ?? node.op
    if ((operator === 'and' || operator === 'or') && Array.isArray(node.conditions)) {
      const conditions = node.conditions.flatMap(part => parse(part, depth + 1) ?? [])
      return conditions.length ? { operator, conditions } : undefined
    }
    if (operator === 'not') {
      const condition = parse(node.condition, depth + 1)
      return condition && { operator, condition }
    }
    const name = String(tests++)
    if (operator === 'exists') return unknown(name, family)
    if (!isFieldOperator(operator)) {
      throw invalidQuery(`There is no operator "${String(operator)}".`)
    }

    const value = Object.hasOwn(record, node.field as string)
      ? (record as Row)[node.field as string]
      : undefined
    if (value === undefined) return unknown(name, family)
    const operands = operandsOf(operator, node)
    const shape = OPERAND_SHAPES[operator]
    const type =
      shape === 'pattern'
        ? 'text'
        : shape === 'array' || shape === 'none'
          ? 'json'
          : typeOf([value, ...operands])
    const field: Field = { name, type, dialect: family }
    const read = (input: unknown): unknown =>
      readValue(field, typeof input === 'bigint' ? String(input) : input) ?? input
    row[name] = read(value)
    return {
      operator,
      field,
      values: operands.map(operand => read(operand) ?? null),
      escape: node.escape === true || undefined,
    }
  }
  return probably(parse(condition, 1), undefined, true)(row)
}

/** A test of a field that the row does not have. */
function unknown(name: string, dialect: DialectName): ParsedCondition {
  return { operator: 'isNull', field: { name, type: 'json', dialect }, values: [] }
}

function typeOf(candidates: unknown[]): FieldType {
  const values = candidates.filter(value => value !== null && value !== undefined)
  const date: Field = { name: '', type: 'date', dialect: 'sqlite' }
  if (values.every(value => readValue(date, value))) return 'date'
  if (values.some(value => typeof value === 'boolean')) return 'boolean'
  if (values.some(value => typeof value === 'number' || typeof value === 'bigint')) return 'decimal'
  return values.every(value => typeof value === 'string') ? 'text' : 'json'
}
