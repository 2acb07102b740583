/** Brings a committed write into the cache, and invalidates the views that it leaves uncertain. */
import { type Collection, joinValues, pick, type Row } from '../../model/schema/catalog'
import type { ChangeType } from '../../model/protocol/messages'
import type { Cache } from './cache'
import { racesWithOwnWrite, recordOwnWrite } from './freshness'
import { type Stamp, stampNow } from './stamp'

/** A write that the server has committed: this client's own, or one that came in a message. */
export interface Change {
  collection: Collection
  type: ChangeType
  row: Row
  stamp: Stamp
  /** The fields that an update changed, where that is known. */
  changed?: string[]
  /** The fields that the row lacks are hidden, not unknown. */
  isWhole?: boolean
  /** For this client's own write, when it was sent. */
  sentAt?: Stamp
}

export function applyChange(cache: Cache, change: Change): void {
  const { collection, type, row, stamp, changed, sentAt } = change
  const table = cache.table(collection)
  const entry = table.entryOf(row)
  const isDelete = type === 'deleted'

  // This has to be decided before the change replaces the entry's stamps.
  const isRace = racesWithOwnWrite(entry, stamp, sentAt)
  if (sentAt && type !== 'created') recordOwnWrite(stamp)

  table.change(entry, isDelete ? undefined : row, stamp, hasWholeRow(change))
  table.emitChange({
    stamp,
    states: type === 'updated' ? [row, unchangedFields(change)] : [row],
    changed,
    isDelete,
  })

  if (isRace) {
    entry.invalidateHolders()
    table.invalidate(row, stampNow())
  }
  if (isDelete) invalidateCascades(cache, collection, row, stamp)
}

/** The response to this client's own write has every field that the user may read. */
function hasWholeRow({ collection, row, isWhole, sentAt }: Change): boolean {
  if (sentAt || isWhole) return true
  return [...collection.fields.keys()].every(name => row[name] !== undefined)
}

/** All that is known of the row as it was before an update. */
function unchangedFields({ collection, row, changed }: Change): Row {
  if (!changed) return pick(row, collection.key)
  return Object.fromEntries(Object.entries(row).filter(([name]) => !changed.includes(name)))
}

/**
 * The database follows foreign keys on a delete without reporting which rows it reached. Past the
 * first step, the keys of those rows are unknown, so every view of the collection is invalidated.
 */
function invalidateCascades(
  cache: Cache,
  collection: Collection,
  row: Row,
  stamp: Stamp,
  visited = new Set<Collection>(),
): void {
  for (const { source, from, to } of collection.cascades) {
    cache.tables.get(source)?.invalidate(joinValues(row, to, from), stamp)
    if (visited.has(source)) continue

    visited.add(source)
    invalidateCascades(cache, source, {}, stamp, visited)
  }
}
