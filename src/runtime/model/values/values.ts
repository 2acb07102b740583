import { type Collection, type Field, isRecord, itemOf, type Row } from '../schema/catalog'
import { type DateWriter, exactDateText, microsecondsOf, parseDate, toIsoText } from './dates'
import { textFormatError } from './formats'
import type { FieldSpec, FieldType } from '../schema/manifest'

interface ValueType {
  /** For error messages: "must be ...". */
  expected: string
  fits: (value: unknown) => boolean
  /** From JSON. What it cannot read it gives back unchanged, for validation to refuse. */
  decode?: (value: unknown, field: FieldSpec) => unknown
}

export const NUMBER_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

const isText = (value: unknown): value is string => typeof value === 'string'

export const VALUE_TYPES: Record<FieldType, ValueType> = {
  text: {
    expected: 'text',
    fits: isText,
    decode: (value, { format }) =>
      format === 'uuid' && isText(value) ? value.toLowerCase() : value,
  },
  integer: { expected: 'a whole number', fits: Number.isFinite },
  real: {
    expected: 'a number',
    fits: Number.isFinite,
    decode: value => (isText(value) && /^(?:NaN|-?Infinity)$/.test(value) ? Number(value) : value),
  },
  boolean: { expected: 'true or false', fits: value => typeof value === 'boolean' },
  date: {
    expected: 'an ISO 8601 date, such as 2030-01-31 or 2030-01-31T09:30:00Z',
    fits: value => value instanceof Date && !Number.isNaN(value.getTime()),
    decode: value => (isText(value) && parseDate(value)) || value,
  },
  bigint: {
    expected: 'a whole number, as text if it is large',
    fits: value => typeof value === 'bigint',
    decode: value =>
      Number.isSafeInteger(value) || (isText(value) && /^[+-]?\d{1,1000}$/.test(value))
        ? BigInt(value as string)
        : value,
  },
  decimal: {
    expected: 'a decimal number',
    fits: isText,
    decode: value => (Number.isFinite(value) ? String(value) : value),
  },
  bytes: {
    expected: 'base64 text',
    fits: value => value instanceof Uint8Array,
    decode: value => (isText(value) ? decodeBytes(value) : value),
  },
  json: { expected: 'JSON', fits: () => true },
  array: {
    expected: 'a list',
    fits: Array.isArray,
    decode: (value, { item }) =>
      Array.isArray(value) ? value.map(member => decodeValue(item!, member)) : value,
  },
  custom: { expected: 'a value', fits: () => true, decode: untag },
}

function decodeBytes(text: string): Uint8Array | string {
  try {
    const bytes = Uint8Array.from(atob(text), character => character.charCodeAt(0))
    return globalThis.Buffer?.from(bytes.buffer) ?? bytes
  } catch {
    return text
  }
}

/** One character for each byte. Such strings sort as the bytes do. */
export function binaryText(bytes: Uint8Array): string {
  let text = ''
  for (const byte of bytes) text += String.fromCharCode(byte)
  return text
}

/** Dates, bigints, bytes and the numbers that JSON lacks as text; anything else as it is. */
function encodeScalar(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) {
    return String(value)
  }
  if (value instanceof Date) return value.toJSON()
  return value instanceof Uint8Array ? btoa(binaryText(value)) : value
}

/** Applies `convert` to each member of a list or a record. */
export function mapMembers(value: unknown, convert: (member: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map(convert)
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).map(([name, member]) => [name, convert(member)]))
    : value
}

/** A copy of the lists and records in a value. Dates stay the same objects, and so keep their microseconds. */
export function copyValue(value: unknown): unknown {
  return mapMembers(value, copyValue)
}

const TAGS = new Map<unknown, FieldType>([
  ['$date', 'date'],
  ['$bigint', 'bigint'],
  ['$bytes', 'bytes'],
])

/** The schema does not tell what a custom type holds, so its values name their own type: `{ "$bigint": "1" }`. */
export function tag(value: unknown): unknown {
  for (const [name, type] of TAGS) {
    if (VALUE_TYPES[type].fits(value)) return { [name as string]: encodeScalar(value) }
  }
  return mapMembers(value, tag)
}

