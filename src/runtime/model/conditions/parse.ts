/**
 * Converts conditions between JSON and their parsed form. A parsed condition names only fields and
 * relations that exist, has only operands that fit their fields, and is within the limits.
 */
import { invalidQuery, StoreError } from '../errors'
import { checkLimit, type Limits } from '../limits'
import {
  type Collection,
  type Field,
  fieldOf,
  isGiven,
  isRecord,
  memberFieldOf,
  type Relation,
  relationOf,
  type Row,
} from '../schema/catalog'
import { castFlag, encodeValue, expectedOf, readValue } from '../values/values'
import {
  type Condition,
  type Exists,
  type FieldOperator,
  type FieldTest,
  OPERAND_SHAPES,
  type ParsedCondition,
} from './types'

/**
 * Checks a condition from outside against its collection, and decodes its values. Returns
 * `undefined` for a condition that tests nothing.
 */
export function parseCondition(
  root: Collection,
  input: unknown,
  limits: Limits,
): ParsedCondition | undefined {
  let nodeCount = 0
  let valueCount = 0

  function parse(
    collection: Collection,
    node: unknown,
    depth: number,
  ): ParsedCondition | undefined {
    if (!isGiven(node)) return undefined
    if (!isRecord(node)) {
      throw invalidQuery(
        'A condition must be an object such as { "operator": "eq", "field": "id", "value": 1 }.',
      )
    }
    nodeCount++
    checkLimit(limits, 'maxConditionDepth', depth)
    checkLimit(limits, 'maxConditionNodes', nodeCount)

    const operator = node.operator ?? node.op
    if (operator === 'and' || operator === 'or') {
      if (!Array.isArray(node.conditions)) {
        throw invalidQuery(`"${operator}" needs a list in "conditions".`)
      }
      const conditions = node.conditions.flatMap(part => parse(collection, part, depth + 1) ?? [])
      return conditions.length > 1 ? { operator, conditions } : conditions[0]
    }
    if (operator === 'not') {
      if (!node.condition) throw invalidQuery('"not" needs a "condition".')
      const condition = parse(collection, node.condition, depth + 1)
      return condition && { operator, condition }
    }
    if (operator === 'exists') {
      const relation = relationOf(collection, node.relation)
      const related = relatedCondition(relation, node.relation, node.condition)
      return toExists(relation, parse(relation.target, related, depth + 1))
    }
    if (typeof operator !== 'string') throw invalidQuery('A condition needs an "operator".')
    if (!isFieldOperator(operator)) throw invalidQuery(`There is no operator "${operator}".`)

    const field = fieldOf(collection, node.field)
    const operands = operandsOf(operator, node)
    valueCount += operands.length
    checkLimit(limits, 'maxConditionValues', valueCount)

    const test: FieldTest = { operator, field, values: [] }
    if (node.escape === true && OPERAND_SHAPES[operator] === 'pattern') test.escape = true
    test.values = operands.map(operand => readOperand(collection, test, operand, limits))
    return test
  }

  return parse(root, input, 1)
}

/** A many-to-many relation takes two steps: to the junction, and from there to the target. */
function toExists(relation: Relation, condition: ParsedCondition | undefined): Exists {
  const { through } = relation
  if (through) return toExists(through.toJunction, toExists(through.toTarget, condition))
  return { operator: 'exists', relation, condition }
}

/**
 * The condition for the rows of a relation. If the query names the relation by its `shownAs`, the
 * relation's own `where` is added. Encoding writes the result out under the relation's other name,
 * so the `where` is never added twice.
 */
export function relatedCondition(relation: Relation, askedAs: unknown, given: unknown): unknown {
  const addsWhere = relation.where && askedAs === relation.shownAs
  return addsWhere ? { operator: 'and', conditions: [relation.where, given] } : given
}

export function isFieldOperator(operator: unknown): operator is FieldOperator {
  return typeof operator === 'string' && Object.hasOwn(OPERAND_SHAPES, operator)
}

/** The operands of a test in JSON, as a list. They are not yet checked or decoded. */
export function operandsOf(operator: FieldOperator, node: Row): unknown[] {
  const shape = OPERAND_SHAPES[operator]
  if (shape === 'none') return []
  if (shape === 'range') return [node.value1, node.value2]
  if (shape === 'value' || shape === 'pattern') return [node.value]
  if (Array.isArray(node.value)) return node.value
  throw invalidQuery(`"${operator}" on "${String(node.field)}" needs a list as its value.`)
}

/** The `cause` of the error for a refused operand. The server uses it to explain the refusal. */
export interface RefusedOperand {
  field: Field
  operand: unknown
}

/** Decodes one operand, and throws if the operator or the field does not take it. */
function readOperand(
  collection: Collection,
  { operator, field, escape }: FieldTest,
  operand: unknown,
  limits: Limits,
): unknown {
  function refuse(need: string): never {
    const cause: RefusedOperand = { field, operand }
    const message = `"${operator}" on "${field.name}" needs ${need}.`
    throw new StoreError('invalid_query', message, { cause })
  }
  const shape = OPERAND_SHAPES[operator]
  const isText = typeof operand === 'string'
  const hasNul = isText && operand.includes('\0')

  if (shape === 'pattern') {
    if (!['text', 'decimal', 'integer', 'custom'].includes(field.type)) refuse('a text field')
    if (!isText || hasNul) refuse('text as its pattern')

    const backslashEscapes = escape || field.dialect !== 'sqlite'
    if (backslashEscapes && operand.replace(/\\./gs, '').endsWith('\\')) {
      refuse('a pattern that does not end in a lone backslash')
    }
    checkLimit(limits, 'maxPatternLength', operand.length)
    return operand
  }

  if (shape === 'array') {
    const { item } = field
    const isFlatArray = item && !item.item && !field.format
    if (isFlatArray) {
      return (
        readValue(memberFieldOf(field), operand) ?? refuse(`each member to be ${expectedOf(item)}`)
      )
    }
    if (field.type !== 'json') refuse('a field that holds a flat array')
    if (!isText && !Number.isFinite(operand)) refuse('a list of texts or numbers')
    return operand
  }

  if (operand === undefined) refuse('a value, and got undefined')
  if (hasNul) refuse('text without a NUL character')
  if (operand === null) return null

  const value = readValue(field, castFlag(collection, field, operand))
  // An integer field may be compared with a fraction.
  return value ?? refuse(field.type === 'integer' ? 'a number' : expectedOf(field))
}

/** The reverse of `parseCondition`. Equal conditions give equal JSON text. */
export function encodeCondition(node: ParsedCondition): Condition {
  if ('conditions' in node) {
    return { operator: node.operator, conditions: node.conditions.map(encodeCondition) }
  }

  const { operator } = node
  if (operator === 'not') return { operator, condition: encodeCondition(node.condition) }
  if (operator === 'exists') {
    const condition = node.condition && encodeCondition(node.condition)
    return { operator, relation: node.relation.name, condition }
  }
  return encodeTest(node)
}

function encodeTest({ operator, field, values, escape }: FieldTest): Condition {
  const shape = OPERAND_SHAPES[operator]
  const operands = values.map(value => encodeValue(shape === 'array' ? field.item : field, value))

  const json: Row = { operator, field: field.name }
  if (shape === 'value' || shape === 'pattern') json.value = operands[0]
  if (shape === 'list' || shape === 'array') json.value = operands
  if (shape === 'range') {
    json.value1 = operands[0]
    json.value2 = operands[1]
  }
  if (escape) json.escape = true
  return json as Condition
}
