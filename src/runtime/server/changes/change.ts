import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { hasKey, keyOf, parseKey } from '../../model/values/keys'
import type { ChangeType } from '../../model/protocol/messages'

/** A write to one row that the database has accepted. */
export interface Change {
  collection: Collection
  type: ChangeType
  record: Row
  previousRecord?: Row
}

/** A change as the app describes it. With `key`, the record need not contain its own key. */
export interface AnnouncedChange extends Change {
  key?: unknown
}

const CHANGE_TYPES = ['created', 'updated', 'deleted']

/** Identifies a row among the rows of all collections. */
export function rowId(collection: Collection, row: Row): string {
  return `${collection.name}/${keyOf(collection, row)}`
}

/** Checks the app's description of a write that it made by itself. Throws if that is unusable. */
export function parseChange(change: AnnouncedChange): Change {
  const { collection, type, key, previousRecord } = change
  if (!CHANGE_TYPES.includes(type)) {
    throw new TypeError(
      `The type of a realtime update is "created", "updated" or "deleted", not "${type}".`,
    )
  }
  if (!isRecord(change.record)) {
    throw new TypeError(`A realtime update of "${collection.name}" needs the row as its "record".`)
  }

  const record =
    key === undefined ? change.record : { ...change.record, ...parseKey(collection, key) }
  if (!hasKey(collection, record)) {
    throw new TypeError(
      `A realtime update of "${collection.name}" needs a "key", or a record with its primary key.`,
    )
  }
  return { collection, type, record, previousRecord }
}