export function untag(value: unknown): unknown {
  const [only, ...others] = isRecord(value) ? Object.entries(value) : []
  const type = others.length ? undefined : TAGS.get(only?.[0])
  return type ? decodeValue({ type }, only![1]) : mapMembers(value, untag)
}

/** A value of no known field as JSON. */
export function encodeUntyped(value: unknown): unknown {
  if (typeof value !== 'object') return encodeScalar(value)
  return typeof (value as Row | null)?.toJSON === 'function' && isRecord(value)
    ? value
    : mapMembers(encodeScalar(value), encodeUntyped)
}

export function encodeValue(
  field: FieldSpec | undefined,
  value: unknown,
  writeDate: DateWriter = exactDateText,
): unknown {
  if (field?.item && Array.isArray(value)) {
    return value.map(member => encodeValue(field.item, member, writeDate))
  }
  if (field?.type === 'custom') return tag(value)
  if (value instanceof Date) return writeDate(value)
  return encodeUntyped(value)
}

export function decodeValue(field: FieldSpec, value: unknown): unknown {
  const { decode } = VALUE_TYPES[field.type]
  return decode ? decode(value, field) : value
}

/** What a value of this field has to be, for error messages. */
export function expectedOf(field: FieldSpec): string {
  return (field.type === 'text' && textFormatError(field, '\0')) || VALUE_TYPES[field.type].expected
}

function readBoolean(input: unknown): unknown {
  const text = typeof input === 'object' ? '' : String(input).trim()
  return /^(?:true|false|1|0)$/i.test(text) ? /t|1/i.test(text) : input
}

function significantDigits(text: string): string | undefined {
  return /[1-9](?:\d*[1-9])?/.exec(text.replace(/e.*|\./gi, ''))?.[0]
}

/** Text that a number could hold only by rounding stays text. */
function readNumber(text: string): number | string {
  const number = Number(text)
  return significantDigits(text) === significantDigits(String(number)) ? number : text
}

/** Turns any spelling that has one meaning for the field into its type. Others stay as they are. */
function castValue(field: FieldSpec, input: unknown): unknown {
  const { type, item } = field
  const value = decodeValue(field, input)
  if (item && Array.isArray(value)) return value.map(member => castValue(item, member))
  if (type === 'boolean') return readBoolean(value)
  if (!isText(value)) return value
  if (type === 'date') return parseDate(toIsoText(value)) ?? value
  if (field.format === 'timestamptz' && textFormatError(field, value)) return toIsoText(value)

  const text = value.trim()
  if (!NUMBER_TEXT.test(text)) return value
  if (type === 'integer' || type === 'real') return readNumber(text)
  return type === 'bigint' || type === 'decimal' ? decodeValue(field, text) : value
}

/** Whether the field is part of the primary key, or of a foreign key. */
function identifiesRow({ key, foreignKeys }: Collection, field: Field): boolean {
  return key.includes(field) || foreignKeys.some(({ from }) => from.includes(field))
}

/** SQLite and MySQL keep booleans in integers. In a key, `true` is a mistake and not row 1. */
export function castFlag(collection: Collection, field: Field, input: unknown): unknown {
  const isTinyint = field.dialect === 'mysql' && Number(field.max) < 256
  const holdsFlags = field.type === 'integer' && (field.dialect === 'sqlite' || isTinyint)
  const flag = holdsFlags && !identifiesRow(collection, field) ? readBoolean(input) : undefined
  return typeof flag === 'boolean' ? Number(flag) : input
}

/** Whether `''` is a value of the field. Where it is not, it is what a cleared input gives. */
function holdsEmptyText({ type, format, members, dialect }: Field): boolean {
  if (type !== 'text') return ['json', 'bytes', 'custom'].includes(type)
  // MySQL's binary strings have the format `other`.
  return members?.includes('') ?? (!format || (format === 'other' && dialect === 'mysql'))
}

