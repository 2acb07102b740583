/**
 * Says which comparisons mean the same to the database as to the model. A database converts a value
 * of another type than its column's, each by rules of its own, so those are not among them.
 */
import { Column, is } from 'drizzle-orm'
import type { Field } from '../../../../model/schema/catalog'
import { readValue } from '../../../../model/values/values'
import type { Value } from './lexer'
import type { SourceField } from './scope'
import type { StoredSchema } from './stored-schema'

/** Characters that do not reach every database as they are. */
const UNSAFE_CHARACTER = /[\0\p{Surrogate}]/u

/** The value of a field that equals an operand, or `undefined` if that is not sure. */
export function valueFor(
  schema: StoredSchema,
  { source: { collection }, field }: SourceField,
  { value, encoder }: Value,
): unknown {
  if (!schema.hasKnownEquality(collection, field)) return undefined

  const converted = convert(field, value)
  if (converted === undefined || !encoder) return converted

  const isEncodedAlike = is(encoder, Column)
    ? encoder.columnType === schema.columnTypeOf(collection, field)
    : encoder.mapToDriverValue(value) === value
  return isEncodedAlike ? converted : undefined
}

/** Whether two fields are equal in the database exactly if a relation would join them. */
export function areJoinable(schema: StoredSchema, a: SourceField, b: SourceField): boolean {
  const kindOf = ({ type, format, storedAs }: Field): string => [type, format, storedAs].join()
  return (
    kindOf(a.field) === kindOf(b.field) &&
    [a, b].every(({ source, field }) => schema.hasKnownEquality(source.collection, field))
  )
}

function convert(field: Field, value: unknown): unknown {
  if (field.type === 'text') {
    const isSafeText = typeof value === 'string' && !UNSAFE_CHARACTER.test(value)
    return isSafeText ? readValue(field, value) : undefined
  }
  if (field.type === 'boolean') {
    if (value === 0 || value === 1) return value === 1
    return typeof value === 'boolean' ? value : undefined
  }
  if (field.type === 'bigint' && typeof value === 'bigint') return value
  if (typeof value !== 'number' || !Number.isSafeInteger(value)) return undefined

  // Outside of a column's range, a number may stand for another: to MySQL, the year 24 is 2024.
  const { min = -Infinity, max = Infinity } = field
  return value >= min && value <= max ? readValue(field, value) : undefined
}
