/**
 * Tests a record against a condition without a schema. Each test gets a made-up field, whose type
 * is guessed from the record's value and the operands. The usual evaluation does the rest.
 */
import { invalidQuery } from '../errors'
import { checkLimit, DEFAULT_LIMITS } from '../limits'
import { type Field, isGiven, isRecord, type Row } from '../schema/catalog'
import type { DialectName, FieldType } from '../schema/manifest'
import { readValue } from '../values/values'
import { probably } from './evaluate'
import { isFieldOperator, operandsOf } from './parse'
import {
  type Condition,
  type FieldOperator,
  type FieldTest,
  OPERAND_SHAPES,
  type ParsedCondition,
} from './types'

/**
 * Whether a record matches a condition, with SQL's treatment of NULL.
 *
 * There is no schema, so each field's type is taken from the values: dates may be `Date`s or ISO
 * text, and numbers may be text on one side. A test of a relation, or of a field that the record
 * lacks, does not rule the record out.
 *
 * @param record The row to test.
 * @param condition Without one, every record matches.
 * @param dialect The database whose rules for case and escapes apply.
 * @throws A `StoreError` if the condition is malformed.
 *
 * @example
 * ```ts
 * filterWhere({ id: 1, views: 12 }, gt('views', 10)) // true
 * filterWhere({ title: 'Hello' }, like('title', 'h%'), 'postgresql') // false
 * ```
 */
export function filterWhere(
  record: object,
  condition: Condition | null | undefined,
  dialect: DialectName | 'turso' | 'singlestore' = 'sqlite',
): boolean {
  const family = familyOf(dialect)
  // Two tests may read one field as different types, so each test gets its own field in this row.
  const row: Row = {}
  let testCount = 0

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
    if (operator === 'exists') return unknownTest()
    if (isFieldOperator(operator)) return parseTest(operator, node)
    throw invalidQuery(`There is no operator "${String(operator)}".`)
  }

  function parseTest(operator: FieldOperator, node: Row): FieldTest {
    const name = node.field as string
    const value = Object.hasOwn(record, name) ? (record as Row)[name] : undefined
    if (value === undefined) return unknownTest()

    const operands = operandsOf(operator, node)
    const field = createField(guessType(operator, [value, ...operands]))
    row[field.name] = readLeniently(field, value)
    return {
      operator,
      field,
      values: operands.map(operand => readLeniently(field, operand) ?? null),
      escape: node.escape === true || undefined,
    }
  }

  /** A test whose result is unknown, because the row has no value for its field. */
  function unknownTest(): FieldTest {
    return { operator: 'isNull', field: createField('json'), values: [] }
  }

  function createField(type: FieldType): Field {
    testCount++
    return { name: String(testCount), type, dialect: family }
  }

  const matches = probably(parse(condition, 1), undefined, true)
  return matches(row)
}

function familyOf(dialect: DialectName | 'turso' | 'singlestore'): DialectName {
  if (dialect === 'turso') return 'sqlite'
  return dialect === 'singlestore' ? 'mysql' : dialect
}

/** Input that does not fit the field stays as it is. */
function readLeniently(field: Field, input: unknown): unknown {
  return readValue(field, typeof input === 'bigint' ? String(input) : input) ?? input
}

const DATE_FIELD: Field = { name: '', type: 'date', dialect: 'sqlite' }

function guessType(operator: FieldOperator, samples: unknown[]): FieldType {
  const shape = OPERAND_SHAPES[operator]
  if (shape === 'pattern') return 'text'
  if (shape === 'array' || shape === 'none') return 'json'

  const values = samples.filter(isGiven)
  if (values.every(value => readValue(DATE_FIELD, value))) return 'date'
  if (values.some(value => typeof value === 'boolean')) return 'boolean'
  if (values.some(value => typeof value === 'number' || typeof value === 'bigint')) return 'decimal'
  return values.every(value => typeof value === 'string') ? 'text' : 'json'
}
