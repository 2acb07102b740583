import type { Field } from '../../../model/schema/catalog'
import { conjunctsOf } from '../../../model/conditions/compose'
import type { FieldTest, ParsedCondition } from '../../../model/conditions/types'

/** D1 takes 100 parameters in a statement, which leaves room for a few lists of this length. */
const SHORT = 16

/** Some fields, and rows of values for them. */
export interface List {
  fields: Field[]
  rows: unknown[][]
}

/** The list that a condition tests its row against, if it is long, and JSON holds its values as they are stored. */
export function longListOf(condition: ParsedCondition): List | undefined {
  const list = listOf(condition)
  return list &&
    list.rows.length * list.fields.length > SHORT &&
    list.rows.every(row => list.fields.every((field, position) => isPlain(field, row[position])))
    ? list
    : undefined
}

/** A list of composite keys is an `or` whose members each set the same fields equal to something. */
function listOf(condition: ParsedCondition): List | undefined {
  if (condition.operator === 'inArray' || condition.operator === 'notInArray') {
    return { fields: [condition.field], rows: condition.values.map(value => [value]) }
  }
  if (condition.operator !== 'or' || !condition.conditions.length) return undefined
  const members = condition.conditions.map(conjunctsOf)
  if (!members.every(tests => tests.every(test => test.operator === 'eq'))) return undefined
  const tests = members as FieldTest[][]
  const fields = tests[0]!.map(test => test.field)
  const isAlike = tests.every(
    member =>
      member.length === fields.length &&
      member.every((test, position) => test.field === fields[position]),
  )
  return isAlike
    ? { fields, rows: tests.map(member => member.map(test => test.values[0])) }
    : undefined
}

function isPlain({ type }: Field, value: unknown): boolean {
  return type === 'integer'
    ? Number.isSafeInteger(value)
    : type === 'text' && typeof value === 'string' && !/[\0\p{Surrogate}]/u.test(value)
}
