/**
 * A table has the cached rows of one collection. What the server says enters by `load` (a read) or
 * `change` (a committed write), and what the app writes by `addPending`.
 *
 * All of these end in `#setVisibleRow`, the only place that changes what the app sees. So the
 * indexes always have exactly the visible rows, and no listener misses a change. A change finds its
 * listeners through an index of their conditions, so its cost does not grow with their number.
 */
import { assert } from '../../model/assert'
import type { Collection, Field, Row } from '../../model/schema/catalog'
import { ConditionIndex } from '../../model/conditions/condition-index'
import type { Key } from '../../model/values/keys'
import type { OrderTerm } from '../../model/values/ordering'
import { Entries } from './entries'
import {
  type Entry,
  type EntryListener,
  isVisible,
  merge,
  type PendingWrite,
  type VisibleEntry,
} from './entry'
import { hasNewerState, mayBeOlder, newest } from './freshness'
import { RowIndex } from './row-index'
import { type Stamp, stampNow } from './stamp'

/** A change on the server, for the views that cannot work out its effect from the cache. */
export interface ChangeNotice {
  stamp: Stamp
  /** The row after the change and, for an update, before it. Unknown fields are left out. */
  states: [after: Row, ...before: Row[]]
  /** The fields that an update changed, where that is known. */
  changed?: string[]
  isDelete?: boolean
}

export type ChangeListener = (event: ChangeNotice) => void

const NO_INDEXES: RowIndex[] = []

export class Table {
  readonly entries: Entries
  readonly indexes = new Map<string, RowIndex>()
  /** Notified when a visible row that may match their condition changes. */
  readonly entryListeners = new ConditionIndex<EntryListener>()
  /** Notified when a row that may match their condition changes on the server, cached or not. */
  readonly changeListeners = new ConditionIndex<ChangeListener>()
  /** The entries that have pending writes. */
  readonly pendingEntries = new Set<Entry>()
  /** Rises when a confirmed state may have changed, or a pending write is removed. */
  revision = 0

  /** Called when the server has said something of a row, or the row is evicted. */
  onConfirm: ((entry: Entry) => void) | undefined
  /** Called when a state from the server is ignored in favour of a refetch. */
  onDispute: ((entry: Entry) => void) | undefined
  /** Adds fields to each visible row. */
  decorate: ((entry: Entry, row: Row) => Row) | undefined

  readonly #changedCollections: Set<Collection>

  /** The table adds its collection to `changedCollections` whenever a visible row changes. */
  constructor(
    readonly collection: Collection,
    changedCollections: Set<Collection>,
  ) {
    this.entries = new Entries(collection)
    this.#changedCollections = changedCollections
  }

  /** The entry for a row's key. An empty one is added if there is none. */
  entryOf(row: Row): Entry {
    return this.entries.getOrAdd(row)
  }

