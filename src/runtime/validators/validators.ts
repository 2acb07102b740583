import * as z from 'zod'
import { ambiguityOf } from '../model/values/ambiguity'
import { type Collection, type Field, itemOf } from '../model/schema/catalog'
import { textFormatError } from '../model/values/formats'
import { expectedOf, NUMBER_TEXT } from '../model/values/values'

/** The zod schemas of one collection. They take values in the types that Drizzle uses. */
export interface Validators {
  select: z.ZodObject
  insert: z.ZodObject
  update: z.ZodObject
}

/** The app's `rules` are for what is written. A row that is read may be older than they are. */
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

// SQLite gives DATE and DATETIME columns numeric affinity, so drizzle-kit pulls them as `numeric`.
const DATE_OR_TIME_TEXT = /^(?:\d{4}-\d\d-\d\d|\d\d:\d\d)[\d :.+TZ-]*$/

function mustBe(expected: string, field: Field, input: unknown): string {
  const ambiguity = ambiguityOf(field, input)
  return ambiguity ? `must be ${expected} (${ambiguity})` : `must be ${expected}`
}

function typeValidator(field: Field): z.ZodType {
  const expected = field.members ? `one of ${field.members.join(', ')}` : expectedOf(field)
  const error = ({ input }: { input?: unknown }): string => {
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
    case 'decimal': {
      const isNumber = (text: string): boolean =>
        NUMBER_TEXT.test(text) && (field.dialect !== 'sqlite' || Number.isFinite(Number(text)))
      return inRange(
        z
          .string({ error })
          .refine(
            text => isNumber(text) || (field.dialect === 'sqlite' && DATE_OR_TIME_TEXT.test(text)),
            { error, abort: true },
          ),
        field,
      )
    }
    case 'bytes':
      return z.instanceof(Uint8Array, { error })
    case 'array': {
      const list = z.array(typeValidator(itemOf(field)), { error })
      return field.maxLength
        ? list.length(field.maxLength, `must have exactly ${field.maxLength} members`)
        : list
    }
    case 'json':
      return z
        .custom(value => value !== undefined && value !== null, { error, abort: true })
        .refine(
          value =>
            field.dialect !== 'postgresql' ||
            !/(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/.test(JSON.stringify(value)),
          UNSTORABLE,
        )
    case 'custom':
      return z.custom(value => value !== undefined && value !== null, { error })
  }
}

const UNSTORABLE = 'must be valid Unicode without NUL characters'

function textValidator(text: z.ZodString, field: Field): z.ZodType {
  const { maxLength } = field
  // Drivers cut text at a NUL, and replace half of a surrogate pair.
  const storable = text.refine(value => !value.includes('\0') && value.isWellFormed(), UNSTORABLE)
  const error = ({ input }: { input?: unknown }): string => mustBe(expectedOf(field), field, input)
  if (field.format) return storable.refine(value => !textFormatError(field, value), { error })
  // Databases count characters, where `length` counts UTF-16 units.
  return maxLength
    ? storable.refine(
        value => value.length <= maxLength || [...value].length <= maxLength,
        `must be at most ${maxLength} characters long`,
      )
    : storable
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
  const fits = (text: string): boolean =>
    /e/i.test(text)
      ? Math.abs(Number(text)) < 10 ** wholeDigits
      : /^[+-]?0*(\d*)/.exec(text)![1]!.length <= wholeDigits
  return validator.refine(
    value => fits(String(value)),
    `must have at most ${wholeDigits} digits before the point`,
  )
}

function bigintValidator(bigint: z.ZodBigInt, field: Field): z.ZodType {
  if (field.storedAs === 'digits' || field.wholeDigits !== undefined) return inRange(bigint, field)
  return bigint.refine(
    value => (field.min === 0 ? BigInt.asUintN : BigInt.asIntN)(64, value) === value,
    field.min === 0 ? 'must be 0 or more, and fit in 64 bits' : 'must fit in 64 bits',
  )
}

function dateValidator(date: z.ZodDate, { dialect }: Field): z.ZodType {
  // Drizzle misreads the years before 100 when they come back, and cannot write those after 9999.
  return dialect === 'sqlite'
    ? date
    : date.refine(
        value => value.getUTCFullYear() >= 100 && value.getUTCFullYear() <= 9999,
        'must be in the years 100 to 9999',
      )
}
