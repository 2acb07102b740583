import { type Field, isRecord, itemOf, type Row } from '../schema/catalog'
import { microsecondsOf } from './dates'
import { binaryText, NUMBER_TEXT } from './values'

/** A value reduced to what the database compares. Values are equal exactly when their ranks are identical. */
export type Rank = number | bigint | string | null

export interface OrderTerm {
  field: Field
  descending: boolean
}

export type Comparator = (a: Row, b: Row) => number

export function rankOf(field: Field, value: unknown): Rank {
  if (value === null || value === undefined) return null
  if (
    typeof value === 'string'
      ? field.type === 'text' && !field.storedAs
      : field.type === 'integer' && Number.isInteger(value)
  ) {
    return value as Rank
  }
  const rank =
    isRecord(value) || (Array.isArray(value) && field.type !== 'array')
      ? jsonRank(value)
      : typedRank(field, value)
  // SQLite lets any column hold anything, and the order must be total all the same.
  return typeof rank === 'string' ||
    typeof rank === 'bigint' ||
    (typeof rank === 'number' && !Number.isNaN(rank))
    ? rank
    : String(value)
}

/** In milliseconds. */
export const DATE_UNITS: Record<string, number> = { seconds: 1000, days: 86_400_000 }

function typedRank(field: Field, value: unknown): unknown {
  switch (field.type) {
    case 'text':
      return field.storedAs === 'enum' ? field.members!.indexOf(value as string) : value
    case 'integer':
    case 'real':
      return value
    case 'boolean':
      return Number(value)
    case 'date':
      return field.storedAs === 'microseconds'
        ? Number(value) + microsecondsOf(value) / 1000
        : Math.floor(Number(value) / (DATE_UNITS[field.storedAs!] ?? 1))
    case 'bigint':
      return field.storedAs === 'digits' ? String(value) : numericRank(String(value))
    case 'decimal':
      return field.dialect === 'sqlite' ? numericRank(String(value)) : decimalRank(String(value))
    case 'array':
      return JSON.stringify(
        [value]
          .flat()
          .map(member => (member === null ? null : String(rankOf(itemOf(field), member)))),
      )
    case 'bytes':
      return value instanceof Uint8Array ? binaryText(value) : String(value)
    default:
      return typeof value === 'object' || field.type === 'json' ? jsonRank(value) : value
  }
}

function jsonRank(value: unknown): string {
  return JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part))
}

/** SQLite keeps what reads as a number as an integer or a double, and anything else as text. */
function numericRank(text: string): Rank {
  if (!NUMBER_TEXT.test(text)) return text
  const number = Number(text)
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(text) ? number : BigInt(text)
}

/** Text that sorts as the number does, at any length: its sign, its magnitude, then its digits. */
function decimalRank(text: string): Rank {
  const [, sign, whole = '', fraction = '', exponent = 0] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? []
  if (sign === undefined) return text === '-Infinity' ? 'a' : `z${text}`
  const significant = (whole + fraction).replace(/^0+/, '')
  const digits = significant.replace(/0+$/, '')
  const magnitude = significant.length - fraction.length + Number(exponent)
  if (!digits) return 'o'
  return sign === '-'
    ? `n${5e8 - magnitude}${digits.replace(/\d/g, digit => String(9 - Number(digit)))}~`
    : `p${5e8 + magnitude}${digits}`
}

const PAST_SURROGATES = /[\uD800-\uFFFF]/

/** NULL, then numbers, then text by code point. */
export function compareRanks(a: Rank, b: Rank): number {
  if (a === b) return 0
  if (a === null || b === null) return a === null ? -1 : 1
  if (typeof a !== 'string') return typeof b === 'string' || a < b ? -1 : a > b ? 1 : 0
  if (typeof b !== 'string') return 1
  if (!PAST_SURROGATES.test(a) || !PAST_SURROGATES.test(b)) return a < b ? -1 : 1
  // JavaScript compares UTF-16 units, which puts an emoji before U+E000.
  let at = 0
  while (a[at] === b[at]) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

export function sortsNullLast({ dialect }: Field): boolean {
  return dialect === 'postgresql'
}

export function compareBy(order: readonly OrderTerm[]): Comparator {
  return order.reduceRight<Comparator>(
    (rest, { field, descending }) => {
      const { name } = field
      const isNumeric = field.type === 'integer' || field.type === 'real'
      return (a, b) => {
        const x = a[name]
        const y = b[name]
        // Most orders are by a number, which is its own rank.
        if (isNumeric && typeof x === 'number' && typeof y === 'number' && (x < y || x > y)) {
          return x < y === descending ? 1 : -1
        }
        const first = rankOf(field, x)
        const second = rankOf(field, y)
        const result = compareRanks(first, second)
        if (!result) return rest(a, b)
        return descending === ((first === null || second === null) && sortsNullLast(field))
          ? result
          : -result
      }
    },
    () => 0,
  )
}

/** A map key that rows share when the given fields are equal. `null` when one is NULL, which equals nothing. */
export function groupOf(fields: readonly Field[], row: Row): Rank {
  if (fields.length === 1) return rankOf(fields[0]!, row[fields[0]!.name])
  let group = ''
  for (const field of fields) {
    const rank = rankOf(field, row[field.name])
    if (rank === null) return null
    group += typeof rank === 'string' ? `${rank.length}:${rank}` : `${rank},`
  }
  return group
}
