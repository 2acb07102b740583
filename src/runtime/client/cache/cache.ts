import type { Collection } from '../../model/schema/catalog'
import { type Stamp, stampNow } from './stamp'
import { Table } from './table'

/** The tables of one store. Changes are made in batches, and nobody is told of them halfway through one. */
export class Cache {
  readonly tables = new Map<Collection, Table>()
  /** Answers to reads that began before this are not to be believed. */
  clearedAt: Stamp | undefined
  readonly #changed = new Set<Table>()
  readonly #afterBatch = new Set<() => void>()
  #depth = 0

  constructor(private readonly onChange: (collection: Collection) => void) {}

  table(collection: Collection): Table {
    let table = this.tables.get(collection)
    if (!table) this.tables.set(collection, (table = new Table(collection, this.#noteChange)))
    return table
  }

  batch<T>(work: () => T): T {
    this.#depth++
    try {
      return work()
    } finally {
      if (!--this.#depth) this.#flush()
    }
  }

  /** Runs a callback once, at the end of the current batch, or now if there is none. */
  afterBatch(callback: () => void): void {
    if (this.#depth) this.#afterBatch.add(callback)
    else callback()
  }

  /** Forgets every confirmed row. Pending writes stay. */
  clear(): void {
    this.clearedAt = stampNow()
    for (const table of this.tables.values()) {
      for (const entry of table.entries.values()) table.evict(entry)
    }
  }

  readonly #noteChange = (table: Table): void => void this.#changed.add(table)

  #flush(): void {
    for (const table of this.#changed) {
      this.#changed.delete(table)
      this.onChange(table.collection)
    }
    for (const callback of this.#afterBatch) {
      this.#afterBatch.delete(callback)
      callback()
    }
  }
}
