import { type Collection, isRecord, type Row } from '../schema/catalog'
import { StoreError } from '../errors'
import { encodeUntyped, encodeValue, readValue } from './values'

/** A row's key as text. A composite key is its parts joined with `::`. */
export type Key = string

const SEPARATOR = '::'

/** Escapes only what could be taken for a separator or for an escape, so that ordinary parts stay as they are. */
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
    const part =
      field.type === 'custom' ? encodeUntyped(row[field.name]) : encodeValue(field, row[field.name])
    return typeof part === 'object' ? JSON.stringify(part) : String(part)
  })
}

export function hasKey(collection: Collection, row: Row): boolean {
  return (
    collection.key.length > 0 &&
    collection.key.every(({ name }) => row[name] !== undefined && row[name] !== null)
  )
}

export function keyOf(collection: Collection, row: Row): Key {
  const only = collection.key.length === 1 ? row[collection.key[0]!.name] : undefined
  if (typeof only === 'string' || typeof only === 'number') return String(only)
  const parts = partsOf(collection, row)
  return parts.length === 1 ? parts[0]! : parts.map(escapePart).join(SEPARATOR)
}

/** The key's fields, from a key, from its parts in a list, or from a row that has them. */
export function parseKey(collection: Collection, input: unknown): Row {
  const { key, name } = collection
  if (!key.length) {
    throw new StoreError(
      'read_only',
      `Collection "${name}" has no primary key, so it can only be listed. Add one to address its rows.`,
    )
  }
  let parts = [input]
  if (Array.isArray(input)) parts = input
  else if (isRecord(input)) parts = key.map(field => input[field.name])
  else if (key.length > 1 && typeof input === 'string') {
    parts = input.split(SEPARATOR).map(unescapePart)
  }

  const values = key.map((field, position) => {
    // A column may take `true` for 1, but as a key that is a mistake which would name row 1.
    const takesBoolean = field.type === 'boolean' || field.type === 'custom'
    const part = parts[position]
    return typeof part === 'boolean' && !takesBoolean ? undefined : readValue(field, part)
  })
  // A row of another collection may hold a key of this one, but its own key is not one.
  const isForeignRow =
    isRecord(input) &&
    !!input.$key &&
    input.$collection !== name &&
    input.$key === values.join(SEPARATOR)
  const lacksPart = values.some(value => value === undefined || value === null)
  if (isForeignRow || lacksPart || parts.length !== key.length) {
    throw new StoreError(
      'invalid_key',
      `That is not a key of "${name}". Its keys have the form ${key.map(field => `<${field.name}: ${field.type}>`).join(SEPARATOR)}.`,
    )
  }
  return Object.fromEntries(key.map((field, position) => [field.name, values[position]]))
}

/** The key as the last segment of a URL. `undefined` for the keys that URL parsers would drop or resolve. */
export function keyToPath(collection: Collection, row: Row): string | undefined {
  const path = partsOf(collection, row).map(encodeURIComponent).join(SEPARATOR)
  return /^\.{0,2}$/.test(path) ? undefined : path
}

/** Reads the end of a URL, whether each part was percent-encoded or the key as a whole. */
export function keyFromPath(collection: Collection, path: string): string | string[] {
  const decode = (text: string): string => {
    try {
      return decodeURIComponent(text)
    } catch {
      throw new StoreError(
        'invalid_key',
        'The key in the URL is not percent-encoded properly. Write % as %25.',
      )
    }
  }
  return collection.key.length > 1 && path.includes(SEPARATOR)
    ? path.split(SEPARATOR).map(decode)
    : decode(path)
}
