/**
 * A row's primary key in its three forms: its fields, its text, and the end of a URL. Two rows of a
 * collection have the same text only if they have the same key.
 */
import { StoreError } from '../errors'
import { type Collection, type Field, isGiven, isRecord, type Row } from '../schema/catalog'
import { encodeUntyped, encodeValue, readValue } from './values'

/** A row's key as text. A composite key is its parts joined with `::`. */
export type Key = string

const SEPARATOR = '::'

/** Escapes only what looks like a separator or an escape, so ordinary parts stay as they are. */
function escapePart(part: string): string {
  return part
    .replace(/%(?=25|3A)/g, '%25')
    .replace(/^:+|:{2,}|:$/g, colons => '%3A'.repeat(colons.length))
}

function unescapePart(part: string): string {
  return part.replace(/%25|%3A/g, decodeURIComponent)
}

function partsOf(collection: Collection, row: Row): string[] {
  return collection.key.map(field => {
    const value = row[field.name]
    const part = field.type === 'custom' ? encodeUntyped(value) : encodeValue(field, value)
    return typeof part === 'object' ? JSON.stringify(part) : String(part)
  })
}

/** Whether the collection has a key, and the row has a value for each of the key's fields. */
export function hasKey({ key }: Collection, row: Row): boolean {
  return key.length > 0 && key.every(field => isGiven(row[field.name]))
}

export function keyOf(collection: Collection, row: Row): Key {
  // Most keys are one text or one number, and need no encoding.
  const onlyField = collection.key.length === 1 ? collection.key[0] : undefined
  const value = onlyField && row[onlyField.name]
  if (typeof value === 'string' || typeof value === 'number') return String(value)

  const parts = partsOf(collection, row)
  const escaped = onlyField ? parts : parts.map(escapePart)
  return escaped.join(SEPARATOR)
}

/** Returns the key's fields, given its text, its parts in a list, or a row that has them. */
export function parseKey({ key, name }: Collection, input: unknown): Row {
  if (!key.length) {
    throw new StoreError(
      'read_only',
      `Collection "${name}" has no primary key, so it can only be listed. ` +
        `Add one to address its rows.`,
    )
  }

  const parts = splitKey(key, input)
  const values = key.map((field, position) => readPart(field, parts[position]))
  // A row of another collection may hold a key of this one, but its own key is not such a key.
  const isForeignRow =
    isRecord(input) &&
    !!input.$key &&
    input.$collection !== name &&
    input.$key === values.join(SEPARATOR)

  if (isForeignRow || !values.every(isGiven) || parts.length !== key.length) {
    const form = key.map(field => `<${field.name}: ${field.type}>`).join(SEPARATOR)
    throw new StoreError(
      'invalid_key',
      `That is not a key of "${name}". Its keys have the form ${form}.`,
    )
  }
  return Object.fromEntries(key.map((field, position) => [field.name, values[position]]))
}

function splitKey(key: Field[], input: unknown): unknown[] {
  if (Array.isArray(input)) return input
  if (isRecord(input)) return key.map(field => input[field.name])
  if (key.length > 1 && typeof input === 'string') return input.split(SEPARATOR).map(unescapePart)
  return [input]
}

function readPart(field: Field, part: unknown): unknown {
  // A column may take `true` for 1. As a key, `true` is a mistake that would address row 1.
  const takesBoolean = field.type === 'boolean' || field.type === 'custom'
  return typeof part === 'boolean' && !takesBoolean ? undefined : readValue(field, part)
}

/**
 * The key as the last segment of a URL. Returns `undefined` for the keys that URL parsers would
 * drop or resolve: the empty text, `.` and `..`.
 */
export function keyToPath(collection: Collection, row: Row): string | undefined {
  const path = partsOf(collection, row).map(encodeURIComponent).join(SEPARATOR)
  return /^\.{0,2}$/.test(path) ? undefined : path
}

/** Decodes the end of a URL, whether each part was percent-encoded or the key as a whole. */
export function keyFromPath(collection: Collection, path: string): string | string[] {
  const hasParts = collection.key.length > 1 && path.includes(SEPARATOR)
  return hasParts ? path.split(SEPARATOR).map(percentDecode) : percentDecode(path)
}

function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw new StoreError(
      'invalid_key',
      'The key in the URL is not percent-encoded properly. Write % as %25.',
    )
  }
}
