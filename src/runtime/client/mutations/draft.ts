/** The values of a write: those to send, those to show meanwhile, and a new row's defaults. */
import { fieldError, StoreError } from '../../model/errors'
import {
  type Collection,
  type Field,
  findRelation,
  isRecord,
  type Row,
} from '../../model/schema/catalog'
import { DATE_UNITS } from '../../model/values/ordering'
import { decodeValue, encodeRow, readBody, sameValue, VALUE_TYPES } from '../../model/values/values'

/**
 * Gives a copy of what the app wants written. An update passes the `current` row. Its item is often
 * a spread row, so what a read adds to a row is left out.
 */
export function valuesToWrite(collection: Collection, item: unknown, current?: Row): Row {
  if (!isRecord(item)) {
    throw new StoreError(
      'invalid_body',
      `A write to "${collection.name}" takes an object with its fields.`,
    )
  }
  const entries = Object.entries(item).filter(
    ([name, value]) =>
      value !== undefined && !(current && isAddedByRead(collection, name, value, current)),
  )

  // JSON would turn these into null, which the server might accept.
  const issues = entries
    .filter(([, value]) => isNonFinite(value))
    .map(([field, value]) => ({ field, message: `is ${value}` }))
  if (issues.length) throw fieldError('invalid_body', collection.name, issues)

  return readBody(collection, encodeRow(collection, Object.fromEntries(entries)))
}

/** A read adds included rows, generated fields, and the extras of hooks. */
function isAddedByRead(
  collection: Collection,
  name: string,
  value: unknown,
  current: Row,
): boolean {
  const field = collection.fields.get(name)
  const isRelation = !!findRelation(collection, name)
  if (!field) return isRelation || sameValue(value, current[name])

  // A relation may have the name of a field. Unlike the field's value, its rows have a `$key`.
  const firstRow = Array.isArray(value) ? value[0] : value
  return !!field.generated || (isRelation && '$key' in Object(firstRow))
}

function isNonFinite(value: unknown): boolean {
  return (typeof value === 'number' || value instanceof Date) && !Number.isFinite(+value)
}

/**
 * The values that can be shown before the server has checked them: those of the right type, in the
 * form in which they will be stored.
 */
export function shownValues(collection: Collection, values: Row): Row {
  const shown: Row = {}
  for (const field of collection.fields.values()) {
    const value = values[field.name]
    if (value === undefined) continue
    const fits = value === null ? field.nullable : VALUE_TYPES[field.type].fits(value)
    if (fits) shown[field.name] = value instanceof Date ? asStored(field, value) : value
  }
  return shown
}

/** What a new row will have in the fields that its author left out, where that can be predicted. */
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
  if (field.type === 'date') return asStored(field, now)

  // A text field gets the form of SQL's CURRENT_TIMESTAMP, or of CURRENT_DATE.
  const length = field.format === 'day' ? 10 : 19
  const zone = field.format === 'timestamptz' ? '+00' : ''
  return now.toISOString().slice(0, length).replace('T', ' ') + zone
}

/** Rounds a date down to the precision of its column. */
function asStored({ storedAs }: Field, date: Date): Date {
  const unit = storedAs && DATE_UNITS[storedAs]
  return unit ? new Date(Math.floor(+date / unit) * unit) : date
}
