import { parseDate } from './dates'
import type { FieldSpec, TextFormat } from '../schema/manifest'

const TIME = /^(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?/

/** Whether text is a real day, followed by a time and then by what `suffix` allows. */
function isMoment(text: string, suffix: RegExp, needsTime: boolean): boolean {
  if (!/^\d{4}-\d\d-\d\d(?:$|[ T])/.test(text) || !parseDate(text.slice(0, 10))) return false
  return text.length === 10
    ? !needsTime
    : TIME.test(text.slice(11)) && suffix.test(text.slice(11).replace(TIME, ''))
}

/**
 * Text that the database reads as something else. It would take more than is allowed here, and misread some of it:
 * `01/02/2030` by its own settings, an offset by dropping it, and a missing offset as its own.
 */
const FORMATS: Record<TextFormat, { expected: string; fits: (text: string) => boolean }> = {
  uuid: {
    expected: 'a UUID',
    fits: text => /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text),
  },
  day: {
    expected: 'a day such as 2030-01-31',
    fits: text => text.length === 10 && isMoment(text, /^$/, false),
  },
  timestamp: {
    expected: 'a time without an offset, such as 2030-01-31 09:30:00',
    fits: text => isMoment(text, /^Z?$/, false),
  },
  timestamptz: {
    expected: 'a time with an offset, such as 2030-01-31 09:30:00+00',
    fits: text => isMoment(text, /^(?:Z|[+-]\d\d(?::?\d\d){0,2})$/, true),
  },
  other: { expected: 'text', fits: () => true },
}

/** What a text field needs that this text is not. `undefined` if it is fine. */
export function textFormatError({ format, members }: FieldSpec, text: string): string | undefined {
  if (members) return members.includes(text) ? undefined : `one of ${members.join(', ')}`
  return format && !FORMATS[format].fits(text) ? FORMATS[format].expected : undefined
}
