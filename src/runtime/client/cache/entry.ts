/**
 * An entry is all that the cache knows of one row. It has two states:
 *
 * - `confirmed`, what the server last said, with the stamps that tell how old that is;
 * - `row`, what the app sees: `confirmed` with the pending writes replayed on top.
 *
 * A pending write never touches `confirmed`, so a rollback only removes the write and replays the
 * rest. Neither state is changed in place, and a state whose values stay the same stays the same
 * object. Only the entry's table sets `row`, since its indexes and listeners have to follow.
 *
 * There is an entry for each cached row, so each field here costs memory many times over. So would
 * a `#private` method, for which V8 marks every instance.
 */
import { assert } from '../../model/assert'
import type { Row } from '../../model/schema/catalog'
import type { Key } from '../../model/values/keys'
import { sameValue } from '../../model/values/values'
import { clearsStaleMark, isSuperseded, newest, winningFields } from './freshness'
import { type Stamp, stampNow } from './stamp'

/** A write that the server has neither confirmed nor refused yet. */
export interface PendingWrite {
  /** Writes apply in the order of these numbers. */
  readonly order: number
  apply: (row: Row | undefined) => Row | undefined
}

/** Something that follows the visible rows of a table. */
export interface EntryListener {
  /** The entry's visible row was `before`, and may have changed. */
  onEntryChange: (entry: Entry, before: Row | undefined) => void
  /** The listener's response may be out of date, if it is older than the stamp. */
  invalidate?: (stamp: Stamp) => void
  /** Whether `invalidate` leads to a refetch now, and not only at the listener's next use. */
  readonly refetchesAtOnce?: boolean
}

/** A listener that has the entry among its rows, which keeps the entry in the cache. */
export interface EntryHolder extends EntryListener {
  invalidate: (stamp: Stamp) => void
  /** The holder's rows come from a response, and not only from the cache. */
  readonly hasResponse: boolean
  /** Whether the holder is in use, and the entry is not just one of its spare rows. */
  shows: (entry: Entry) => boolean
}

/** A key as the cache keeps it. A small integer stays a number, which saves memory and hashing. */
export type Slot = Key | number

/** An entry whose row the app can see: it is neither deleted nor unknown. */
export type VisibleEntry = Entry & { row: Row }

export function isVisible(entry: Entry | undefined): entry is VisibleEntry {
  return !!entry?.row
}

export class Entry {
  /** What the server last said. `undefined` if the row is deleted, or not known. */
  confirmed: Row | undefined
  /** `confirmed` with the pending writes on top: what the app sees. */
  row: Row | undefined
  /** The age of the row as a whole. Without `confirmed`, the age of its deletion: a tombstone. */
  stamp: Stamp | undefined
  /** The age of the last change that this client has made or received. Reads do not count. */
  changeStamp: Stamp | undefined
  /** The app has written the row into the cache by hand, so a sweep keeps it. */
  isPinned = false

  // Most entries never have these. Being only declared, they take no memory until they are set.
  // For the same reason, the flags are cleared with `&&= false`.

  /** In order, and never empty. */
  declare pending?: PendingWrite[]
  /** `confirmed` comes only from reads of some of the fields. */
  declare isPartial?: boolean
  /** The age of each field that a partial read has brought since `stamp`. */
  declare fieldStamps?: Map<string, Stamp>
  /** The stale mark. Since then, the row may be gone, or hidden from the user wholly or in part. */
  declare staleSince?: Stamp
  /** Never empty. */
  declare holders?: EntryHolder[]
  /** The state of `confirmed` that is on disk. While there is one, a sweep keeps the entry. */
  declare stored?: Row
  /** Nothing has needed the entry since the last sweep. */
  declare isIdle?: boolean
  /** The object that the app last got for this row, and the state that it was made from. */
  declare shown?: { row: Row; from: Row }
  /** The entry's first key, if it has got another, as when the server replaces a placeholder. */
  declare formerKey?: Key

  constructor(public slot: Slot) {}

  get key(): Key {
    return String(this.slot)
  }

  /** `confirmed` has every field that the server gives for this row. */
  get isWhole(): boolean {
    return !!this.confirmed && !this.isPartial
  }

  /** The key that the entry had first. It never changes. */
  get identity(): Key {
    return this.formerKey ?? this.key
  }

  /** The age of the newest thing that is known of the row, be it only one field. */
  get newestStamp(): Stamp | undefined {
    if (!this.fieldStamps) return this.stamp
    return [...this.fieldStamps.values()].reduce<Stamp | undefined>(newest, this.stamp)
  }

  /** Takes in a state from the server, or with no `row` a deletion, as far as it is the newer. */
  confirm(row: Row | undefined, stamp: Stamp, isWhole: boolean): void {
    if (isSuperseded(this, row, stamp)) return
    if (!row) return this.forget(stamp)

    const fields = isWhole && !this.fieldStamps ? row : stampFields(this, row, stamp, isWhole)
    if (isWhole) {
      this.stamp = stamp
      this.isPartial &&= false
    } else if (!this.confirmed) {
      this.isPartial = true
    }

    const wasStale = clearsStaleMark(this, stamp)
    if (wasStale) this.staleSince = undefined

    // A stale row may have fields that are now hidden from the user, and a merge would keep them.
    const replacesRow = wasStale && fields === row
    this.confirmed = this.confirmed && !replacesRow ? merge(this.confirmed, fields) : fields
  }

  /** Drops the confirmed state. With a stamp, the entry becomes a tombstone. */
  forget(stamp?: Stamp): void {
    this.staleSince = undefined
    this.fieldStamps = undefined
    this.confirmed = undefined
    this.isPinned = false
    this.stamp = stamp
  }

  /** Has every view that holds the row refetch. */
  invalidateHolders(): void {
    for (const holder of this.holders ?? []) holder.invalidate(stampNow())
  }

  addHolder(holder: EntryHolder): void {
    // V8 gives an empty array room for seventeen at the first push, and most rows have one holder.
    if (this.holders) this.holders.push(holder)
    else this.holders = [holder]
    this.isIdle &&= false
  }

  removeHolder(holder: EntryHolder): void {
    const { holders } = this
    assert(holders, 'Expected an entry to list its holders')
    holders.splice(holders.indexOf(holder), 1)
    if (!holders.length) this.holders = undefined
  }
}

/** Gives the fields of an incoming row that win, and records their new age in the entry. */
function stampFields(entry: Entry, row: Row, stamp: Stamp, isWhole: boolean): Row {
  const fields = winningFields(entry, row, stamp)
  const stamps = entry.fieldStamps ?? new Map<string, Stamp>()
  for (const name of Object.keys(fields)) {
    // The stamp of a whole row covers its fields.
    if (isWhole) stamps.delete(name)
    else stamps.set(name, stamp)
  }
  entry.fieldStamps = stamps.size ? stamps : undefined
  return fields
}

/** Gives the row with these fields: the same object if nothing changes. Equal values are kept. */
export function merge(row: Row, fields: Row): Row {
  let merged = row
  for (const name in fields) {
    if (sameValue(row[name], fields[name])) continue
    if (merged === row) merged = { ...row }
    merged[name] = fields[name]
  }
  return merged
}
