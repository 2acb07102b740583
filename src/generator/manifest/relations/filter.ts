/** Translates the `where` of a relation of Drizzle 1.0 into a condition of the store. */
import { isSQLWrapper } from 'drizzle-orm'
import { isRecord } from '../../../runtime/model/schema/catalog'
import { type Condition, OPERAND_SHAPES } from '../../../runtime/model/conditions/types'
import type { FieldSpec } from '../../../runtime/model/schema/manifest'
import { encodeValue } from '../../../runtime/model/values/values'

/** The filter has a part, such as raw SQL, that a browser could not evaluate. */
export class UnsupportedFilter extends Error {}

type Translate = (name: string, value: unknown) => Condition | undefined

const RENAMED_OPERATORS: Record<string, string> = { in: 'inArray', notIn: 'notInArray' }

export function translateFilter(filter: unknown, fields: Record<string, FieldSpec>): Condition {
  const translateRow = (part: unknown): Condition => combine(part, translateRow, translateField)

  function translateField(name: string, test: unknown): Condition {
    const field = Object.hasOwn(fields, name) ? fields[name] : undefined
    if (!field) throw new UnsupportedFilter(`"${name}"`)
    if (!isRecord(test)) return { operator: 'eq', field: name, value: operandOf(field, test) }
    return combine(
      test,
      part => translateField(name, part),
      (operator, operand) => translateTest(name, field, operator, operand),
    )
  }

  return translateRow(filter)
}

/** Drizzle nests AND, OR and NOT in the same way in a row's filter and in a field's. */
function combine(
  filter: unknown,
  nested: (part: unknown) => Condition,
  other: Translate,
): Condition {
  // A symbol is Drizzle's EmptyFilter, which stands for no test.
  const entries = Object.entries(Object(filter)).filter(([, value]) => typeof value !== 'symbol')
  const conditions = entries.map(([name, value]): Condition | undefined => {
    if (name === 'NOT') return { operator: 'not', condition: nested(value) }
    if (name !== 'AND' && name !== 'OR') return other(name, value)
    return { operator: name === 'AND' ? 'and' : 'or', conditions: (value as unknown[]).map(nested) }
  })
  return { operator: 'and', conditions: conditions.filter(Boolean) }
}

function translateTest(
  name: string,
  field: FieldSpec,
  drizzleOperator: string,
  operand: unknown,
): Condition | undefined {
  const operator = RENAMED_OPERATORS[drizzleOperator] ?? drizzleOperator
  if (!Object.hasOwn(OPERAND_SHAPES, operator)) throw new UnsupportedFilter(`"${operator}"`)
  if (operator === 'isNull' || operator === 'isNotNull') {
    return operand ? { operator, field: name } : undefined
  }
  return { operator, field: name, value: operandOf(field, operand) } as Condition
}

function operandOf(field: FieldSpec, operand: unknown): unknown {
  if ([operand].flat().some(isSQLWrapper)) throw new UnsupportedFilter('SQL or a placeholder')
  const isList = Array.isArray(operand) && !field.item && field.type !== 'json'
  return isList ? operand.map(member => encodeValue(field, member)) : encodeValue(field, operand)
}
