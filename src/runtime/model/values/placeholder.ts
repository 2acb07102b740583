import type { Field, Row } from '../schema/catalog'
import { randomId } from '../protocol/version'

/** Far above any real serial key, so that a new row sorts last as it will, with room above for numbers that are still exact. */
export const FIRST_PLACEHOLDER = 8e15

/** A value that no real row has in this field of its key. `undefined` for a type that has no spare values. */
export function placeholderValue({ type, format }: Field, number: number): unknown {
  if (type !== 'text') {
    return (
      { integer: number, real: number, bigint: BigInt(number), decimal: String(number) } as Row
    )[type]
  }
  if (format === 'uuid') return randomId().replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  return format ? undefined : `pending-${randomId()}`
}
