import type { Field } from '../../model/schema/catalog'
import { microsecondsOf, parseDate, setMicroseconds } from '../../model/values/dates'
import { copyValue, decodeValue, readValue, sameValue } from '../../model/values/values'

/** A day, with or without a time, that has no offset. */
const LOCAL_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+))?$/

/** Whether a field holds a moment, whose day and hour depend on the time zone. */
export function isInstant({ type, format, storedAs }: Field): boolean {
  return type === 'date' ? storedAs !== 'days' : format === 'timestamptz'
}

/** Vectors and points are arrays too, but they have a format and are never empty. */
export function isList({ type, format }: Field): boolean {
  return type === 'array' && !format
}

/** A date as `<input type="date">` takes a day, and `<input type="datetime-local">` an instant. */
export function dateText(field: Field, date: Date): string {
  if (!isInstant(field)) return date.toJSON()?.slice(0, 10)
  return new Date(+date - date.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 16)
}

/** What a form holds for a column's value, so that `v-model` can show it. */
export function toInput(field: Field | undefined, value: unknown): unknown {
  if (!field) return copyValue(value)
  if (value === undefined) value = decodeValue(field, field.default)
  if (isList(field)) value ??= []
  if (!(value instanceof Date)) return copyValue(value)

  // Vue assigns the date to the element's `value`, which calls `toString`.
  const date = new Date(value)
  setMicroseconds(date, microsecondsOf(value))
  return Object.defineProperty(date, 'toString', { value: () => dateText(field, date) })
}

/** Reads an input by the column's type. What does not fit is left for the validators to refuse. */
export function readInput(field: Field, input: unknown): unknown {
  if (typeof input === 'boolean' && field.type === 'integer') return Number(input)
  if (typeof input !== 'string') return readValue(field, input) ?? input
  if (!input.trim() && !takesEmptyText(field)) return null

  const [, day, time = '00:00'] = LOCAL_TIME.exec(input) ?? []
  const isLocal = isInstant(field) && day && parseDate(day)
  return readValue(field, isLocal ? new Date(`${day}T${time}`).toJSON() : input) ?? input
}

function takesEmptyText({ type, format, members }: Field): boolean {
  return members?.includes('') ?? (!format && ['text', 'json', 'custom'].includes(type))
}

/** The column's value for what a form holds. It is `old` itself if the two mean the same. */
export function fromInput(field: Field | undefined, input: unknown, old: unknown): unknown {
  if (!field) return input
  const shown = toInput(field, old)
  // An input shows an instant without its seconds.
  if (sameValue(input, shown) || (shown instanceof Date && input === `${shown}`)) return old

  const value = readInput(field, input)
  const isStillEmpty = field.nullable && (shown ?? null) === null && (value ?? '') === ''
  if (isStillEmpty || sameValue(shortest(field, value), shortest(field, shown))) return old
  return value
}

/** Drops what an input leaves out: a decimal's trailing zeros, and a time's zero seconds. */
function shortest({ type, format }: Field, value: unknown): unknown {
  if (typeof value !== 'string') return value
  if (type === 'decimal') return value.replace(/\.0*$|(\.\d*[1-9])0+$/, '$1')
  return format ? value.replace(/^(?:([\d-]{10})[T ])?(\d\d:\d\d)(?::00)?$/, '$1 $2') : value
}
