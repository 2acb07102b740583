import type { Collection, Row } from '../../../../model/schema/catalog'
import { hasKey, keyOf } from '../../../../model/values/keys'
import type { Checkpoint } from '../../../../model/protocol/pull'
import { decodeRow, encodeRow } from '../../../../model/values/values'
import type { Cache } from '../../../cache/cache'
import type { Entry } from '../../../cache/entry'
import { isNewer, type Stamp, STORED } from '../../../cache/stamp'
import type { Table } from '../../../cache/table'
import { defaultsOf, shownValues } from '../../../mutations/draft'
import type { Disk } from '../disk/disk'
import type { WriteBuffer } from '../disk/write-buffer'
import { ROWS, STATES } from '../disk/records'

/** Rows read from the disk in one task. */
const PAGE = 500
/** Past this many rows of a collection that is not kept whole, those that were read longest ago go. */
const MAX_QUERIED = 10_000

type StoredRow = [row: Row, shape: string, isWhole: boolean, readAt: number]

/** How far the stored rows of a collection have come. */
export interface ReplicaState {
  checkpoint?: Checkpoint
  /** They are all of its rows. */
  isWhole?: boolean
  /** A read of all of them is under way: the query string of its next page, and how many it has had. */
  resume?: { next: string; done: number; checkpoint: Checkpoint }
  /** Only named queries reach it, so its rows cannot be checked, and go when those no longer have them. */
  isSealed?: boolean
}

/** Keeps the confirmed rows of one collection on disk, and all of those in the cache. */
export class Replica {
  state: ReplicaState = {}
  /** The stored rows that have to be read again, such as those that have left the cache without word of whether they still exist. */
  readonly unverified = new Set<Entry>()
  readonly table: Table
  readonly #prefix: string
  /** Changes with the collection's fields. */
  readonly #shape: string
  readonly #dirty = new Set<Entry>()
  /** Those of them whose news was left out. */
  readonly #doubted = new Set<Entry>()
  /** In the order in which they were last read, while it is not whole. */
  readonly #recent = new Set<Entry>()
  #isStateDirty = false
  #isRestored = false
  #generation = 0

