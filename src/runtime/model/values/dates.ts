/**
 * Dates as text, at the database's precision.
 *
 * PostgreSQL and MySQL keep microseconds, and a `Date` does not. This file keeps them beside each
 * `Date` object, so that the client sorts, filters and pages as the database does, while the app
 * sees the plain `Date` that Drizzle would give. A copy of a `Date` has no microseconds.
 */
const microseconds = new WeakMap<Date, number>()

/** The microseconds past a date's millisecond, from 0 to 999. */
export function microsecondsOf(date: unknown): number {
  return microseconds.get(date as Date) ?? 0
}

export function setMicroseconds(date: unknown, count: number): void {
  if (count && date instanceof Date) microseconds.set(date, count)
}

/** Adds a date's microseconds to text that has its milliseconds. */
export function withMicroseconds(text: string, date: unknown): string {
  const count = microsecondsOf(date)
  if (!count) return text
  return text.replace(/\.\d{3}/, fraction => fraction + String(count).padStart(3, '0'))
}

/** Returns a date's text in JSON, which is `null` for an invalid date. */
export type DateWriter = (date: Date) => string | null

export const exactDateText: DateWriter = date => withMicroseconds(date.toJSON(), date)

/** Captures the day, the day of the month, and the digits past the milliseconds. */
const ISO_DATE =
  /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:T\d\d:\d\d(?::\d\d(?:\.\d{1,3}(\d*))?)?(?:Z|[+-]\d\d:\d\d))?$/

/**
 * Parses ISO 8601. A day alone is midnight UTC. A time without an offset gives `undefined`, since
 * it could be in any zone.
 */
export function parseDate(text: string): Date | undefined {
  const [, day, dayOfMonth, finerDigits] = ISO_DATE.exec(text) ?? []
  const date = new Date(text)
  if (!day || Number.isNaN(date.getTime())) return undefined

  // `Date` parses 30 February as 2 March.
  const overflows = Number(dayOfMonth) > 28 && new Date(day).getUTCDate() !== Number(dayOfMonth)
  if (overflows) return undefined

  if (finerDigits) setMicroseconds(date, Number(finerDigits.slice(0, 3).padEnd(3, '0')))
  return date
}

/** "Wed, 04 Mar 2026" of RFC 2822, and "Wed Mar 04 2026" of `Date#toString`. */
const WORDED_DAY = /^(?:\w{3},? )?(?:(\d\d?) (\w{3})|(\w{3}) (\d\d?)) \d{4}/
/** A time, its zone in any usual spelling, and the zone's name that `Date#toString` appends. */
const ZONED_TIME = /[ t](\d\d:[\d:.]+) ?(?:z|utc?|gmt|(?:utc|gmt)?([+-]\d\d):?(\d\d)?)(?: \(.*)?$/is

/** Respells an instant as ISO 8601, for `parseDate` to check. A missing zone stays missing. */
export function toIsoText(text: string): string {
  return text
    .trim()
    .replaceAll('/', '-')
    .replace(WORDED_DAY, (worded, day, month, monthFirst, daySecond) => {
      const date = new Date(`${worded} UTC`)
      // `Date` parses 30 Feb as 2 Mar, and skips a word that is not a month.
      const dayAndMonth = new RegExp(`${day ?? daySecond} ${month ?? monthFirst}`, 'i')
      return dayAndMonth.test(date.toUTCString()) ? date.toJSON().slice(0, 10) : worded
    })
    .replace(ZONED_TIME, (_, time, hours = '+00', minutes = '00') => `T${time}${hours}:${minutes}`)
}
