/**
 * Converts values and rows between JSON and the types that Drizzle uses.
 *
 * - `encode...` gives JSON, and `decode...` turns that JSON back into an equal value.
 * - `read...` takes input from outside. It also accepts any other spelling that has only one
 *   meaning for the field, such as `"42"` for an integer.
 *
 * No conversion throws on a value that does not fit its field. Such a value comes back unchanged,
 * for validation to refuse, except that `readValue` returns `undefined`.
 */
import { type Collection, type Field, isRecord, memberFieldOf, type Row } from '../schema/catalog'
import { type DateWriter, exactDateText, microsecondsOf, parseDate, toIsoText } from './dates'
import { textFormatError } from './formats'
import type { FieldSpec, FieldType } from '../schema/manifest'

interface ValueType {
  /** For error messages: "must be ...". */
  expected: string
  /** Whether a decoded value has the right JavaScript type. */
  fits: (value: unknown) => boolean
}

/** A number in decimal notation, with an optional sign and exponent. */
export const NUMBER_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

const isText = (value: unknown): value is string => typeof value === 'string'

export const VALUE_TYPES: Record<FieldType, ValueType> = {
  text: {
    expected: 'text',
    fits: isText,
  },
  integer: { expected: 'a whole number', fits: Number.isFinite },
  real: {
    expected: 'a number',
    fits: Number.isFinite,
  },
  boolean: { expected: 'true or false', fits: value => typeof value === 'boolean' },
  date: {
    expected: 'an ISO 8601 date, such as 2030-01-31 or 2030-01-31T09:30:00Z',
    fits: value => value instanceof Date && !Number.isNaN(value.getTime()),
  },
  bigint: {
    expected: 'a whole number, as text if it is large',
    fits: value => typeof value === 'bigint',
  },
  decimal: {
    expected: 'a decimal number',
    fits: isText,
  },
  bytes: {
    expected: 'base64 text',
    fits: value => value instanceof Uint8Array,
  },
  json: { expected: 'JSON', fits: () => true },
  array: {
    expected: 'a list',
    fits: Array.isArray,
  },
  custom: { expected: 'a value', fits: () => true },
}

/** Returns a `Buffer` where the runtime has them, as Drizzle does. */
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

/** Turns dates, bigints, bytes, NaN and the infinities into text. Anything else stays as it is. */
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
  if (!isRecord(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, convert(member)]))
}

/**
 * Copies the lists and records in a value. Dates stay the same objects, and so keep their
 * microseconds.
 */
export function copyValue(value: unknown): unknown {
  return mapMembers(value, copyValue)
}

const TAGGED_TYPES = ['date', 'bigint', 'bytes'] as const

/**
 * Encodes a value so that it names its own type: `{ "$bigint": "1" }`. Custom types need this,
 * since the schema does not say what they hold.
 */
export function tag(value: unknown): unknown {
  for (const type of TAGGED_TYPES) {
    if (VALUE_TYPES[type].fits(value)) return { [`$${type}`]: encodeScalar(value) }
  }
  return mapMembers(value, tag)
}

/** The reverse of `tag`. */
export function untag(value: unknown): unknown {
  if (isRecord(value) && Object.keys(value).length === 1) {
    for (const type of TAGGED_TYPES) {
      if (`$${type}` in value) return decodeValue({ type }, value[`$${type}`])
    }
  }
  return mapMembers(value, untag)
}

