/**
 * Compares values and rows as the database does.
 *
 * Each value is first reduced to a rank. Two values of a field are equal exactly when their ranks
 * are identical, so a rank can be the key of a `Map`. The order of ranks is total, even for a value
 * that does not fit its field. This code runs for each row of each query.
 */
import { defined } from '../assert'
import { type Field, isRecord, memberFieldOf, type Row, toList } from '../schema/catalog'
import { microsecondsOf } from './dates'
import { binaryText, NUMBER_TEXT } from './values'

/** A value reduced to what the database compares. */
export type Rank = number | bigint | string | null

export interface OrderTerm {
  field: Field
  descending: boolean
}

export type Comparator = (a: Row, b: Row) => number

/** The milliseconds in each unit that a date may be stored in, by the field's `storedAs`. */
export const DATE_UNITS: Record<string, number> = { seconds: 1000, days: 86_400_000 }

export function rankOf(field: Field, value: unknown): Rank {
  if (value === null || value === undefined) return null

  const isOwnRank =
    typeof value === 'string'
      ? field.type === 'text' && !field.storedAs
      : field.type === 'integer' && Number.isInteger(value)
  if (isOwnRank) return value as Rank

  const isJson = isRecord(value) || (Array.isArray(value) && field.type !== 'array')
  const rank = isJson ? jsonRank(value) : typedRank(field, value)
  const isComparable =
    typeof rank === 'string' ||
    typeof rank === 'bigint' ||
    (typeof rank === 'number' && !Number.isNaN(rank))
  // SQLite lets any column hold anything, and the order must be total all the same.
  return isComparable ? rank : String(value)
}

/** The rank by the field's type. For a value of another type, the result may not be a rank. */
function typedRank(field: Field, value: unknown): unknown {
  const { storedAs } = field
  switch (field.type) {
    case 'text':
      if (storedAs !== 'enum') return value
      return defined(field.members, 'Expected an enum to have members').indexOf(value as string)
    case 'integer':
    case 'real':
      return value
    case 'boolean':
      return Number(value)
    case 'date': {
      if (storedAs === 'microseconds') return Number(value) + microsecondsOf(value) / 1000
      const unit = storedAs && DATE_UNITS[storedAs]
      return Math.floor(Number(value) / (unit ?? 1))
    }
    case 'bigint':
      return storedAs === 'digits' ? String(value) : numericRank(String(value))
    case 'decimal':
      return field.dialect === 'sqlite' ? numericRank(String(value)) : decimalRank(String(value))
    case 'array':
      return JSON.stringify(
        toList(value).map(item =>
          item === null ? null : String(rankOf(memberFieldOf(field), item)),
        ),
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

/** SQLite stores text that looks like a number as an integer or a double, and the rest as text. */
function numericRank(text: string): Rank {
  if (!NUMBER_TEXT.test(text)) return text
  const number = Number(text)
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(text) ? number : BigInt(text)
}

/**
 * Text that sorts as the decimal does, at any length: a letter, the magnitude, then the digits.
 * The letters are a for -Infinity, n for negative, o for zero, p for positive, and z for the rest.
 */
function decimalRank(text: string): Rank {
  const [, sign, whole = '', fraction = '', exponent = 0] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? []
  if (sign === undefined) return text === '-Infinity' ? 'a' : `z${text}`

  const significant = (whole + fraction).replace(/^0+/, '')
  const digits = significant.replace(/0+$/, '')
  const magnitude = significant.length - fraction.length + Number(exponent)
  if (!digits) return 'o'

  // Counting from 5e8 gives every magnitude nine digits, so that they sort as text.
  if (sign !== '-') return `p${5e8 + magnitude}${digits}`

  // Negatives sort in reverse. `~` comes after every digit, which puts -1.5 before -1.
  const inverted = digits.replace(/\d/g, digit => String(9 - Number(digit)))
  return `n${5e8 - magnitude}${inverted}~`
}

const SURROGATE_OR_ABOVE = /[\uD800-\uFFFF]/

/** NULL comes first, then numbers, then text by code point. */
export function compareRanks(a: Rank, b: Rank): number {
  if (a === b) return 0
  if (a === null) return -1
  if (b === null) return 1
  if (typeof a !== 'string') {
    if (typeof b === 'string' || a < b) return -1
    return a > b ? 1 : 0
  }
  if (typeof b !== 'string') return 1
  if (!SURROGATE_OR_ABOVE.test(a) || !SURROGATE_OR_ABOVE.test(b)) return a < b ? -1 : 1

  // JavaScript compares UTF-16 units, which would put an emoji before U+E000.
  let at = 0
  while (a[at] === b[at]) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

/** Whether the database puts NULL last in an ascending order. */
export function sortsNullLast({ dialect }: Field): boolean {
  return dialect === 'postgresql'
}

export function compareBy(order: readonly OrderTerm[]): Comparator {
  return order.reduceRight(compareByTerm, () => 0)
}

function compareByTerm(breakTie: Comparator, { field, descending }: OrderTerm): Comparator {
  const { name } = field
  const isNumeric = field.type === 'integer' || field.type === 'real'
  const direction = descending ? -1 : 1
  const nullDirection = sortsNullLast(field) ? -direction : direction

  return (rowA, rowB) => {
    const a = rowA[name]
    const b = rowB[name]
    // Most orders are by a number, which is its own rank.
    if (isNumeric && typeof a === 'number' && typeof b === 'number') {
      if (a < b) return -direction
      if (a > b) return direction
    }

    const rankA = rankOf(field, a)
    const rankB = rankOf(field, b)
    const comparison = compareRanks(rankA, rankB)
    if (!comparison) return breakTie(rowA, rowB)
    return comparison * (rankA === null || rankB === null ? nullDirection : direction)
  }
}

/**
 * A `Map` key that rows share when the given fields are equal. Returns `null` if one of the fields
 * is NULL, since NULL equals nothing.
 */
export function groupOf(fields: readonly Field[], row: Row): Rank {
  let group = ''
  for (const field of fields) {
    const rank = rankOf(field, row[field.name])
    if (rank === null || fields.length === 1) return rank
    group += typeof rank === 'string' ? `${rank.length}:${rank}` : `${rank},`
  }
  return group
}
