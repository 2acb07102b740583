import {
  type Collection,
  type Field,
  findRelation,
  isRecord,
  type Row,
} from '../../model/schema/catalog'
import { fieldError, StoreError } from '../../model/errors'
import { DATE_UNITS } from '../../model/values/ordering'
import { decodeValue, encodeRow, readBody, sameValue, VALUE_TYPES } from '../../model/values/values'

/**
 * A copy of what the app wants written. An item is often a spread row, so what a read adds to a row is left out:
 * included rows, computed fields, and the extras that `current` has too.
 */
export function valuesToWrite(collection: Collection, item: unknown, current?: Row): Row {
  if (!isRecord(item)) {
    throw new StoreError(
      'invalid_body',
      `A write to "${collection.name}" takes an object with its fields.`,
    )
  }
  const entries = Object.entries(item).filter(([name, value]) => {
    const field = collection.fields.get(name)
    if (value === undefined) return false
    if (!current) return true
    const isRelated = !!findRelation(collection, name)
    // A relation may have the name of a field. Its rows are told from the field's value by `$key`.
    if (field) return !field.generated && !(isRelated && '$key' in Object([value].flat()[0]))
    return !isRelated && !sameValue(value, current[name])
  })
  // JSON would turn these into null, which the server might accept.
  const lost = entries.filter(
    ([, value]) => (typeof value === 'number' || value instanceof Date) && !Number.isFinite(+value),
  )
  if (lost.length) {
    throw fieldError(
      'invalid_body',
      collection.name,
      lost.map(([field, value]) => ({ field, message: `is ${String(value)}` })),
    )
  }
  return readBody(collection, encodeRow(collection, Object.fromEntries(entries)))
}

/** The values that can be shown before the server has checked them: those of the right type, as they will be stored. */
export function shownValues(collection: Collection, values: Row): Row {
  const shown: Row = {}
  for (const field of collection.fields.values()) {
    const value = values[field.name]
    if (
      value === undefined ||
      !(value === null ? field.nullable : VALUE_TYPES[field.type].fits(value))
    ) {
      continue
    }
    shown[field.name] = value instanceof Date ? asStored(field, value) : value
  }
  return shown
}

/** What a new row will have in the fields that its author left out, as far as that can be foreseen. */
export function defaultsOf(collection: Collection, time: number): Row {
  const defaults: Row = {}
  for (const field of collection.fields.values()) {
    const value = defaultOf(field, new Date(time))
    if (value !== undefined) defaults[field.name] = value
  }
  return defaults
}

function defaultOf(field: Field, now: Date): unknown {
  if (field.default !== undefined) return decodeValue(field, structuredClone(field.default))
  if (!field.defaultsToNow) {
    return field.nullable && !field.hasDefault && !field.generated ? null : undefined
  }
  // As text, this is the form of SQL's CURRENT_TIMESTAMP.
  return field.type === 'date'
    ? asStored(field, now)
    : now
        .toISOString()
        .slice(0, field.format === 'day' ? 10 : 19)
        .replace('T', ' ') + (field.format === 'timestamptz' ? '+00' : '')
}

function asStored({ storedAs }: Field, date: Date): Date {
  const unit = DATE_UNITS[storedAs!]
  return unit ? new Date(Math.floor(+date / unit) * unit) : date
}