  constructor(
    private readonly cache: Cache,
    readonly collection: Collection,
    private readonly disk: Disk,
    private readonly journal: WriteBuffer,
    private readonly onUnsure: () => void,
  ) {
    this.table = cache.table(collection)
    this.#prefix = `${ROWS}${collection.name}/`
    this.#shape = digest(
      JSON.stringify([
        collection.key.map(({ name }) => name),
        [...collection.fields.values()].map(({ name, type, nullable }) => [name, type, nullable]),
      ]),
    )
    this.table.onConfirm = this.#note
    this.table.onDispute = entry => this.#doubted.add(entry)
    journal.sources.add(() => this.#save())
    disk.onLost.add(() =>
      this.entries.forEach(entry => this.#note(Object.assign(entry, { stored: undefined }))),
    )
  }

  /** The entries that are on disk, or on their way there. */
  get entries(): Entry[] {
    return [...this.table.entries.values()].filter(entry => entry.stored || this.#dirty.has(entry))
  }

  setState(state: ReplicaState): void {
    this.state = state
    this.#isStateDirty = true
    if (state.isWhole || state.resume) this.#recent.clear()
    this.journal.flushSoon()
  }

  /** Stores the rows that the cache had before this began. */
  adoptCache(): void {
    this.table.entries.forEach(this.#note)
  }

  /** Fills the cache from the disk, a page at a time. */
  async restore(): Promise<void> {
    const generation = this.#generation
    const { shape, ...state } =
      (await this.disk.get<ReplicaState & { shape: string }>(STATES + this.collection.name)) ?? {}
    const ages: [Entry, number][] = []
    let isCurrent = shape === this.#shape
    for (
      let page = await this.disk.list<StoredRow>(this.#prefix, undefined, PAGE);
      page.length && generation === this.#generation;
    ) {
      // The next page is read while this one is worked in.
      const next =
        page.length === PAGE ? this.disk.list<StoredRow>(this.#prefix, page.at(-1)![0], PAGE) : []
      this.cache.batch(() => {
        for (const [key, record] of page) {
          const entry = this.#restoreRow(key, record)
          isCurrent &&= !!entry && record[1] === this.#shape
          if (entry && !(state as ReplicaState).isWhole) ages.push([entry, record[3]])
        }
      })
      page = await next
    }
    if (generation !== this.#generation) return
    for (const entry of [
      ...ages.sort(([, a], [, b]) => a - b).map(([entry]) => entry),
      ...this.#recent,
    ]) {
      this.#touch(entry)
    }
    this.state = isCurrent ? state : {}
    this.#isRestored = true
  }

  /** Takes in rows that are no newer than the stored ones. */
  import(rows: Row[]): void {
    this.cache.batch(() => {
      for (const json of rows) {
        const row = this.#fit(decodeRow(this.collection, json))
        if (!row) {
          throw new TypeError(
            `A row in the dump of "${this.collection.name}" does not fit its fields.`,
          )
        }
        if (!this.table.entryOf(row).newestStamp) this.table.load(row, STORED, true)
      }
    })
  }

  /** Deletes the rows of which nothing newer than the stamp is known. */
  remove(entries: Iterable<Entry>, stamp: Stamp): void {
    this.cache.batch(() => {
      for (const entry of entries) {
        if (entry.isPinned || isNewer(entry.newestStamp, stamp)) continue
        const row = entry.confirmed
        this.table.change(entry, undefined, stamp)
        if (row) this.table.emitChange({ stamp, states: [row], isDelete: true })
      }
    })
  }

  /** For when the disk's rows are being cleared. */
  forget(): void {
    this.#generation++
    this.#isRestored = true
    this.state = {}
    this.#isStateDirty = false
    for (const entry of this.table.entries.values()) entry.stored = undefined
    for (const set of [this.#dirty, this.#doubted, this.#recent, this.unverified]) set.clear()
  }

  close(): void {
    this.forget()
    if (this.table.onConfirm === this.#note) this.table.onConfirm = this.table.onDispute = undefined
  }

  readonly #note = (entry: Entry): void => {
    if (!entry.confirmed && !entry.stored && !this.unverified.has(entry)) return
    this.#dirty.add(entry)
    this.journal.flushSoon()
  }

  #restoreRow(key: string, record: StoredRow): Entry | undefined {
    const row = this.#read(record)
    if (!row || (record[1] !== this.#shape && key !== this.#keyOf(keyOf(this.collection, row)))) {
      return void this.journal.set(key, undefined)
    }
    const entry = this.table.entryOf(row)
    // What the server has said since stands, and is written in its place.
    entry.stored = row
    if (!isNewer(entry.newestStamp, STORED))
      this.#dirty.delete(this.table.load(row, STORED, record[2]))
    else if (!entry.confirmed) this.#note(entry)
    return entry
  }

  #read(record: StoredRow): Row | undefined {
    try {
      const row = decodeRow(this.collection, record[0], true)
      return record[1] === this.#shape && hasKey(this.collection, row)
        ? row
        : record[2]
          ? this.#fit(row)
          : undefined
    } catch {
      return undefined
    }
  }

  /** A row of another schema, if it has a value or a default for each field of this one. */
  #fit(row: Row): Row | undefined {
    const { collection } = this
    const values = shownValues(collection, row)
    const fitted = { ...defaultsOf(collection, Date.now()), ...values }
    return hasKey(collection, values) &&
      [...collection.fields.keys()].every(name =>
        row[name] === undefined ? name in fitted : name in values,
      )
      ? fitted
      : undefined
  }

  #keyOf(key: string): string {
    return this.#prefix + JSON.stringify(key)
  }

  #touch(entry: Entry): void {
    this.#recent.delete(entry)
    this.#recent.add(entry)
  }

  #save(): void {
    const { journal, state } = this
    const hadRows = this.#dirty.size > 0
    for (const entry of this.#dirty) {
      const { confirmed, stored } = entry
      this.unverified.delete(entry)
      if (entry.isPinned || this.table.entries.get(entry.key) !== entry) continue
      if (confirmed) {
        if (confirmed !== stored) {
          journal.set(this.#keyOf(entry.key), [
            encodeRow(this.collection, (entry.stored = confirmed)),
            this.#shape,
            entry.isWhole,
            Date.now(),
          ] satisfies StoredRow)
        }
        if (!state.isWhole && !state.resume) this.#touch(entry)
      } else if (entry.stamp || state.isSealed) this.#drop(entry)
      else if (stored) this.unverified.add(entry)
    }
    for (const entry of state.isSealed ? [] : this.#doubted) {
      if (entry.stored) this.unverified.add(entry)
    }
    for (const set of [this.#dirty, this.#doubted]) set.clear()
    for (const oldest of state.isWhole || state.resume ? [] : this.#recent) {
      if (this.#recent.size <= MAX_QUERIED) break
      this.#drop(oldest)
    }
    // With each row, since another tab's state may claim more than this tab's rows bear out.
    if (this.#isRestored && (hadRows || this.#isStateDirty)) {
      journal.set(STATES + this.collection.name, { ...state, shape: this.#shape })
    }
    this.#isStateDirty = false
    if (hadRows && this.unverified.size) this.onUnsure()
  }

  #drop(entry: Entry): void {
    entry.stored = undefined
    this.#recent.delete(entry)
    this.journal.set(this.#keyOf(entry.key), undefined)
  }
}

function digest(text: string): string {
  let hash = 0
  for (const character of text) hash = Math.imul(hash ^ character.codePointAt(0)!, 16777619)
  return (hash >>> 0).toString(36)
}
