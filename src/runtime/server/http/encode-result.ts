import { type Collection, isRecord } from '../../model/schema/catalog'
import { encodeRow, encodeUntyped } from '../../model/values/values'
import type { Caller } from '../access/caller'
import { dateWriter } from '../operations/date-writers'
import type { OperationResult } from '../operations/operation'
import { withShownNames } from '../operations/shown-names'

/** A result as JSON. It is a row or a list of rows, unless a hook made it something else. */
export function encodeResult(
  { isPrecise }: Caller,
  collection: Collection,
  { result, isEncoded, includes }: OperationResult,
): unknown {
  if (isEncoded) return result

  const writeDate = dateWriter(isPrecise)
  const encode = (item: unknown): unknown =>
    isRecord(item) ? encodeRow(collection, item, writeDate) : encodeUntyped(item ?? null)
  const encoded = Array.isArray(result) ? result.map(encode) : encode(result)
  return withShownNames(encoded, includes)
}
