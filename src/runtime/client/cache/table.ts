import type { Collection, Field, Row } from '../../model/schema/catalog'
import { ConditionIndex } from '../../model/conditions/condition-index'
import type { Key } from '../../model/values/keys'
import type { OrderTerm } from '../../model/values/ordering'
import { Entries } from './entries'
import { type Entry, type EntryListener, merge, type PendingWrite } from './entry'
import { RowIndex } from './row-index'
import { isDisputed, isNewer, newest, type Stamp, stampNow } from './stamp'

/** A change on the server, for those who cannot work out its effect from the cache. */
export interface ChangeEvent {
  stamp: Stamp
  /** The row before and after, as far as they are known. */
  states: Row[]
  /** The fields that an update changed, where that is known. */
  changed?: string[]
  isDelete?: boolean
}

const NO_INDEXES: RowIndex[] = []

export type ChangeListener = (news: ChangeEvent) => void

/** The cached rows of one collection: confirmed rows, pending writes on top, and who to tell when they change. */
export class Table {
  readonly entries: Entries
  readonly indexes = new Map<string, RowIndex>()
  /** Told when a visible row that may match their condition changes. */
  readonly entryListeners = new ConditionIndex<EntryListener>()
  /** Told when a row that may match their condition changes on the server, whether it is cached or not. */
  readonly changeListeners = new ConditionIndex<ChangeListener>()

  /** The entries that have pending writes. */
  readonly pendingEntries = new Set<Entry>()
  /** Rises when what the server has said may have changed, or a pending write is withdrawn. */
  revision = 0
  /** Told when the server has said something of a row, or the row is dropped. */
  onConfirm: ((entry: Entry) => void) | undefined
  /** Told when news of a row has been left out. */
  onDispute: ((entry: Entry) => void) | undefined
  /** Adds to each visible row. */
  decorate: ((entry: Entry, row: Row) => Row) | undefined

  constructor(
    readonly collection: Collection,
    private readonly onChange: (table: Table) => void,
  ) {
    this.entries = new Entries(collection)
  }

  entryOf(row: Row): Entry {
    return this.entries.getOrAdd(row)
  }

  /** Takes in a row that a read has found. */
  load(row: Row, stamp: Stamp, isWhole: boolean): Entry {
    const entry = this.entryOf(row)
    const before = entry.confirmed
    if (!this.#asksAgain(entry, row, stamp)) entry.confirm(row, stamp, isWhole)
    if (entry.confirmed !== before) this.revision++
    this.onConfirm?.(entry)
    this.replay(entry)
    return entry
  }

  /** Takes in a change, which unlike a read may put the row into queries that the server has already answered. */
  change(entry: Entry, row: Row | undefined, stamp: Stamp, isWhole = true): void {
    if (!this.#asksAgain(entry, row, stamp)) entry.confirm(row, stamp, isWhole)
    entry.changeStamp = newest(entry.changeStamp, stamp)
    this.revision++
    this.onConfirm?.(entry)
    this.replay(entry, true)
  }

  /** News that may take the screen back in time is left out, if there is a view that will ask the server instead. */
  #asksAgain(entry: Entry, row: Row | undefined, stamp: Stamp): boolean {
    const { confirmed, staleSince: suspected } = entry
    const mayBeOlder =
      confirmed || !suspected
        ? isDisputed(stamp, entry.newestStamp)
        : isNewer(suspected, stamp) || isDisputed(stamp, suspected)
    if (
      !mayBeOlder ||
      (row && confirmed ? merge(confirmed, row) === confirmed : row === confirmed)
    ) {
      return false
    }
    const followers = new Set<EntryListener>(entry.holders)
    // The state that is kept now counts as changed, so it could enter a view whose answer had rightly left it out.
    for (const state of new Set([row, confirmed, entry.row])) {
      if (state) this.entryListeners.find(state, followers)
    }
    const askers = [...followers].filter(follower => follower.refetchesAtOnce)
    for (const asker of askers) asker.invalidate!(stampNow())
    if (askers.length) this.onDispute?.(entry)
    return askers.length > 0
  }

  /** Drops a row that may or may not still exist. News from before `missedAt` is too old to say that it does. */
  evict(entry: Entry, missedAt?: Stamp): void {
    entry.forget()
    entry.staleSince = missedAt
    this.revision++
    this.onConfirm?.(entry)
    this.replay(entry)
  }

  addPending(entry: Entry, write: PendingWrite): void {
    const pending = (entry.pending ??= [])
    const position = pending.findLastIndex(other => other.order <= write.order) + 1
    pending.splice(position, 0, write)
    this.pendingEntries.add(entry)
    if (position < pending.length - 1) this.replay(entry, true)
    else this.#show(entry, write.apply(entry.row), true)
  }

  /** The visible row follows at the next `replay` or `change`. */
  removePending(entry: Entry, write: PendingWrite): void {
    const rest = entry.pending?.filter(other => other !== write)
    entry.pending = rest?.length ? rest : undefined
    if (!entry.pending) this.pendingEntries.delete(entry)
    this.revision++
  }

  /** Moves an entry to the key that the server gave its row. If that row has arrived already, this entry takes its place. */
  rekey(entry: Entry, key: Key): void {
    const twin = this.entries.get(key)
    if (twin === entry) return
    if (twin) {
      const { confirmed, stamp, isPartial, fieldStamps, changeStamp: changed, stored } = twin
      Object.assign(entry, { confirmed, stamp, isPartial, fieldStamps, changed, stored })
      for (const holder of twin.holders ?? []) holder.invalidate(stampNow())
      this.evict(twin)
    }
    this.entries.move(entry, key)
  }

  /** Works out the visible row again. Followers hear of it if it has changed, or if `isNews` says that something else has. */
  replay(entry: Entry, isNews = false): void {
    let row = entry.confirmed
    if (entry.pending) for (const write of entry.pending) row = write.apply(row)
    this.#show(entry, row, isNews)
  }

  #show(entry: Entry, after: Row | undefined, isNews: boolean): void {
    const before = entry.row
    if (after && this.decorate) after = this.decorate(entry, after)
    if (
      before &&
      after &&
      before !== after &&
      merge(before, after) === before &&
      Object.keys(before).length === Object.keys(after).length
    ) {
      after = before
    }
    entry.isIdle &&= false
    if (after === before && !isNews) return

    const moved = this.indexes.size
      ? [...this.indexes.values()].filter(index => index.isMovedBy(before, after))
      : NO_INDEXES
    for (const index of moved) index.delete(entry)
    entry.row = after
    for (const index of moved) index.add(entry)
    if (entry.holders || this.entryListeners.size) {
      const followers = new Set<EntryListener>(entry.holders)
      if (before) this.entryListeners.find(before, followers)
      if (after && after !== before) this.entryListeners.find(after, followers)
      for (const follower of followers) follower.onEntryChange(entry, before)
    }
    this.onChange(this)
  }

