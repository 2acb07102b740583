import { type Catalog, collectionOf, isRecord } from '../../../model/schema/catalog'
import type { ServerMessage } from '../../../model/protocol/messages'
import { hasKey, parseKey } from '../../../model/values/keys'
import { decodeRow } from '../../../model/values/values'
import type { Change } from '../../cache/changes'
import { stampNow } from '../../cache/stamp'

/** A change as the socket carries it, in the field `update` of a message. */
type ChangeEvent = NonNullable<ServerMessage['update']>

/** Decodes a change event, and stamps it with its version and arrival. Throws if it is invalid. */
export function parseChangeEvent(catalog: Catalog, event: ChangeEvent): Change {
  const { type, record, changed, isWhole } = event
  const collection = collectionOf(catalog, event.collection)
  const values = isRecord(record) ? decodeRow(collection, record) : {}
  // The event of a delete may have the key alone.
  const keyValues = parseKey(collection, hasKey(collection, values) ? values : event.key)

  const isUpsert = type === 'created' || type === 'updated'
  const isValid = isUpsert ? isRecord(record) : type === 'deleted'
  if (!isValid) throw new TypeError('An update needs a "type" and a "record".')

  const row = { ...values, ...keyValues }
  return { collection, type, row, stamp: stampNow(event.version), changed, isWhole }
}