/** Reads the body of a write. What does not fit stays as it is, for validation to refuse. */
export function readBody(collection: Collection, body: Row): Row {
  const values = { ...body }
  for (const [name, input] of Object.entries(body)) {
    const field = collection.fields.get(name)
    if (!field) continue
    const isCleared = input === '' && !holdsEmptyText(field)
    values[name] = isCleared ? null : castValue(field, castFlag(collection, field, input))
  }
  return decodeRow(collection, values)
}

/** Reads a value in a condition, a cursor or a key. `undefined` if it does not fit. */
export function readValue(field: Field, input: unknown): unknown {
  const isNumberForText = field.type === 'text' && Number.isFinite(input)
  const value = isNumberForText ? String(input) : castValue(field, input)
  if (!VALUE_TYPES[field.type].fits(value)) return undefined
  if (field.item) {
    const members = (value as unknown[]).map(member =>
      member === null ? null : readValue(itemOf(field), member),
    )
    return members.includes(undefined) ? undefined : members
  }
  // SQLite keeps dates in its decimal columns, and an enum that is only text may be compared with any.
  if (field.type === 'decimal') {
    return (field.dialect === 'sqlite' && value) || NUMBER_TEXT.test(value as string)
      ? value
      : undefined
  }
  return (field.format || field.storedAs === 'enum') && textFormatError(field, value as string)
    ? undefined
    : value
}

type Converters = [name: string, convert: (value: unknown) => unknown][]

/** For each collection, the members of a row that are not JSON as they stand. */
const decoders = new WeakMap<Collection, Converters>()

function eachIncluded(value: unknown, convert: (row: Row) => Row): unknown {
  return Array.isArray(value)
    ? value.map(row => eachIncluded(row, convert))
    : isRecord(value)
      ? convert(value)
      : value
}

/** A row, with its included rows, as JSON. */
export function encodeRow(collection: Collection, row: Row, writeDate?: DateWriter): Row {
  const encoded: Row = { ...(collection.codec?.encode(row) ?? row) }
  for (const name in encoded) {
    const value = encoded[name]
    if (
      value === null ||
      typeof value === 'string' ||
      typeof value === 'boolean' ||
      Number.isFinite(value)
    ) {
      continue
    }
    const target = collection.relations.get(name)?.target
    const field = collection.fields.get(name)
    // Without its microseconds, a key would not find its row.
    const isExact = field?.storedAs === 'microseconds' && identifiesRow(collection, field)
    encoded[name] = target
      ? eachIncluded(value, child => encodeRow(target, child, writeDate))
      : encodeValue(field, value, isExact ? exactDateText : writeDate)
  }
  return encoded
}

/** A row, with its included rows, from JSON. Names that the collection lacks pass through. One that `isOwned` is nobody else's, and needs no copy. */
export function decodeRow(collection: Collection, row: Row, isOwned = false): Row {
  let converters = decoders.get(collection)
  if (!converters) {
    const coded = [...collection.fields.values()].filter(
      ({ type, format }) => VALUE_TYPES[type].decode && (type !== 'text' || format),
    )
    decoders.set(
      collection,
      (converters = [
        ...coded.map((field): Converters[number] => [
          field.name,
          value => decodeValue(field, value),
        ]),
        ...[...collection.relations].map(([name, { target }]): Converters[number] => [
          name,
          value => eachIncluded(value, child => decodeRow(target, child)),
        ]),
      ]),
    )
  }
  const decoded: Row = isOwned ? row : { ...row }
  for (const [name, convert] of converters) {
    if (decoded[name] !== undefined && Object.hasOwn(row, name)) decoded[name] = convert(row[name])
  }
  return collection.codec?.decode(decoded) ?? decoded
}

export function sameValue(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true
  if (!a || !b || typeof a !== 'object' || typeof b !== 'object') return false
  return a instanceof Date && b instanceof Date
    ? Object.is(+a, +b) && microsecondsOf(a) === microsecondsOf(b)
    : JSON.stringify(tag(a)) === JSON.stringify(tag(b))
}
