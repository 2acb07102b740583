/**
 * Derives zod schemas from a collection's fields. They refuse what the database would refuse, or
 * would silently change. Each message is worded to follow the field's name.
 */
import * as z from 'zod'
import { ambiguityOf } from '../model/values/ambiguity'
import { type Collection, type Field, isGiven, memberFieldOf } from '../model/schema/catalog'
import { textFormatError } from '../model/values/formats'
import { expectedOf, NUMBER_TEXT } from '../model/values/values'

/** The zod schemas of one collection. They take values in the types that Drizzle uses. */
export interface Validators {
  select: z.ZodObject
  insert: z.ZodObject
  update: z.ZodObject
}

/** The app's `rules` apply only to writes, since a stored row may be older than the rules. */
export function createValidators(
  collection: Collection,
  rules?: Map<string, z.ZodType | undefined>,
): Validators {
  const shape = (validatorOf: (field: Field) => z.ZodType): Record<string, z.ZodType> =>
    Object.fromEntries(
      [...collection.fields.values()].map(field => [field.name, validatorOf(field)]),
    )
  const writable = (field: Field): z.ZodType =>
    field.generated
      ? z.never('is computed by the database, and cannot be written')
      : valueValidator(field, rules?.get(field.name))
  const isOptional = (field: Field): boolean =>
    !!(field.nullable || field.hasDefault || field.generated)

  return {
    select: z.object(shape(field => valueValidator(field))),
    insert: z.strictObject(
      shape(field => (isOptional(field) ? writable(field).optional() : writable(field))),
    ),
    update: z.strictObject(shape(field => writable(field).optional())),
  }
}

function valueValidator(field: Field, rule?: z.ZodType): z.ZodType {
  const validator = rule ? typeValidator(field).pipe(rule) : typeValidator(field)
  return field.nullable ? validator.nullable() : validator
}

/** Builds the message for a value that zod has refused. */
type ErrorMessage = (issue: { input?: unknown }) => string

function mustBe(expected: string, field: Field, input: unknown): string {
  const ambiguity = ambiguityOf(field, input)
  return ambiguity ? `must be ${expected} (${ambiguity})` : `must be ${expected}`
}

function typeValidator(field: Field): z.ZodType {
  const expected = field.members ? `one of ${field.members.join(', ')}` : expectedOf(field)
  const error: ErrorMessage = ({ input }) => {
    if (input === undefined) return 'is required'
    return input === null ? 'cannot be null' : mustBe(expected, field, input)
  }

  switch (field.type) {
    case 'text':
      return field.members
        ? z.enum(field.members, { error })
        : textValidator(z.string({ error }), field)
    case 'integer':
      return inRange(z.int({ error }), field)
    case 'real':
      return inRange(z.number({ error }), field)
    case 'boolean':
      return z.boolean({ error })
    case 'date':
      return dateValidator(z.date({ error }), field)
    case 'bigint':
      return bigintValidator(z.bigint({ error }), field)
    case 'decimal':
      return decimalValidator(field, error)
    case 'bytes':
      return z.instanceof(Uint8Array, { error })
    case 'array': {
      const list = z.array(typeValidator(memberFieldOf(field)), { error })
      return field.maxLength
        ? list.length(field.maxLength, `must have exactly ${field.maxLength} members`)
        : list
    }
    case 'json':
      return z
        .custom(isGiven, { error, abort: true })
        .refine(value => isStorableJson(field, value), UNSTORABLE)
    case 'custom':
      return z.custom(isGiven, { error })
  }
}

// SQLite gives DATE and DATETIME columns numeric affinity, so drizzle-kit pulls them as `numeric`.
const DATE_OR_TIME_TEXT = /^(?:\d{4}-\d\d-\d\d|\d\d:\d\d)[\d :.+TZ-]*$/

function decimalValidator(field: Field, error: ErrorMessage): z.ZodType {
  const isDecimal = (text: string): boolean => {
    if (field.dialect !== 'sqlite') return NUMBER_TEXT.test(text)
    // SQLite stores a decimal as a double, which has a limited range.
    const isFiniteNumber = NUMBER_TEXT.test(text) && Number.isFinite(Number(text))
    return isFiniteNumber || DATE_OR_TIME_TEXT.test(text)
  }
  return inRange(z.string({ error }).refine(isDecimal, { error, abort: true }), field)
}

const UNSTORABLE = 'must be valid Unicode without NUL characters'

/** How `JSON.stringify` writes a NUL, or half of a surrogate pair. PostgreSQL refuses both. */
const UNSTORABLE_ESCAPE = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

function isStorableJson({ dialect }: Field, value: unknown): boolean {
  return dialect !== 'postgresql' || !UNSTORABLE_ESCAPE.test(JSON.stringify(value))
}

function textValidator(text: z.ZodString, field: Field): z.ZodType {
  const { maxLength } = field
  // Drivers cut text at a NUL, and replace half of a surrogate pair.
  const storable = text.refine(value => !value.includes('\0') && value.isWellFormed(), UNSTORABLE)
  const error: ErrorMessage = ({ input }) => mustBe(expectedOf(field), field, input)
  if (field.format) return storable.refine(value => !textFormatError(field, value), { error })
  if (!maxLength) return storable

  // Databases count characters, where `length` counts UTF-16 units.
  return storable.refine(
    value => value.length <= maxLength || [...value].length <= maxLength,
    `must be at most ${maxLength} characters long`,
  )
}

function inRange<TValidator extends z.ZodType>(
  validator: TValidator,
  { min, max, wholeDigits }: Field,
): TValidator {
  if (min !== undefined) {
    validator = validator.refine(value => Number(value) >= min, `must be ${min} or more`)
  }
  if (max !== undefined) {
    validator = validator.refine(value => Number(value) <= max, `must be ${max} or less`)
  }
  if (wholeDigits === undefined) return validator
  return validator.refine(
    value => fitsWholeDigits(String(value), wholeDigits),
    `must have at most ${wholeDigits} digits before the point`,
  )
}

function fitsWholeDigits(text: string, maxDigits: number): boolean {
  if (/e/i.test(text)) return Math.abs(Number(text)) < 10 ** maxDigits

  // The digits are counted in the text, since a number would round a long decimal.
  const wholePart = text.replace(/^[+-]?0*/, '').replace(/\D.*/s, '')
  return wholePart.length <= maxDigits
}

function bigintValidator(bigint: z.ZodBigInt, field: Field): z.ZodType {
  const isWide = field.storedAs === 'digits' || field.wholeDigits !== undefined
  if (isWide) return inRange(bigint, field)

  const isUnsigned = field.min === 0
  const wrap = isUnsigned ? BigInt.asUintN : BigInt.asIntN
  return bigint.refine(
    value => wrap(64, value) === value,
    isUnsigned ? 'must be 0 or more, and fit in 64 bits' : 'must fit in 64 bits',
  )
}

function dateValidator(date: z.ZodDate, { dialect }: Field): z.ZodType {
  if (dialect === 'sqlite') return date

  // Drizzle misreads the years before 100, and cannot write those after 9999.
  return date.refine(
    value => value.getUTCFullYear() >= 100 && value.getUTCFullYear() <= 9999,
    'must be in the years 100 to 9999',
  )
}
