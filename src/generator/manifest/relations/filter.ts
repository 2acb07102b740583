/** Translates the `where` of a relation of Drizzle 1.0 into a condition of the store. */
import { isSQLWrapper } from 'drizzle-orm'
import { isRecord } from '../../../runtime/model/schema/catalog'
import { type Condition, OPERAND_SHAPES } from '../../../runtime/model/conditions/types'
import type { FieldSpec } from '../../../runtime/model/schema/manifest'
import { encodeValue } from '../../../runtime/model/values/values'

/** A browser could not evaluate a part of the filter, such as raw SQL. The message names it. */
export class UnsupportedFilter extends Error {}

const RENAMED_OPERATORS: Record<string, string> = { in: 'inArray', notIn: 'notInArray' }

/** Translates a filter on a row, such as `{ done: false, OR: [...] }`. */
export function translateFilter(filter: unknown, fields: Record<string, FieldSpec>): Condition {
  return translateGroup(
    filter,
    nested => translateFilter(nested, fields),
    (name, fieldFilter) => {
      const field = Object.hasOwn(fields, name) ? fields[name] : undefined
      if (!field) throw new UnsupportedFilter(`"${name}"`)
      return translateFieldFilter(name, field, fieldFilter)
    },
  )
}

/** Translates a filter on one field: a value to equal, or an object such as `{ gt: 1, lt: 5 }`. */
function translateFieldFilter(name: string, field: FieldSpec, filter: unknown): Condition {
  if (!isRecord(filter)) return { operator: 'eq', field: name, value: encodeOperand(field, filter) }

  return translateGroup(
    filter,
    nested => translateFieldFilter(name, field, nested),
    (operator, operand) => translateOperator(name, field, operator, operand),
  )
}

/**
 * Translates an object whose entries must all hold. AND, OR and NOT nest in the same way in a row's
 * filter and in a field's. `translateEntry` gets each of the other entries.
 */
function translateGroup(
  filter: unknown,
  translateNested: (nested: unknown) => Condition,
  translateEntry: (key: string, value: unknown) => Condition | undefined,
): Condition {
  const conditions: Condition[] = []

  for (const [key, value] of Object.entries(Object(filter))) {
    // A symbol is Drizzle's EmptyFilter, which stands for no test.
    if (typeof value === 'symbol') continue

    if (key === 'NOT') {
      conditions.push({ operator: 'not', condition: translateNested(value) })
    } else if (key === 'AND' || key === 'OR') {
      const operator = key === 'AND' ? 'and' : 'or'
      conditions.push({ operator, conditions: (value as unknown[]).map(translateNested) })
    } else {
      const condition = translateEntry(key, value)
      if (condition) conditions.push(condition)
    }
  }
  return { operator: 'and', conditions }
}

/** Returns `undefined` for `isNull: false` and `isNotNull: false`, which Drizzle ignores. */
function translateOperator(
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
  return { operator, field: name, value: encodeOperand(field, operand) } as Condition
}

function encodeOperand(field: FieldSpec, operand: unknown): unknown {
  const values: unknown[] = Array.isArray(operand) ? operand : [operand]
  if (values.some(isSQLWrapper)) throw new UnsupportedFilter('SQL or a placeholder')

  // For an array or JSON field, an array is one value. For others it is a list, as in `inArray`.
  const isList = Array.isArray(operand) && !field.item && field.type !== 'json'
  return isList ? operand.map(member => encodeValue(field, member)) : encodeValue(field, operand)
}