/** Encodes a value whose field is not known. The result does not say what type the value had. */
export function encodeUntyped(value: unknown): unknown {
  if (typeof value !== 'object') return encodeScalar(value)
  if (isRecord(value) && typeof value.toJSON === 'function') return value
  return mapMembers(encodeScalar(value), encodeUntyped)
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

/** Converts from JSON. A value that cannot be converted comes back unchanged. */
export function decodeValue({ type, format, item }: FieldSpec, value: unknown): unknown {
  if (type === 'custom') return untag(value)
  if (item && Array.isArray(value)) return value.map(member => decodeValue(item, member))
  if (type === 'decimal' && Number.isFinite(value)) return String(value)
  if (type === 'bigint' && Number.isSafeInteger(value)) return BigInt(value as number)
  if (!isText(value)) return value

  // The rest are the types that JSON lacks, which travel as text.
  if (type === 'date') return parseDate(value) ?? value
  if (type === 'bytes') return decodeBytes(value)
  if (type === 'bigint' && /^[+-]?\d{1,1000}$/.test(value)) return BigInt(value)
  if (type === 'real' && /^(?:NaN|-?Infinity)$/.test(value)) return Number(value)
  return type === 'text' && format === 'uuid' ? value.toLowerCase() : value
}

/** Whether `decodeValue` can change a value of this field. */
function needsDecoding({ type, format }: FieldSpec): boolean {
  return type === 'text' ? !!format : !['integer', 'boolean', 'json'].includes(type)
}

/** What a value of this field has to be, for error messages. */
export function expectedOf(field: FieldSpec): string {
  // No format or enum allows a NUL character, so the error for one describes the format.
  const format = field.type === 'text' && textFormatError(field, '\0')
  return format || VALUE_TYPES[field.type].expected
}

/** Accepts true, false, 1 and 0, also as text. */
function readBoolean(input: unknown): unknown {
  const text = typeof input === 'object' ? '' : String(input).trim()
  return /^(?:true|false|1|0)$/i.test(text) ? /t|1/i.test(text) : input
}

/** A number's digits without its sign, point, exponent, and leading and trailing zeros. */
function significantDigits(text: string): string | undefined {
  return /[1-9](?:\d*[1-9])?/.exec(text.replace(/e.*|\./gi, ''))?.[0]
}

/** Text that a number could hold only by rounding stays text. */
function readNumber(text: string): number | string {
  const number = Number(text)
  return significantDigits(text) === significantDigits(String(number)) ? number : text
}

/** Converts any spelling that has one meaning for the field. Other input stays as it is. */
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

/**
 * Turns a boolean into 1 or 0 for an integer field, since SQLite and MySQL keep booleans in
 * integers. Keys are exempt: there `true` is a mistake, and does not mean row 1.
 */
export function castFlag(collection: Collection, field: Field, input: unknown): unknown {
  const isTinyint = field.dialect === 'mysql' && Number(field.max) < 256
  const holdsFlags = field.type === 'integer' && (field.dialect === 'sqlite' || isTinyint)
  const flag = holdsFlags && !identifiesRow(collection, field) ? readBoolean(input) : undefined
  return typeof flag === 'boolean' ? Number(flag) : input
}

/** Whether `''` is a value of the field. If not, `''` is a cleared input, and means NULL. */
function holdsEmptyText({ type, format, members, dialect }: Field): boolean {
  if (type !== 'text') return ['json', 'bytes', 'custom'].includes(type)
  if (members) return members.includes('')
  // MySQL's binary strings have the format `other`.
  return !format || (format === 'other' && dialect === 'mysql')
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

/** Reads a value in a condition, a cursor or a key. Returns `undefined` if it does not fit. */
export function readValue(field: Field, input: unknown): unknown {
  const isNumberForText = field.type === 'text' && Number.isFinite(input)
  const value = isNumberForText ? String(input) : castValue(field, input)
  if (!VALUE_TYPES[field.type].fits(value)) return undefined

  if (field.item) {
    const members = (value as unknown[]).map(member =>
      member === null ? null : readValue(memberFieldOf(field), member),
    )
    return members.includes(undefined) ? undefined : members
  }
  return isComparableText(field, value as string) ? value : undefined
}

/** Whether the database can compare the field with this text. Most fields take any. */
function isComparableText(field: Field, text: string): boolean {
  if (field.type === 'decimal') {
    // SQLite also keeps dates in its decimal columns.
    return field.dialect === 'sqlite' ? text !== '' : NUMBER_TEXT.test(text)
  }
  // An enum that the database stores as plain text may be compared with any text.
  const isParsed = field.format || field.storedAs === 'enum'
  return !isParsed || !textFormatError(field, text)
}

/** Converts what a relation holds: a list of rows, one row, or `null`. */
function mapIncluded(value: unknown, convert: (row: Row) => Row): unknown {
  if (Array.isArray(value)) return value.map(row => mapIncluded(row, convert))
  return isRecord(value) ? convert(value) : value
}

/** Encodes a row, with its included rows. */
export function encodeRow(collection: Collection, row: Row, writeDate?: DateWriter): Row {
  const encoded: Row = { ...(collection.codec?.encode(row) ?? row) }
  for (const name in encoded) {
    const value = encoded[name]
    const isJson =
      value === null ||
      typeof value === 'string' ||
      typeof value === 'boolean' ||
      Number.isFinite(value)
    if (isJson) continue

    const target = collection.relations.get(name)?.target
    const field = collection.fields.get(name)
    // Without its microseconds, a key would not find its row.
    const isExact = field?.storedAs === 'microseconds' && identifiesRow(collection, field)
    encoded[name] = target
      ? mapIncluded(value, child => encodeRow(target, child, writeDate))
      : encodeValue(field, value, isExact ? exactDateText : writeDate)
  }
  return encoded
}

type Decoder = [name: string, decode: (value: unknown) => unknown]

const decoderCache = new WeakMap<Collection, Decoder[]>()

/** A decoder for each member of a row that differs from its JSON. Most members need none. */
function decodersOf(collection: Collection): Decoder[] {
  const cached = decoderCache.get(collection)
  if (cached) return cached

  const decoders: Decoder[] = []
  for (const [name, field] of collection.fields) {
    if (needsDecoding(field)) decoders.push([name, value => decodeValue(field, value)])
  }
  for (const [name, { target }] of collection.relations) {
    decoders.push([name, value => mapIncluded(value, child => decodeRow(target, child))])
  }
  decoderCache.set(collection, decoders)
  return decoders
}

/**
 * Decodes a row, with its included rows. Names that the collection lacks pass through. With
 * `inPlace`, the given row is changed, which saves a copy if nothing else refers to that row.
 */
export function decodeRow(collection: Collection, row: Row, inPlace = false): Row {
  const decoded: Row = inPlace ? row : { ...row }
  for (const [name, decode] of decodersOf(collection)) {
    if (decoded[name] !== undefined && Object.hasOwn(row, name)) decoded[name] = decode(row[name])
  }
  return collection.codec?.decode(decoded) ?? decoded
}

/** Whether two decoded values have the same content. The order of a record's members counts. */
export function sameValue(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true
  if (!a || !b || typeof a !== 'object' || typeof b !== 'object') return false
  if (a instanceof Date && b instanceof Date) {
    return Object.is(a.getTime(), b.getTime()) && microsecondsOf(a) === microsecondsOf(b)
  }
  return JSON.stringify(tag(a)) === JSON.stringify(tag(b))
}
