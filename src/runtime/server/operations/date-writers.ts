/**
 * Writes dates as `Date#toJSON` does, in a fraction of its time. Rows that are sent together are
 * often of one day, so the text of the last day is kept, and only the time is worked out.
 */
import { type DateWriter, withMicroseconds } from '../../model/values/dates'

const SECOND = 1000
const MINUTE = 60 * SECOND
const HOUR = 60 * MINUTE
const DAY = 24 * HOUR

const TIME_LENGTH = '00:00:00.000Z'.length

/** The numbers that have so many digits, as text with leading zeros. */
function paddedNumbers(digits: number): string[] {
  return Array.from({ length: 10 ** digits }, (_, number) => String(number).padStart(digits, '0'))
}

const TWO_DIGITS = paddedNumbers(2)
const THREE_DIGITS = paddedNumbers(3)

/** `text` is what comes before the time, such as `2026-03-04T`. */
let lastDay = { start: Number.NaN, text: '' }

function plainText(date: Date): string | null {
  const time = date.getTime()
  if (Number.isNaN(time)) return null

  const start = Math.floor(time / DAY) * DAY
  if (start !== lastDay.start) lastDay = { start, text: date.toISOString().slice(0, -TIME_LENGTH) }

  const sinceMidnight = time - start
  const hours = TWO_DIGITS[Math.floor(sinceMidnight / HOUR)]
  const minutes = TWO_DIGITS[Math.floor(sinceMidnight / MINUTE) % 60]
  const seconds = TWO_DIGITS[Math.floor(sinceMidnight / SECOND) % 60]
  const milliseconds = THREE_DIGITS[sinceMidnight % SECOND]
  return `${lastDay.text}${hours}:${minutes}:${seconds}.${milliseconds}Z`
}

function preciseText(date: Date): string | null {
  const text = plainText(date)
  return text === null ? null : withMicroseconds(text, date)
}

/** With `isPrecise`, dates have their microseconds. Only the store's own client asks for them. */
export function dateWriter(isPrecise: boolean | undefined): DateWriter {
  return isPrecise ? preciseText : plainText
}
