/**
 * Checks text that the database parses as another type, such as a UUID or a timestamp.
 *
 * The database accepts more than these checks do, and misreads some of it: `01/02/2030` by its own
 * settings, an offset by dropping it, and a missing offset as its own time zone.
 */
import type { FieldSpec, TextFormat } from '../schema/manifest'
import { parseDate } from './dates'

/** A day, and perhaps a time and an offset. Captures the day and the offset. */
const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)(?:[ T](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(Z|[+-]\d\d(?::?\d\d){0,2})?)?$/

/** The offset of a day or a timestamp: `''` if it has none, and `undefined` for other text. */
function offsetOf(text: string): string | undefined {
  const [, day, offset = ''] = TIMESTAMP.exec(text) ?? []
  return day && parseDate(day) ? offset : undefined
}

const FORMATS: Record<TextFormat, { expected: string; fits: (text: string) => boolean }> = {
  uuid: {
    expected: 'a UUID',
    fits: text => /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text),
  },
  day: {
    expected: 'a day such as 2030-01-31',
    fits: text => text.length === 10 && offsetOf(text) === '',
  },
  timestamp: {
    expected: 'a time without an offset, such as 2030-01-31 09:30:00',
    fits: text => offsetOf(text) === '' || offsetOf(text) === 'Z',
  },
  timestamptz: {
    expected: 'a time with an offset, such as 2030-01-31 09:30:00+00',
    fits: text => !!offsetOf(text),
  },
  other: { expected: 'text', fits: () => true },
}

/** If the text does not fit the field, what it should be, for "must be ...". */
export function textFormatError({ format, members }: FieldSpec, text: string): string | undefined {
  if (members) return members.includes(text) ? undefined : `one of ${members.join(', ')}`
  return format && !FORMATS[format].fits(text) ? FORMATS[format].expected : undefined
}
