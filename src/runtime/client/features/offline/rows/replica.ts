/**
 * Keeps the confirmed rows of one collection on disk, and all of its stored rows in the cache.
 *
 * - Only confirmed rows are stored. Pending writes are in the queue, and are replayed on top.
 * - `entry.stored` is the row as it was last handed to the disk. The cache keeps such an entry.
 * - Stored rows enter the cache with the oldest stamp, so they never replace what the server sent.
 * - The state is written with the rows, so a checkpoint never claims more than the stored rows.
 */
import type { Checkpoint } from '../../../../model/protocol/pull'
import type { Collection, Row } from '../../../../model/schema/catalog'
import { hasKey, keyOf } from '../../../../model/values/keys'
import { decodeRow, encodeRow } from '../../../../model/values/values'
import type { Cache } from '../../../cache/cache'
import type { Entry } from '../../../cache/entry'
import { hasNewerState, isStaleChange } from '../../../cache/freshness'
import { type Stamp, STORED } from '../../../cache/stamp'
import type { Table } from '../../../cache/table'
import type { Disk } from '../disk/disk'
import { ROWS, STATES } from '../disk/records'
import type { WriteBuffer } from '../disk/write-buffer'
import { fitToSchema, shapeOf } from './schema-changes'

/** How many rows are read from the disk in one task. */
const PAGE_SIZE = 500
/** The most rows of a collection that is not kept whole. The least recently read are dropped. */
const MAX_QUERIED = 10_000

type StoredRow = [row: Row, shape: string, isWhole: boolean, readAt: number]

/** How far a read of a whole collection has come. */
export interface ResumePoint {
  /** The query string of the next page. */
  next: string
  /** How many rows have been read. */
  done: number
  /** The checkpoint at which the read began. */
  checkpoint: Checkpoint
}

/** How far the stored rows of a collection have been synced. It is a stored format. */
export interface ReplicaState {
  checkpoint?: Checkpoint
  /** The stored rows are all of the collection's rows. */
  isWhole?: boolean
  /** A read of the whole collection is under way, or was interrupted. */
  resume?: ResumePoint
  /** The collection is sealed, so its rows cannot be refetched. They go when they are evicted. */
  isSealed?: boolean
}

export class Replica {
  state: ReplicaState = {}
  /** The stored rows to refetch, such as those that were evicted without a known deletion. */
  readonly unverified = new Set<Entry>()
  readonly collection: Collection
  readonly table: Table
  readonly #cache: Cache
  readonly #disk: Disk
  readonly #buffer: WriteBuffer
  readonly #requestSync: () => unknown
  readonly #prefix: string
  readonly #shape: string
  /** The entries whose confirmed row may have changed since the last flush. */
  readonly #dirty = new Set<Entry>()
  /** The entries that become unverified at the next flush, as after a disputed change. */
  readonly #disputed = new Set<Entry>()
  /** The stored entries, least recently read first. Unused if the collection is kept whole. */
  readonly #recent = new Set<Entry>()
  #isStateDirty = false
  #isRestored = false
  /** Raised when the rows are forgotten, which cancels a restore. */
  #generation = 0

