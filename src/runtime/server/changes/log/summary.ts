import type { Op } from './tables'

/** The first of a row's changes in a summary, and how many there are. This form is stored. */
export type RowHistory = [first: Op, count: number]

type StoredSummary = [collection: string, rows: [key: string, history: RowHistory][] | null][]

/** Past this many changed rows of one collection, a refetch is cheaper than an event for each. */
export const MAX_ROWS = 1000

/** Which rows some changes have touched. */
export class ChangeSummary {
  /** For each collection, its changed rows by key, or `null` if it has to be refetched. */
  readonly collections = new Map<string, Map<string, RowHistory> | null>()

  static parse(text: string): ChangeSummary {
    const stored: StoredSummary = JSON.parse(text)
    const summary = new ChangeSummary()
    for (const [collection, rows] of stored) {
      summary.collections.set(collection, rows && new Map(rows))
    }
    return summary
  }

  /** Adds later changes to one row. `key` is a JSON list of the key's parts. */
  add(collection: string, key: string, [first, count]: RowHistory): void {
    if (first === 'r') return this.reset(collection)

    let rows = this.collections.get(collection)
    if (rows === null) return
    if (!rows) {
      rows = new Map()
      this.collections.set(collection, rows)
    }

    const [earliest, earlierCount] = rows.get(key) ?? [first, 0]
    rows.set(key, [earliest, earlierCount + count])
    if (rows.size > MAX_ROWS) this.reset(collection)
  }

  reset(collection: string): void {
    this.collections.set(collection, null)
  }

  /** Adds changes that came later. */
  merge(later: ChangeSummary): this {
    for (const [collection, rows] of later.collections) {
      if (!rows) this.reset(collection)
      else for (const [key, history] of rows) this.add(collection, key, history)
    }
    return this
  }

  /** Whether the other summary may have touched a row that this one names. */
  overlaps(other: ChangeSummary): boolean {
    return [...other.collections].some(([collection, otherRows]) => {
      const ownRows = this.collections.get(collection)
      if (!ownRows) return false
      return !otherRows || [...otherRows.keys()].some(key => ownRows.has(key))
    })
  }

  toString(): string {
    const stored: StoredSummary = [...this.collections].map(([collection, rows]) => [
      collection,
      rows && [...rows],
    ])
    return JSON.stringify(stored)
  }
}
