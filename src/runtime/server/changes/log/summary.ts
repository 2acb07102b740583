import type { Op } from './parts'

/** The first of a row's changes that the log has, and how many it has. */
export type RowHistory = [first: Op, count: number]

/** Past this many rows of one collection, reading it again is cheaper than hearing of each. */
export const MAX_ROWS = 1000

/** What some changes come to: for each collection, the rows that they touched, or `null` if it has to be read again. */
export class ChangeSummary {
  readonly collections = new Map<string, Map<string, RowHistory> | null>()

  /** `key` is a JSON list of the key's parts. */
  add(collection: string, key: string, [first, count]: RowHistory): void {
    const rows = this.collections.has(collection)
      ? this.collections.get(collection)
      : new Map<string, RowHistory>()
    const known = rows?.get(key)
    rows?.set(key, known ? [known[0], known[1] + count] : [first, count])
    this.collections.set(collection, first === 'r' || !rows || rows.size > MAX_ROWS ? null : rows)
  }

  reset(collection: string): void {
    this.collections.set(collection, null)
  }

  /** Takes in changes that came later. */
  merge(later: ChangeSummary): this {
    for (const [collection, rows] of later.collections) {
      if (rows) rows.forEach((history, key) => this.add(collection, key, history))
      else this.reset(collection)
    }
    return this
  }

  /** Whether the other touches a row that this one does. */
  overlaps(other: ChangeSummary): boolean {
    return [...other.collections].some(([collection, rows]) => {
      const own = this.collections.get(collection)
      return own && (!rows || [...rows.keys()].some(key => own.has(key)))
    })
  }

  toString(): string {
    return JSON.stringify(
      [...this.collections].map(([collection, rows]) => [collection, rows && [...rows]]),
    )
  }

  static parse(text: string): ChangeSummary {
    const summary = new ChangeSummary()
    for (const [collection, rows] of JSON.parse(text) as [
      string,
      [string, RowHistory][] | null,
    ][]) {
      summary.collections.set(collection, rows && new Map(rows))
    }
    return summary
  }
}
