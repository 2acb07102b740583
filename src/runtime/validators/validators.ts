import * as z from 'zod'
import type { Collection, Field } from '../model/catalog'
import { NUMBER_TEXT, VALUE_TYPES } from '../model/values'

/** The zod schemas of one collection. They take values in the types that Drizzle uses. */
export interface Validators {
  select: z.ZodObject
  insert: z.ZodObject
  update: z.ZodObject
}

export function createValidators(collection: Collection): Validators {
  const shape = (validatorOf: (field: Field) => z.ZodType): Record<string, z.ZodType> =>
    Object.fromEntries([...collection.fields.values()].map(field => [field.name, validatorOf(field)]))
  const writable = (field: Field): z.ZodType => field.generated ? z.never('is computed by the database, and cannot be written') : valueValidator(field)
  const isOptional = (field: Field): boolean => !!(field.nullable || field.hasDefault || field.generated)
  return {
    select: z.object(shape(valueValidator)),
    insert: z.strictObject(shape(field => isOptional(field) ? writable(field).optional() : writable(field))),
    update: z.strictObject(shape(field => writable(field).optional())),
  }
}

function valueValidator(field: Field): z.ZodType {
  const validator = typeValidator(field)
  return field.nullable ? validator.nullable() : validator
}

// SQLite gives DATE and DATETIME columns numeric affinity, so drizzle-kit pulls them as `numeric`.
const DATE_OR_TIME_TEXT = /^(?:\d{4}-\d\d-\d\d|\d\d:\d\d)[\d :.+TZ-]*$/

function typeValidator(field: Field): z.ZodType {
  const expected = field.members ? `one of ${field.members.join(', ')}` : VALUE_TYPES[field.type].expected
  const error = ({ input }: { input?: unknown }): string => input === undefined ? 'is required' : input === null ? 'cannot be null' : `must be ${expected}`
  switch (field.type) {
    case 'text': return field.members ? z.enum(field.members, { error }) : textValidator(z.string({ error }), field)
    case 'integer': return z.int({ error })
    case 'real': return z.number({ error })
    case 'boolean': return z.boolean({ error })
    case 'date': return z.date({ error })
    case 'bigint': return field.storedAs === 'digits' ? z.bigint({ error }) : z.bigint({ error }).refine(value => BigInt.asIntN(64, value) === value, 'must fit in 64 bits')
    case 'decimal': return z.string({ error }).refine(text => (NUMBER_TEXT.test(text) && Number.isFinite(Number(text))) || DATE_OR_TIME_TEXT.test(text), { error })
    case 'bytes': return z.instanceof(Uint8Array, { error })
    case 'json':
    case 'custom': return z.custom(value => value !== undefined && value !== null, { error })
  }
}

function textValidator(text: z.ZodString, { maxLength }: Field): z.ZodType {
  // Drivers cut text at a NUL, and replace half of a surrogate pair.
  const storable = text.refine(value => !value.includes('\0') && value.isWellFormed(), 'must be valid Unicode without NUL characters')
  // Databases count characters, where `length` counts UTF-16 units.
  return maxLength ? storable.refine(value => value.length <= maxLength || [...value].length <= maxLength, `must be at most ${maxLength} characters long`) : storable
}
