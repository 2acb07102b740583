import type { Field } from '../../model/schema/catalog'
import { encodeValue } from '../../model/values/values'
import { dateText, isInstant, readInput } from './values'

/** The inputs of `formInput` that hold text. */
export type InputType = 'date' | 'datetime-local' | 'month' | 'week' | 'time' | 'number' | 'json'

/** How one type of input shows and reads a field. Neither way sees NULL or empty text. */
interface TextInput {
  suits: (field: Field) => boolean
  attributes: (field: Field) => { type?: string; step?: string }
  show: (field: Field, value: unknown) => string
  read: (field: Field, text: string) => unknown
}

const DAY = 86_400_000
const WEEK = 7 * DAY

/** What a form holds in place of a value. It shows the message, and refuses to submit. */
export function unreadInput(message: string, text: string): Error {
  // Values are compared by their enumerable properties, which `message` is not.
  return Object.assign(new Error(message), { input: [message, text] })
}

/** Plain text may hold days and times too, and so may SQLite's numeric columns. */
function isFreeText({ type, format, members, dialect }: Field): boolean {
  return type === 'text' ? !format && !members : type === 'decimal' && dialect === 'sqlite'
}

function holdsDay(field: Field): boolean {
  return field.type === 'date' ? !isInstant(field) : field.format === 'day'
}

function holdsDayAndTime(field: Field): boolean {
  return isInstant(field) || field.format === 'timestamp' || isFreeText(field)
}

/** A value as `2030-01-31T09:30`, or as a day alone. An instant is in the browser's time zone. */
function localText(field: Field, value: unknown): string {
  if (value instanceof Date) return dateText(field, value) ?? ''
  const text = String(value).replace(' ', 'T')
  if (!isInstant(field)) return text.slice(0, 16)
  // PostgreSQL leaves the minutes out of an offset, and `Date` needs them.
  const instant = readInput(field, text.replace(/(T.+[+-]\d\d)$/, '$1:00'))
  return dateText(field, new Date(instant as Date | string)) ?? ''
}

/** An input for a day or a longer period. It saves the period's start. */
function periodInput(
  type: string,
  fromDay: (day: string) => string,
  toDay: (text: string) => string,
): TextInput {
  return {
    suits: field => holdsDay(field) || holdsDayAndTime(field),
    attributes: () => ({ type }),
    show: (field, value) => fromDay(localText(field, value).slice(0, 10)),
    read: (field, text) => readInput(field, toDay(text)),
  }
}

function mondayOf(time: number): number {
  const daysSinceMonday = (new Date(time).getUTCDay() + 6) % 7
  return time - daysSinceMonday * DAY
}

/** The first ISO week of a year is the one with 4 January. */
function firstMondayOf(year: string): number {
  return mondayOf(Date.parse(`${year}-01-04`))
}

function weekOfDay(day: string): string {
  const monday = mondayOf(Date.parse(day))
  if (Number.isNaN(monday)) return ''
  // A week belongs to the year of its Thursday.
  const year = new Date(monday + 3 * DAY).toISOString().slice(0, 4)
  const week = (monday - firstMondayOf(year)) / WEEK + 1
  return `${year}-W${String(week).padStart(2, '0')}`
}

function firstDayOfWeek(text: string): string {
  const [, year, week] = /^(\d{4})-W(\d\d)$/.exec(text) ?? []
  if (!year) return text
  return new Date(firstMondayOf(year) + (Number(week) - 1) * WEEK).toISOString().slice(0, 10)
}

function readJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return unreadInput('must be valid JSON', text)
  }
}

export const inputTypes: Record<InputType, TextInput> = {
  date: periodInput(
    'date',
    day => day,
    text => text,
  ),
  month: periodInput(
    'month',
    day => day.slice(0, 7),
    text => `${text}-01`,
  ),
  week: periodInput('week', weekOfDay, firstDayOfWeek),
  'datetime-local': {
    suits: holdsDayAndTime,
    attributes: () => ({ type: 'datetime-local' }),
    show: localText,
    read: readInput,
  },
  time: {
    suits: field => isFreeText(field) || (field.type === 'text' && field.format === 'other'),
    attributes: () => ({ type: 'time' }),
    show: (_, value) => String(value).slice(0, 5),
    read: readInput,
  },
  number: {
    suits: field => ['integer', 'real', 'bigint', 'decimal'].includes(field.type),
    attributes: ({ type }) => {
      const isWhole = type === 'integer' || type === 'bigint'
      return { type: 'number', step: isWhole ? '1' : 'any' }
    },
    show: (_, value) => String(value),
    read: readInput,
  },
  json: {
    suits: field => ['json', 'array', 'custom'].includes(field.type),
    attributes: () => ({}),
    show: (field, value) => JSON.stringify(encodeValue(field, value), null, 2),
    read(field, text) {
      const value = readJson(text)
      return value instanceof Error ? value : readInput(field, value)
    },
  },
}
