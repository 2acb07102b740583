/** Placeholders stand for a new row's key until the server assigns the real one. */
import { randomId } from '../random-id'
import type { Field } from '../schema/catalog'

/**
 * Far above any real serial key, so that a new row sorts last, as it will with its real key. It
 * leaves room below 2^53, past which numbers are not exact.
 */
export const FIRST_PLACEHOLDER = 8e15

/**
 * A value that no real row has in this field of its key. Returns `undefined` for a type that has
 * no spare values.
 */
export function placeholderValue({ type, format }: Field, serial: number): unknown {
  if (type === 'integer' || type === 'real') return serial
  if (type === 'bigint') return BigInt(serial)
  if (type === 'decimal') return String(serial)
  if (type !== 'text') return undefined
  if (format === 'uuid') return randomId().replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  return format ? undefined : `pending-${randomId()}`
}