  constructor(
    cache: Cache,
    collection: Collection,
    disk: Disk,
    buffer: WriteBuffer,
    requestSync: () => unknown,
  ) {
    this.#cache = cache
    this.#disk = disk
    this.#buffer = buffer
    this.#requestSync = requestSync
    this.#prefix = `${ROWS}${collection.name}/`
    this.#shape = shapeOf(collection)
    this.collection = collection
    this.table = cache.table(collection)

    this.table.onConfirm = this.#markDirty
    this.table.onDispute = entry => this.#disputed.add(entry)
    buffer.sources.add(() => this.#bufferChanges())
    disk.onLost.add(() => {
      for (const entry of this.entries) {
        entry.stored = undefined
        this.#markDirty(entry)
      }
    })
  }

  /** The entries that are on disk, or on their way there. */
  get entries(): Entry[] {
    return [...this.table.entries.values()].filter(entry => entry.stored || this.#dirty.has(entry))
  }

  setState(state: ReplicaState): void {
    this.state = state
    this.#isStateDirty = true
    if (this.#keepsAllRows) this.#recent.clear()
    this.#buffer.flushSoon()
  }

  /**
   * Call this after a recheck has marked the rows stale. A late message may have brought a row that
   * the user has since lost. If a pull has passed that loss already, no later one will tell of it.
   */
  verifyChangedRows(): void {
    for (const entry of this.entries.filter(isStaleChange)) {
      this.#disputed.add(entry)
      this.#markDirty(entry)
    }
  }

  /** Stores the rows that the cache had before this replica was made. */
  adoptCache(): void {
    this.table.entries.forEach(this.#markDirty)
  }

  /** Fills the cache from the disk, a page at a time. */
  async restore(): Promise<void> {
    const generation = this.#generation
    const readPage = (after?: string): Promise<[string, StoredRow][]> =>
      this.#disk.list(this.#prefix, after, PAGE_SIZE)

    const { shape, ...state }: ReplicaState & { shape?: string } =
      (await this.#disk.get<ReplicaState>(STATES + this.collection.name)) ?? {}
    const readTimes: [Entry, number][] = []
    // The state holds only if every row is restored, and was stored under the present schema.
    let isStateValid = shape === this.#shape

    let page = await readPage()
    while (page.length && generation === this.#generation) {
      // The next page is read while this one is loaded. Only a full page has a next one.
      const lastOfFullPage = page[PAGE_SIZE - 1]
      const nextPage = lastOfFullPage ? readPage(lastOfFullPage[0]) : []

      this.#cache.batch(() => {
        for (const [key, record] of page) {
          const entry = this.#restoreRow(key, record)
          if (!entry || record[1] !== this.#shape) isStateValid = false
          if (entry && !state.isWhole) readTimes.push([entry, record[3]])
        }
      })
      page = await nextPage
    }
    if (generation !== this.#generation) return

    // Rows that were read during the restore are more recent than any stored one.
    const oldestFirst = readTimes.sort(([, a], [, b]) => a - b).map(([entry]) => entry)
    for (const entry of [...oldestFirst, ...this.#recent]) this.#markRecent(entry)
    this.state = isStateValid ? state : {}
    this.#isRestored = true
  }

  /** Loads the rows of a dump, except those of which the cache knows anything. */
  import(rows: Row[]): void {
    this.#cache.batch(() => {
      for (const json of rows) {
        const row = fitToSchema(this.collection, decodeRow(this.collection, json))
        if (!row) {
          throw new TypeError(
            `A row in the dump of "${this.collection.name}" does not fit its fields.`,
          )
        }
        if (!this.table.entryOf(row).newestStamp) this.table.load(row, STORED, true)
      }
    })
  }

  /** Deletes rows, except those that are pinned or newer than the stamp. */
  remove(entries: Iterable<Entry>, stamp: Stamp): void {
    this.#cache.batch(() => {
      for (const entry of entries) {
        if (entry.isPinned || hasNewerState(entry, stamp)) continue
        const row = entry.confirmed
        this.table.change(entry, undefined, stamp)
        if (row) this.table.emitChange({ stamp, states: [row], isDelete: true })
      }
    })
  }

  /** Starts over with no stored rows. The caller clears the disk. */
  forget(): void {
    this.#generation++
    this.#isRestored = true
    this.state = {}
    this.#isStateDirty = false
    for (const entry of this.table.entries.values()) entry.stored = undefined
    this.#dirty.clear()
    this.#disputed.clear()
    this.#recent.clear()
    this.unverified.clear()
  }

  close(): void {
    this.forget()
    // The replica of another user may have taken over the table.
    if (this.table.onConfirm !== this.#markDirty) return
    this.table.onConfirm = undefined
    this.table.onDispute = undefined
  }

  get #keepsAllRows(): boolean {
    return !!(this.state.isWhole || this.state.resume)
  }

  readonly #markDirty = (entry: Entry): void => {
    if (!entry.confirmed && !entry.stored && !this.unverified.has(entry)) return
    this.#dirty.add(entry)
    this.#buffer.flushSoon()
  }

  #markRecent(entry: Entry): void {
    this.#recent.delete(entry)
    this.#recent.add(entry)
  }

  #diskKeyOf(key: string): string {
    return this.#prefix + JSON.stringify(key)
  }

