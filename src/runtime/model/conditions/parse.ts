import {
  type Collection,
  type Field,
  fieldOf,
  isRecord,
  itemOf,
  type Relation,
  relationOf,
  type Row,
} from '../schema/catalog'
import { invalidQuery, StoreError } from '../errors'
import { checkLimit, type Limits } from '../limits'
import { castFlag, encodeValue, expectedOf, readValue } from '../values/values'
import { type Condition, type FieldOperator, OPERAND_SHAPES, type ParsedCondition } from './types'

/** Checks a condition from outside against its collection, and decodes its values. */
export function parseCondition(
  collection: Collection,
  input: unknown,
  limits: Limits,
): ParsedCondition | undefined {
  let nodes = 0
  let values = 0

  function parse(
    collection: Collection,
    node: unknown,
    depth: number,
  ): ParsedCondition | undefined {
    if (node === undefined || node === null) return undefined
    if (!isRecord(node)) {
      throw invalidQuery(
        'A condition must be an object such as { "operator": "eq", "field": "id", "value": 1 }.',
      )
    }
    checkLimit(limits, 'maxConditionDepth', depth)
    checkLimit(limits, 'maxConditionNodes', ++nodes)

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
      const condition = parse(
        relation.target,
        relatedCondition(relation, node.relation, node.condition),
        depth + 1,
      )
      const { through } = relation
      return through
        ? {
            operator,
            relation: through.toJunction,
            condition: { operator, relation: through.toTarget, condition },
          }
        : { operator, relation, condition }
    }
    if (!isFieldOperator(operator)) {
      throw invalidQuery(
        typeof operator === 'string'
          ? `There is no operator "${operator}".`
          : 'A condition needs an "operator".',
      )
    }

    const field = fieldOf(collection, node.field)
    const operands = operandsOf(operator, node)
    checkLimit(limits, 'maxConditionValues', (values += operands.length))
    const escape = node.escape === true && OPERAND_SHAPES[operator] === 'pattern'
    return {
      operator,
      field,
      values: operands.map(operand =>
        readOperand(collection, operator, field, operand, escape, limits),
      ),
      ...(escape && { escape }),
    }
  }
  return parse(collection, input, 1)
}

/**
 * The condition for the rows of a relation. Under the name that it is shown as, the relation's own
 * `where` is added. Encoding spells that out under the other name, so it is never added twice.
 */
export function relatedCondition(relation: Relation, askedAs: unknown, given: unknown): unknown {
  const isAdded = relation.where && askedAs === relation.shownAs
  return isAdded ? { operator: 'and', conditions: [relation.where, given] } : given
}

export function isFieldOperator(operator: unknown): operator is FieldOperator {
  return typeof operator === 'string' && Object.hasOwn(OPERAND_SHAPES, operator)
}

export function operandsOf(operator: FieldOperator, node: Row): unknown[] {
  const shape = OPERAND_SHAPES[operator]
  if (shape === 'none') return []
  if (shape === 'range') return [node.value1, node.value2]
  if (shape === 'value' || shape === 'pattern') return [node.value]
  if (!Array.isArray(node.value)) {
    throw invalidQuery(`"${operator}" on "${String(node.field)}" needs a list as its value.`)
  }
  return node.value
}

/** The `cause` of the error for a refused operand, from which the server explains the refusal. */
export interface RefusedOperand {
  field: Field
  operand: unknown
}

function readOperand(
  collection: Collection,
  operator: FieldOperator,
  field: Field,
  operand: unknown,
  escape: boolean,
  limits: Limits,
): unknown {
  const refuse = (need: string): never => {
    const cause: RefusedOperand = { field, operand }
    const message = `"${operator}" on "${field.name}" needs ${need}.`
    throw new StoreError('invalid_query', message, { cause })
  }
  switch (OPERAND_SHAPES[operator]) {
    case 'pattern':
      if (!['text', 'decimal', 'integer', 'custom'].includes(field.type)) refuse('a text field')
      if (typeof operand !== 'string' || operand.includes('\0')) {
        return refuse('text as its pattern')
      }
      if ((escape || field.dialect !== 'sqlite') && /\\$/.test(operand.replace(/\\./gs, ''))) {
        refuse('a pattern that does not end in a lone backslash')
      }
      checkLimit(limits, 'maxPatternLength', operand.length)
      return operand
    case 'array':
      if (field.item && !field.item.item && !field.format) {
        return (
          readValue(itemOf(field), operand) ?? refuse(`each member to be ${expectedOf(field.item)}`)
        )
      }
      if (field.type !== 'json') refuse('a field that holds a flat array')
      return typeof operand === 'string' || Number.isFinite(operand)
        ? operand
        : refuse('a list of texts or numbers')
    default:
      if (operand === undefined) refuse('a value, and got undefined')
      if (typeof operand === 'string' && operand.includes('\0')) {
        refuse('text without a NUL character')
      }
      return operand === null
        ? null
        : (readValue(field, castFlag(collection, field, operand)) ??
            refuse(field.type === 'integer' ? 'a number' : expectedOf(field)))
  }
}

/** The JSON that `parseCondition` reads back to the same condition. Equal conditions give equal text. */
export function encodeCondition(condition: ParsedCondition): Condition {
  if ('conditions' in condition) {
    return { operator: condition.operator, conditions: condition.conditions.map(encodeCondition) }
  }
  if (condition.operator === 'not') {
    return { operator: 'not', condition: encodeCondition(condition.condition) }
  }
  if (condition.operator === 'exists') {
    return {
      operator: 'exists',
      relation: condition.relation.name,
      condition: condition.condition && encodeCondition(condition.condition),
    }
  }
  const { operator, field } = condition
  const shape = OPERAND_SHAPES[operator]
  const values = condition.values.map(value =>
    encodeValue(shape === 'array' ? field.item : field, value),
  )
  const operands =
    shape === 'range'
      ? { value1: values[0], value2: values[1] }
      : { value: shape === 'list' || shape === 'array' ? values : values[0] }
  return {
    operator,
    field: field.name,
    ...(shape !== 'none' && operands),
    ...(condition.escape && { escape: true }),
  } as Condition
}
