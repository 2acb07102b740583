import { type DateWriter, withMicroseconds } from '../../model/values/dates'

const DAY = 86_400_000
const TWO_DIGITS = Array.from({ length: 100 }, (_, count) => String(count).padStart(2, '0'))

/** Rows that are sent together are often of one day. */
let lastDay = { start: Number.NaN, text: '' }

/** What `toJSON` gives, in a fraction of its time. */
function plainText(date: Date): string | null {
  const time = date.getTime()
  const start = Math.floor(time / DAY) * DAY
  if (Number.isNaN(time)) return null
  if (start !== lastDay.start) lastDay = { start, text: date.toISOString().slice(0, -13) }
  const rest = time - start
  return `${lastDay.text}${TWO_DIGITS[(rest / 3_600_000) | 0]}:${TWO_DIGITS[((rest / 60_000) % 60) | 0]}:${TWO_DIGITS[((rest / 1000) % 60) | 0]}.${TWO_DIGITS[((rest / 10) % 100) | 0]}${rest % 10}Z`
}

const preciseText: DateWriter = date => withMicroseconds(plainText(date)!, date)

/** Only the store's own client asks for microseconds. */
export function dateWriter(isPrecise: boolean | undefined): DateWriter {
  return isPrecise ? preciseText : plainText
}