  /** Loads one stored row into the cache. A record that cannot be used is deleted. */
  #restoreRow(diskKey: string, record: StoredRow): Entry | undefined {
    const row = this.#decode(record)
    // Another schema may have had another primary key.
    const isUsable =
      row && (record[1] === this.#shape || diskKey === this.#diskKeyOf(keyOf(this.collection, row)))
    if (!isUsable) {
      this.#buffer.set(diskKey, undefined)
      return undefined
    }

    const entry = this.table.entryOf(row)
    entry.stored = row
    if (!hasNewerState(entry, STORED)) {
      this.table.load(row, STORED, record[2])
      // Loading has marked the entry dirty, but the disk has this very row.
      this.#dirty.delete(entry)
    } else if (!entry.confirmed) {
      // The server has reported the row's deletion since, so the record has to go.
      this.#markDirty(entry)
    }
    return entry
  }

  #decode(record: StoredRow): Row | undefined {
    try {
      // A damaged record may be no array at all.
      const [json, shape, isWhole] = record
      const row = decodeRow(this.collection, json, true)
      if (shape === this.#shape && hasKey(this.collection, row)) return row
      return isWhole ? fitToSchema(this.collection, row) : undefined
    } catch {
      return undefined
    }
  }

  /** Hands the write buffer all that has changed since its last flush. */
  #bufferChanges(): void {
    const hasDirtyRows = this.#dirty.size > 0
    for (const entry of this.#dirty) this.#bufferRow(entry)
    for (const entry of this.#disputed) {
      if (entry.stored && !this.state.isSealed) this.unverified.add(entry)
    }
    this.#dirty.clear()
    this.#disputed.clear()

    for (const oldest of this.#recent) {
      if (this.#keepsAllRows || this.#recent.size <= MAX_QUERIED) break
      this.#drop(oldest)
    }

    // The state goes with any row, since another tab's state may claim more than these rows do.
    if (this.#isRestored && (hasDirtyRows || this.#isStateDirty)) {
      this.#buffer.set(STATES + this.collection.name, { ...this.state, shape: this.#shape })
    }
    this.#isStateDirty = false
    if (hasDirtyRows && this.unverified.size) this.#requestSync()
  }

  #bufferRow(entry: Entry): void {
    const { confirmed, stored } = entry
    this.unverified.delete(entry)
    if (entry.isPinned || this.table.entries.get(entry.key) !== entry) return

    if (!confirmed) {
      // With a stamp the row is known to be deleted. Without one it has only been evicted.
      if (entry.stamp || this.state.isSealed) this.#drop(entry)
      else if (stored) this.unverified.add(entry)
      return
    }

    if (confirmed !== stored) {
      entry.stored = confirmed
      const json = encodeRow(this.collection, confirmed)
      const record: StoredRow = [json, this.#shape, entry.isWhole, Date.now()]
      this.#buffer.set(this.#diskKeyOf(entry.key), record)
    }
    if (!this.#keepsAllRows) this.#markRecent(entry)
  }

  #drop(entry: Entry): void {
    entry.stored = undefined
    this.#recent.delete(entry)
    this.#buffer.set(this.#diskKeyOf(entry.key), undefined)
  }
}
