/**
 * PostgreSQL and MySQL keep microseconds, and a `Date` does not. They are kept beside it here, so that the client
 * sorts, filters and pages as the database does while the app sees the plain `Date` that Drizzle would give.
 */
const microseconds = new WeakMap<Date, number>()

const ISO_DATE =
  /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:T\d\d:\d\d(?::\d\d(?:\.\d{1,3}(\d*))?)?(?:Z|[+-]\d\d:\d\d))?$/

/** The microseconds past a date's millisecond, from 0 to 999. */
export function microsecondsOf(date: unknown): number {
  return microseconds.get(date as Date) ?? 0
}

export function setMicroseconds(date: unknown, count: number): void {
  if (count && date instanceof Date) microseconds.set(date, count)
}

/** Adds a date's microseconds to text that has its milliseconds. */
export function withMicroseconds(text: string, date: unknown): string {
  return microsecondsOf(date)
    ? text.replace(/\.\d{3}/, fraction => fraction + String(microsecondsOf(date)).padStart(3, '0'))
    : text
}

/** Gives a date's text in JSON, which is `null` for an invalid one. */
export type DateWriter = (date: Date) => string | null

export const exactDateText: DateWriter = date => withMicroseconds(date.toJSON(), date)

/** Reads ISO 8601. A day alone is midnight UTC, and a time without an offset is not read, since it could mean any. */
export function parseDate(text: string): Date | undefined {
  const [, day, dayOfMonth, finer = ''] = ISO_DATE.exec(text) ?? []
  const date = new Date(text)
  // Date reads 30 February as 2 March.
  if (
    !day ||
    (Number(dayOfMonth) > 28 && new Date(day).getUTCDate() !== Number(dayOfMonth)) ||
    Number.isNaN(date.getTime())
  ) {
    return undefined
  }
  if (finer) setMicroseconds(date, Number(finer.slice(0, 3).padEnd(3, '0')))
  return date
}

/** "Wed, 04 Mar 2026" of RFC 2822, and "Wed Mar 04 2026" of `Date#toString`. */
const WORDED_DAY = /^(?:\w{3},? )?(?:(\d\d?) (\w{3})|(\w{3}) (\d\d?)) \d{4}/
/** A time, its zone in any usual spelling, and the name that `Date#toString` puts after that. */
const ZONED_TIME = /[ t](\d\d:[\d:.]+) ?(?:z|utc?|gmt|(?:utc|gmt)?([+-]\d\d):?(\d\d)?)(?: \(.*)?$/is

/** Respells an instant as ISO 8601, for `parseDate` to check. It never makes up a zone. */
export function toIsoText(text: string): string {
  return text
    .trim()
    .replaceAll('/', '-')
    .replace(WORDED_DAY, (worded, day, month, monthFirst, daySecond) => {
      const date = new Date(`${worded} UTC`)
      // Date reads 30 Feb as 2 Mar, and skips a word that is no month.
      const dayAndMonth = new RegExp(`${day ?? daySecond} ${month ?? monthFirst}`, 'i')
      return dayAndMonth.test(date.toUTCString()) ? date.toJSON().slice(0, 10) : worded
    })
    .replace(ZONED_TIME, (_, time, hours = '+00', minutes = '00') => `T${time}${hours}:${minutes}`)
}
