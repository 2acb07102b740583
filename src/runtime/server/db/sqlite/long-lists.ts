/**
 * Sends a long list of values as one JSON parameter. D1 takes only 100 parameters in a statement,
 * so a parameter for each value would fail there.
 */
import { type Column, type SQL, sql } from 'drizzle-orm'
import type { Field } from '../../../model/schema/catalog'
import { conjunctsOf } from '../../../model/conditions/compose'
import type { FieldTest, ParsedCondition } from '../../../model/conditions/types'

/** A list with more values is long. D1's limit leaves room for a few lists of this length. */
const MAX_SHORT_LENGTH = 16

/** Some fields, and rows of values for them. */
interface List {
  fields: Field[]
  rows: unknown[][]
}

/** The SQL of a condition that tests a row against a long list of text and whole numbers. */
export function longListSql(
  condition: ParsedCondition,
  columnOf: (field: Field) => Column,
): SQL | undefined {
  const list = listOf(condition)
  if (!list) return undefined

  const { fields, rows } = list
  if (rows.length * fields.length <= MAX_SHORT_LENGTH) return undefined

  const isExact = rows.every(row => fields.every((field, at) => isExactInJson(field, row[at])))
  if (!isExact) return undefined

  const values = fields.map((_, position) => `json_extract(value, '$[${position}]')`)
  const listed = sql`select ${sql.raw(values.join())} from json_each(${JSON.stringify(rows)})`
  const isListed = sql`${fields.map(columnOf)} in (${listed})`
  return condition.operator === 'notInArray' ? sql`not (${isListed})` : isListed
}

function listOf(condition: ParsedCondition): List | undefined {
  if (condition.operator === 'inArray' || condition.operator === 'notInArray') {
    return { fields: [condition.field], rows: condition.values.map(value => [value]) }
  }
  return condition.operator === 'or' ? compositeListOf(condition.conditions) : undefined
}

/** A list of composite keys is an `or` whose members each set the same fields equal to values. */
function compositeListOf(alternatives: ParsedCondition[]): List | undefined {
  const members = alternatives.map(conjunctsOf)
  if (!members.every(areEqualities)) return undefined

  const fields = members[0]?.map(test => test.field)
  if (!fields) return undefined

  const haveSameFields = members.every(
    tests => tests.length === fields.length && tests.every((test, at) => test.field === fields[at]),
  )
  if (!haveSameFields) return undefined
  return { fields, rows: members.map(tests => tests.map(test => test.values[0])) }
}

function areEqualities(conditions: ParsedCondition[]): conditions is FieldTest[] {
  return conditions.every(({ operator }) => operator === 'eq')
}

/** Whether SQLite reads a value from JSON just as the column stores it. */
function isExactInJson({ type }: Field, value: unknown): boolean {
  if (type === 'integer') return Number.isSafeInteger(value)
  return type === 'text' && typeof value === 'string' && !/[\0\p{Surrogate}]/u.test(value)
}
