import { type Collection, joinValues, pick, type Row } from '../../model/schema/catalog'
import type { ChangeType } from '../../model/protocol/messages'
import type { Cache } from './cache'
import { type Stamp, stampNow } from './stamp'

/** A write that the server has committed: this client's own, or one that a frame told of. */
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

/** The stamps of this client's own updates and deletes. Their frames are not sent to it, so none would put right an earlier one that comes late. */
const ownWrites = new WeakSet<Stamp>()

export function applyChange(cache: Cache, change: Change): void {
  const { collection, type, row, stamp, changed, sentAt } = change
  const table = cache.table(collection)
  const entry = table.entryOf(row)
  const key = pick(row, collection.key)
  const isRace = (
    sentAt ? [entry.changeStamp, entry.newestStamp, entry.staleSince] : [entry.changeStamp]
  ).some(last => mayBeOutOfOrder(last, change))
  if (sentAt && type !== 'created') ownWrites.add(stamp)

  const isWhole =
    !!sentAt ||
    !!change.isWhole ||
    [...collection.fields.keys()].every(name => row[name] !== undefined)
  table.change(entry, type === 'deleted' ? undefined : row, stamp, isWhole)

  const before = changed
    ? Object.fromEntries(Object.entries(row).filter(([name]) => !changed.includes(name)))
    : key
  table.emitChange({
    stamp,
    states: type === 'updated' ? [row, before] : [row],
    changed,
    isDelete: type === 'deleted',
  })
  if (isRace) {
    for (const holder of entry.holders ?? []) holder.invalidate(stampNow())
    table.invalidate(row, stampNow())
  }
  if (type === 'deleted') doubtCascades(cache, collection, row, stamp)
}

/**
 * Answers and frames travel apart, so a write's answer and the news of somebody else's write to that row can arrive
 * in either order. Versions settle it if they are from one node. If not, only reading again does.
 */
function mayBeOutOfOrder(last: Stamp | undefined, { stamp, sentAt }: Change): boolean {
  if (!last || (last.version && last.version.node === stamp.version?.node)) return false
  return sentAt ? last.at > sentAt.at && !ownWrites.has(last) : ownWrites.has(last)
}

/** The database follows foreign keys on a delete without telling which rows it reached. */
function doubtCascades(
  cache: Cache,
  collection: Collection,
  row: Row,
  stamp: Stamp,
  visited = new Set<Collection>(),
): void {
  for (const { source, from, to } of collection.cascades) {
    cache.tables.get(source)?.invalidate(joinValues(row, to, from), stamp)
    if (!visited.has(source)) doubtCascades(cache, source, {}, stamp, visited.add(source))
  }
}