  /** Takes in a row that a read has found. */
  load(row: Row, stamp: Stamp, isWhole: boolean): Entry {
    const entry = this.entryOf(row)
    const before = entry.confirmed
    if (!this.#refetchIfDisputed(entry, row, stamp)) entry.confirm(row, stamp, isWhole)
    if (entry.confirmed !== before) this.revision++

    this.onConfirm?.(entry)
    this.replay(entry)
    return entry
  }

  /**
   * Takes in a committed write, or with no `row` a delete. Unlike a read, a change can bring the
   * row into views that already have their response.
   */
  change(entry: Entry, row: Row | undefined, stamp: Stamp, isWhole = true): void {
    if (!this.#refetchIfDisputed(entry, row, stamp)) entry.confirm(row, stamp, isWhole)
    entry.changeStamp = newest(entry.changeStamp, stamp)
    this.revision++

    this.onConfirm?.(entry)
    this.replay(entry, true)
  }

  /** Drops a row that may still exist. With `missingSince`, the entry keeps a stale mark. */
  evict(entry: Entry, missingSince?: Stamp): void {
    entry.forget()
    entry.staleSince = missingSince
    this.revision++

    this.onConfirm?.(entry)
    this.replay(entry)
  }

  addPending(entry: Entry, write: PendingWrite): void {
    entry.pending ??= []
    const position = entry.pending.findLastIndex(other => other.order <= write.order) + 1
    const isLast = position === entry.pending.length
    entry.pending.splice(position, 0, write)
    this.pendingEntries.add(entry)

    if (isLast) this.#setVisibleRow(entry, write.apply(entry.row), true)
    else this.replay(entry, true)
  }

  /** The visible row stays as it is until the next `replay` or `change`. */
  removePending(entry: Entry, write: PendingWrite): void {
    const remaining = entry.pending?.filter(other => other !== write)
    entry.pending = remaining?.length ? remaining : undefined
    if (!entry.pending) this.pendingEntries.delete(entry)
    this.revision++
  }

  /**
   * Moves an entry to the key that the server has given its row. If the row has already arrived
   * under that key, the entry takes over its confirmed state and replaces the duplicate.
   */
  rekey(entry: Entry, key: Key): void {
    const duplicate = this.entries.get(key)
    if (duplicate === entry) return

    if (duplicate) {
      const { confirmed, stamp, isPartial, fieldStamps, changeStamp, stored } = duplicate
      const state: Partial<Entry> = {
        confirmed,
        stamp,
        isPartial,
        fieldStamps,
        changeStamp,
        stored,
      }
      Object.assign(entry, state)
      duplicate.invalidateHolders()
      this.evict(duplicate)
    }
    this.entries.move(entry, key)
  }

  /**
   * Works out the visible row again. Listeners are notified if it has changed. `alwaysNotify` is
   * for when the entry's stamps or pending writes have changed, which views also depend on.
   */
  replay(entry: Entry, alwaysNotify = false): void {
    let row = entry.confirmed
    if (entry.pending) {
      for (const write of entry.pending) row = write.apply(row)
    }
    this.#setVisibleRow(entry, row, alwaysNotify)
  }

  /** Notifies the change listeners whose condition one of the event's states may match. */
  emitChange(event: ChangeNotice): void {
    const listeners = new Set<ChangeListener>()
    for (const state of event.states) this.changeListeners.find(state, listeners)
    for (const listener of listeners) listener(event)
  }

  /** Has every view refetch that might show a row with these values. `{}` reaches all views. */
  invalidate(values: Row, stamp: Stamp): void {
    for (const listener of this.entryListeners.find(values)) listener.invalidate?.(stamp)
    this.emitChange({ stamp, states: [values] })
  }

  /** Marks the rows older than the stamp, and has every view refetch, which unmarks them. */
  markStale(stamp: Stamp): void {
    for (const entry of this.entries.values()) {
      const isKnown = entry.confirmed || entry.pending
      if (isKnown && !entry.isPinned && !hasNewerState(entry, stamp)) entry.staleSince = stamp
    }
    this.invalidate({}, stamp)
  }

  /** Evicts the rows that still have the mark that `markStale` gave them with this stamp. */
  evictStale(stamp: Stamp): void {
    for (const entry of this.entries.values()) {
      if (entry.staleSince !== stamp) continue

      // A view that still holds the row would otherwise be left with a hole.
      if (entry.confirmed) entry.invalidateHolders()
      // The mark keeps the row's version, or a late message could bring back an older state.
      this.evict(entry, { ...stampNow(), version: entry.newestStamp?.version })
    }
  }

  /** The index that groups by these fields and has this order. It is built at its first use. */
  index(fields: Field[], order: OrderTerm[]): RowIndex {
    const id = JSON.stringify([
      fields.map(field => field.name),
      order.map(({ field, descending }) => [field.name, descending]),
    ])
    let index = this.indexes.get(id)
    if (!index) {
      index = new RowIndex(fields, order)
      this.indexes.set(id, index)
      this.entries.forEach(index.add)
    }
    return index
  }

  /** The visible entries whose `fields` have these values. A look-up by key needs no index. */
  lookUp(fields: Field[], values: Row): VisibleEntry[] {
    const { key } = this.collection
    const isByKey = fields.length === key.length && key.every(field => fields.includes(field))
    if (isByKey) {
      const entry = this.entries.get(values)
      return isVisible(entry) ? [entry] : []
    }

    const keyOrder = key.map(field => ({ field, descending: false }))
    return [...this.index(fields, keyOrder).scan(values)]
  }

  /**
   * Drops the entries and indexes that nothing has needed since the previous sweep. Returns whether
   * a later sweep may find more.
   */
  sweep(): boolean {
    let hasIdle = false
    for (const entry of this.entries.values()) {
      const isNeeded = entry.holders || entry.pending || entry.isPinned || entry.stored
      if (isNeeded) {
        entry.isIdle &&= false
      } else if (entry.isIdle) {
        this.evict(entry)
        this.entries.delete(entry)
      } else {
        entry.isIdle = true
        hasIdle = true
      }
    }

    for (const [id, index] of this.indexes) {
      if (index.users) continue
      if (index.wasUsed) hasIdle = true
      else this.indexes.delete(id)
      index.wasUsed = false
    }
    return hasIdle
  }

  /**
   * Has the views of a row refetch, if an incoming state might take the screen back in time.
   * Returns whether any view will, in which case the caller ignores that state.
   */
  #refetchIfDisputed(entry: Entry, row: Row | undefined, stamp: Stamp): boolean {
    if (!mayBeOlder(entry, stamp)) return false

    const { confirmed } = entry
    const resulting = row && confirmed ? merge(confirmed, row) : row
    if (resulting === confirmed) return false

    // The views that match the kept state refetch too. That state now counts as changed, so it
    // could enter a view whose response had rightly left it out.
    const listeners = new Set<EntryListener>(entry.holders)
    for (const state of new Set([row, confirmed, entry.row])) {
      if (state) this.entryListeners.find(state, listeners)
    }
    const refetching = [...listeners].filter(listener => listener.refetchesAtOnce)
    if (!refetching.length) return false

    for (const listener of refetching) {
      assert(listener.invalidate, 'Expected a listener that refetches to have `invalidate`')
      listener.invalidate(stampNow())
    }
    this.onDispute?.(entry)
    return true
  }

  #setVisibleRow(entry: Entry, row: Row | undefined, alwaysNotify: boolean): void {
    const before = entry.row
    let after = row && this.decorate ? this.decorate(entry, row) : row
    // An equal row stays the same object, so that nothing renders again.
    if (before && after && areEqual(before, after)) after = before

    entry.isIdle &&= false
    if (after === before && !alwaysNotify) return

    const movedIn = this.indexes.size
      ? [...this.indexes.values()].filter(index => index.isMovedBy(before, after))
      : NO_INDEXES
    for (const index of movedIn) index.delete(entry)
    entry.row = after
    for (const index of movedIn) index.add(entry)

    if (entry.holders || this.entryListeners.size) {
      const listeners = new Set<EntryListener>(entry.holders)
      if (before) this.entryListeners.find(before, listeners)
      if (after && after !== before) this.entryListeners.find(after, listeners)
      for (const listener of listeners) listener.onEntryChange(entry, before)
    }
    this.#changedCollections.add(this.collection)
  }
}

function areEqual(a: Row, b: Row): boolean {
  return a === b || (merge(a, b) === a && Object.keys(a).length === Object.keys(b).length)
}
