import type { Row } from '../../model/schema/catalog'
import type { Key } from '../../model/values/keys'
import { sameValue } from '../../model/values/values'
import { isNewer, newest, type Stamp } from './stamp'

/** A write that the server has not answered yet. */
export interface PendingWrite {
  /** Writes apply in the order of these numbers. */
  readonly order: number
  apply: (row: Row | undefined) => Row | undefined
}

/** Something that follows the rows of a table. */
export interface EntryListener {
  /** The entry's visible row was `before`, and may have changed. */
  onEntryChange: (entry: Entry, before: Row | undefined) => void
  /** What the server told it before this stamp may no longer be true. */
  invalidate?: (stamp: Stamp) => void
  /** `invalidate` has it ask the server at once. */
  readonly refetchesAtOnce?: boolean
}

/** A follower that keeps an entry in the cache. */
export interface EntryHolder extends EntryListener {
  invalidate: (stamp: Stamp) => void
  /** It has the server's word for its rows. */
  readonly hasResponse: boolean
  /** Somebody is looking at it, and the entry is not just one of its spare rows. */
  shows: (entry: Entry) => boolean
}

/** A key as it is kept. One that is a small whole number is that number, which takes no memory and no hashing. */
export type Slot = Key | number

/** All that the client knows about one row. It lasts through a change of key. */
export class Entry {
  /** What the server last said. `undefined` if the row is deleted, or not known. */
  confirmed: Row | undefined
  /** `confirmed` with the pending writes on top: what the app sees. */
  row: Row | undefined
  /** The age of the row as a whole, or of its deletion. */
  stamp: Stamp | undefined
  /** The last change that this client was told of or made, as opposed to merely read. */
  changeStamp: Stamp | undefined
  /** The app wrote it into the cache by hand, so it is not collected. */
  isPinned = false

  // Most entries never have these. Being only declared, they take no memory until they are set.
  declare pending?: PendingWrite[]
  /** Only reads of some of its fields have made `confirmed`. */
  declare isPartial?: boolean
  /** The age of those fields that a partial read has brought since. */
  declare fieldStamps?: Map<string, Stamp>
  /** Since this stamp, the row may be gone, or the user may have lost the right to it or to some of its fields. */
  declare staleSince?: Stamp
  declare holders?: EntryHolder[]
  /** The state of `confirmed` that is on disk. While there is one, it is not collected. */
  declare stored?: Row
  /** It has not been needed since the last sweep. */
  declare isIdle?: boolean
  /** The object that the app has got, once somebody has asked, and the state that it was made of. */
  declare shown?: { row: Row; from: Row }
  /** Its first key, if it has got another. */
  declare formerKey?: Key

  constructor(public slot: Slot) {}

  get key(): Key {
    return String(this.slot)
  }

  /** `confirmed` has every field that the server gives for this row. */
  get isWhole(): boolean {
    return !!this.confirmed && !this.isPartial
  }

  /** The key that it had first. */
  get identity(): Key {
    return this.formerKey ?? this.key
  }

  /** The age of the newest thing known about it. */
  get newestStamp(): Stamp | undefined {
    return this.fieldStamps
      ? [...this.fieldStamps.values()].reduce<Stamp | undefined>(newest, this.stamp)
      : this.stamp
  }

  /** Takes in what is newer of a row's state, or of its deletion. An unchanged row keeps its identity. */
  confirm(row: Row | undefined, stamp: Stamp, isWhole: boolean): void {
    if (isNewer(row ? this.stamp : this.newestStamp, stamp)) return
    if (!row) return this.forget(stamp)

    let fresh = row
    if (this.fieldStamps || !isWhole) {
      const stamps = (this.fieldStamps ??= new Map())
      fresh = Object.fromEntries(
        Object.entries(row).filter(([name]) => !isNewer(stamps.get(name), stamp)),
      )
      for (const name of Object.keys(fresh)) {
        if (isWhole) stamps.delete(name)
        else stamps.set(name, stamp)
      }
      if (!stamps.size) this.fieldStamps = undefined
    }
    if (isWhole) {
      this.stamp = stamp
      this.isPartial &&= false
    } else if (!this.confirmed) {
      this.isPartial = true
    }
    const isCleared = !!this.staleSince && !isNewer(this.staleSince, stamp)
    if (isCleared) this.staleSince = undefined
    this.confirmed =
      this.confirmed && !(isCleared && isWhole && fresh === row)
        ? merge(this.confirmed, fresh)
        : fresh
  }

  /** With a stamp, older news of the row cannot bring it back. */
  forget(stamp?: Stamp): void {
    this.confirmed = this.fieldStamps = this.staleSince = undefined
    this.isPinned = false
    this.stamp = stamp
  }
}

/** The same row if the fields change nothing. Fields that are equal keep their objects. */
export function merge(row: Row, fields: Row): Row {
  let merged = row
  for (const name in fields) {
    if (sameValue(row[name], fields[name])) continue
    if (merged === row) merged = { ...row }
    merged[name] = fields[name]
  }
  return merged
}
