import { toJSONSchema, type ZodType } from 'zod'
import type { Field, Row } from '../../../model/schema/catalog'
import type { FieldSpec } from '../../../model/schema/manifest'

/** What an app's own rule for a field can add. */
const BOUNDS = [
  'minLength',
  'maxLength',
  'pattern',
  'format',
  'minimum',
  'maximum',
  'exclusiveMinimum',
  'exclusiveMaximum',
]

function typeOf({ type, members, format, maxLength, min, max, item }: FieldSpec): Row {
  switch (type) {
    case 'text':
      return {
        type: 'string',
        enum: members,
        maxLength,
        format: format === 'uuid' ? format : format === 'day' ? 'date' : undefined,
      }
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
    case 'array':
      return { type: 'array', items: typeOf(item!), minItems: maxLength, maxItems: maxLength }
    default:
      return {}
  }
}

/** A field's values as they are on the wire. With `validator`, as they may be written. */
export function fieldSchema(field: Field, validator?: ZodType): Row {
  const schema = typeOf(field)
  if (validator && ['text', 'integer', 'real'].includes(field.type)) {
    const described = toJSONSchema(validator, { unrepresentable: 'any' }) as Row
    const [rule = described] = (described.anyOf as Row[] | undefined) ?? []
    for (const name of BOUNDS) {
      if (rule[name] !== undefined && Math.abs(Number(rule[name])) !== Number.MAX_SAFE_INTEGER) {
        schema[name] = rule[name]
      }
    }
  }
  return field.nullable && schema.type
    ? { ...schema, type: [schema.type, 'null'], enum: field.members && [...field.members, null] }
    : schema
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

export const BATCH_SCHEMAS: Record<'request' | 'answer', Row> = {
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
  answer: {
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