  /** Passes on the news of a change. */
  emitChange(news: ChangeEvent): void {
    const watchers = new Set<ChangeListener>()
    for (const state of news.states) this.changeListeners.find(state, watchers)
    for (const watcher of watchers) watcher(news)
  }

  /** Has everything that might show a row with these values ask the server again. */
  invalidate(values: Row, stamp: Stamp): void {
    for (const follower of this.entryListeners.find(values)) follower.invalidate?.(stamp)
    this.emitChange({ stamp, states: [values] })
  }

  /** Has every view ask again, and marks the rows that are older than the stamp. News of a row takes its mark away. */
  markStale(stamp: Stamp): void {
    for (const entry of this.entries.values()) {
      if (
        (entry.confirmed || entry.pending) &&
        !entry.isPinned &&
        !isNewer(entry.newestStamp, stamp)
      ) {
        entry.staleSince = stamp
      }
    }
    this.invalidate({}, stamp)
  }

  /** Drops the rows that still have that mark. */
  evictStale(stamp: Stamp): void {
    for (const entry of this.entries.values()) {
      if (entry.staleSince !== stamp) continue
      // A view that has it all the same would be left with a hole.
      if (entry.confirmed) for (const holder of entry.holders ?? []) holder.invalidate(stampNow())
      this.evict(entry, stampNow())
    }
  }

  /** The index for one shape of query, made if there is none yet. */
  index(fields: Field[], order: OrderTerm[]): RowIndex {
    const id = JSON.stringify([
      fields.map(field => field.name),
      order.map(({ field, descending }) => [field.name, descending]),
    ])
    let index = this.indexes.get(id)
    if (!index) {
      this.indexes.set(id, (index = new RowIndex(fields, order)))
      this.entries.forEach(index.add)
    }
    return index
  }

  /** The visible entries whose `fields` have these values. */
  lookUp(fields: Field[], values: Row): Entry[] {
    const { key } = this.collection
    if (fields.length !== key.length || !key.every(field => fields.includes(field))) {
      return [
        ...this.index(
          fields,
          key.map(field => ({ field, descending: false })),
        ).scan(values),
      ]
    }
    const entry = this.entries.get(values)
    return entry?.row ? [entry] : []
  }

  /** Drops what has not been needed since the sweep before this one. Tells whether a later sweep may find more. */
  sweep(): boolean {
    let hasIdle = false
    for (const entry of this.entries.values()) {
      if (entry.holders || entry.pending || entry.isPinned || entry.stored) {
        entry.isIdle &&= false
      } else if (entry.isIdle) {
        this.evict(entry)
        this.entries.delete(entry)
      } else {
        hasIdle = entry.isIdle = true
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
}
