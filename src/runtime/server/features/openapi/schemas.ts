/** The JSON Schemas in the OpenAPI document: of a field's values, of an error and of a batch. */
import { toJSONSchema, type ZodType } from 'zod'
import { defined } from '../../../model/assert'
import type { Field, Row } from '../../../model/schema/catalog'
import type { FieldSpec } from '../../../model/schema/manifest'

/** The keywords that are taken from an app's own validator for a field. */
const CONSTRAINT_KEYWORDS = [
  'minLength',
  'maxLength',
  'pattern',
  'format',
  'minimum',
  'maximum',
  'exclusiveMinimum',
  'exclusiveMaximum',
]
/** The types of field that those keywords apply to. */
const CONSTRAINED_TYPES = ['text', 'integer', 'real']

/** Describes a field's values on the wire. With `validator`, only the values that pass it. */
export function fieldSchema(field: Field, validator?: ZodType): Row {
  const schema = typeSchema(field)
  if (validator && CONSTRAINED_TYPES.includes(field.type)) {
    Object.assign(schema, constraintsOf(validator))
  }

  // A schema without a type allows null already.
  if (!field.nullable || !schema.type) return schema
  return { ...schema, type: [schema.type, 'null'], enum: field.members && [...field.members, null] }
}

function typeSchema({ type, members, format, maxLength, min, max, item }: FieldSpec): Row {
  switch (type) {
    case 'text':
      return { type: 'string', enum: members, maxLength, format: stringFormat(format) }
    case 'integer':
      return { type: 'integer', minimum: min, maximum: max }
    case 'real':
      return { type: 'number', minimum: min, maximum: max }
    case 'boolean':
      return { type: 'boolean' }
    case 'date':
      return { type: 'string', format: 'date-time' }
    case 'bigint':
      return { type: 'string', pattern: '^-?\\d+$' }
    case 'decimal':
      return { type: 'string', format: 'decimal' }
    case 'bytes':
      return { type: 'string', contentEncoding: 'base64' }
    case 'array': {
      const items = typeSchema(defined(item, 'Expected an array field to have a type of item'))
      return { type: 'array', items, minItems: maxLength, maxItems: maxLength }
    }
    default:
      return {}
  }
}

function stringFormat(format: FieldSpec['format']): string | undefined {
  if (format === 'uuid') return 'uuid'
  if (format === 'day') return 'date'
  return undefined
}

function constraintsOf(validator: ZodType): Row {
  const described = toJSONSchema(validator, { unrepresentable: 'any' }) as Row
  // zod describes a nullable value as `anyOf`, with the value's own schema first.
  const alternatives = described.anyOf as Row[] | undefined
  const valueSchema = alternatives?.[0] ?? described

  const constraints: Row = {}
  for (const keyword of CONSTRAINT_KEYWORDS) {
    const value = valueSchema[keyword]
    // zod bounds every integer by the safe range, which says nothing about this field.
    const isSafeRange = Math.abs(Number(value)) === Number.MAX_SAFE_INTEGER
    if (value !== undefined && !isSafeRange) constraints[keyword] = value
  }
  return constraints
}

export const ERROR_SCHEMA: Row = {
  type: 'object',
  required: ['statusCode', 'code', 'message'],
  properties: {
    statusCode: { type: 'integer' },
    code: { type: 'string' },
    message: { type: 'string' },
    data: {},
  },
}

export const BATCH_SCHEMAS: Record<'request' | 'response', Row> = {
  request: {
    type: 'object',
    required: ['operations'],
    properties: {
      operations: {
        type: 'array',
        items: {
          type: 'object',
          required: ['type', 'collection'],
          properties: {
            type: { enum: ['fetchFirst', 'fetchMany', 'create', 'update', 'delete'] },
            collection: { type: 'string' },
            key: {},
            item: { type: 'object' },
            searchQuery: {},
          },
        },
      },
    },
  },
  response: {
    type: 'object',
    properties: {
      results: {
        type: 'array',
        items: {
          type: 'object',
          required: ['ok'],
          properties: {
            ok: { type: 'boolean' },
            result: {},
            error: { type: 'string' },
            statusCode: { type: 'integer' },
          },
        },
      },
    },
  },
}
