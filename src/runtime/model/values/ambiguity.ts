/** Explains, for an error message, why a value that looks right to its sender was refused. */
import type { FieldSpec } from '../schema/manifest'
import { NUMBER_TEXT } from './values'

type Causes = [pattern: RegExp, cause: string][]

const DAY_CAUSES: Causes = [
  [/^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/, 'the order of day and month is ambiguous; put the year first'],
  [/^-?\d{9,}(?:\.\d+)?$/, 'an epoch number could be in seconds or in milliseconds'],
]

const INSTANT_CAUSES: Causes = [
  ...DAY_CAUSES,
  [/:\d\d(?:\.\d+)? \d\d(?::?\d\d)?$/, 'the offset has no sign; in a URL, write + as %2B'],
  [/[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?$/i, 'the time has no time zone, so add Z or an offset'],
  [/:\d\d (?!UTC|GMT)[A-Z]{3,4}$/, 'the name of a time zone is ambiguous, so give its offset'],
]

const NUMBER_CAUSES: Causes = [
  [/^[+-]?\d[\d.]*,[\d,.]+$/, 'a comma could separate thousands or decimals, so write 1234.5'],
]

/** Bounds the time that the patterns above can take. */
const MAX_EXPLAINED_LENGTH = 200

/** Why a refused value has no single meaning for its field, if the cause is a known one. */
export function ambiguityOf(field: FieldSpec, input: unknown): string | undefined {
  if (typeof input !== 'string' && typeof input !== 'number') return undefined

  const text = String(input).trim()
  if (text.length > MAX_EXPLAINED_LENGTH) return undefined
  if (!text && field.type !== 'text') return 'empty text is no value; for NULL, use null or isNull'

  const isNumberField = field.type === 'integer' || field.type === 'real'
  if (isNumberField && typeof input === 'string' && NUMBER_TEXT.test(text)) {
    return 'as a number, this text would be rounded'
  }

  const [, cause] = causesFor(field).find(([pattern]) => pattern.test(text)) ?? []
  return cause
}

function causesFor({ type, format }: FieldSpec): Causes {
  if (type === 'date' || format === 'timestamptz') return INSTANT_CAUSES
  if (format === 'day' || format === 'timestamp') return DAY_CAUSES
  return ['integer', 'real', 'bigint', 'decimal'].includes(type) ? NUMBER_CAUSES : []
}
