import type { Collection } from '../../model/schema/catalog'
import { type Stamp, stampNow } from './stamp'
import { Table } from './table'

/**
 * The tables of one store. Changes are made in batches, and the app is notified only when the
 * outermost batch ends, so it never sees half of a transaction or a response.
 */
export class Cache {
  readonly tables = new Map<Collection, Table>()
  /** When the cache was last cleared. Responses to earlier requests are discarded. */
  clearedAt: Stamp | undefined
  readonly #onChange: (collection: Collection) => void
  readonly #changedCollections = new Set<Collection>()
  readonly #afterBatch = new Set<() => void>()
  #batchDepth = 0

  /** `onChange` is called at the end of a batch, for each collection that the batch changed. */
  constructor(onChange: (collection: Collection) => void) {
    this.#onChange = onChange
  }

  table(collection: Collection): Table {
    let table = this.tables.get(collection)
    if (!table) {
      table = new Table(collection, this.#changedCollections)
      this.tables.set(collection, table)
    }
    return table
  }

  batch<T>(work: () => T): T {
    this.#batchDepth++
    try {
      return work()
    } finally {
      this.#batchDepth--
      if (!this.#batchDepth) this.#flush()
    }
  }

  /** Runs a callback once, at the end of the current batch, or now if there is none. */
  afterBatch(callback: () => void): void {
    if (this.#batchDepth) this.#afterBatch.add(callback)
    else callback()
  }

  /** Evicts every confirmed row. Pending writes stay. */
  clear(): void {
    this.clearedAt = stampNow()
    for (const table of this.tables.values()) {
      for (const entry of table.entries.values()) table.evict(entry)
    }
  }

  /** Each item is removed before its callback runs, since a callback may start another batch. */
  #flush(): void {
    for (const collection of this.#changedCollections) {
      this.#changedCollections.delete(collection)
      this.#onChange(collection)
    }
    for (const callback of this.#afterBatch) {
      this.#afterBatch.delete(callback)
      callback()
    }
  }
}
