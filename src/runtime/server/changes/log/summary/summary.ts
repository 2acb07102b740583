/**
 * What the log knows of some changes: for each collection, either the history of each changed row,
 * or only the values that occur among too many rows.
 *
 * Invariant: the stored form only adds to the ends of format 1's lists, so nodes of either format
 * read each other's batches.
 */
import type { Op } from '../tables'
import { type State, withState } from './states'
import { type StoredValueSets, ValueSets } from './value-sets'

/**
 * The first of a row's changes in a summary, and how many there are. If their values were recorded,
 * the states that the row has had follow. `last` is set only after a single insert or update, since
 * the inbox does not have the changes of several transactions in the order of their commits.
 */
export type RowHistory = [first: Op, count: number, earlier?: State[], last?: State | null]

/** The changed rows of one collection, by the JSON list of their key's parts. */
export type Histories = Map<string, RowHistory>

export interface CollectionChanges {
  rows: Histories | ValueSets
  /** What a delete among these has cascaded to on MySQL is in the summary too. */
  reportsCascades: boolean
}

type StoredSummary = [
  collection: string,
  rows: [key: string, history: RowHistory][] | null,
  details?: { values?: StoredValueSets; reportsCascades?: boolean },
][]

/** Past this many changed rows of one collection, a refetch is cheaper than an event for each. */
export const MAX_ROWS = 1000

export class ChangeSummary {
  readonly collections = new Map<string, CollectionChanges>()

  static parse(text: string): ChangeSummary {
    const stored: StoredSummary = JSON.parse(text)
    const summary = new ChangeSummary()
    for (const [collection, rows, { values, reportsCascades = false } = {}] of stored) {
      summary.collections.set(collection, {
        rows: rows ? new Map(rows) : ValueSets.from(values),
        reportsCascades,
      })
    }
    return summary
  }

  get isEmpty(): boolean {
    return [...this.collections.values()].every(({ rows }) => rows instanceof Map && !rows.size)
  }

  /** Records that any row of a collection may have changed. */
  reset(collection: string): void {
    this.collections.set(collection, { rows: ValueSets.from(), reportsCascades: false })
  }

  /** Adds changes that came later. The other summary stays as it is. */
  merge(later: ChangeSummary): this {
    for (const [collection, added] of later.collections) {
      const held = this.collections.get(collection) ?? { rows: new Map(), reportsCascades: true }
      this.collections.set(collection, {
        rows: mergeRows(held.rows, added.rows),
        reportsCascades: held.reportsCascades && added.reportsCascades,
      })
    }
    return this
  }

  /** Keeps only the values of each collection that has more rows than this. */
  condense(maxRows: number): this {
    for (const changes of this.collections.values()) {
      const { rows } = changes
      if (rows instanceof Map && rows.size > maxRows) changes.rows = valuesOf(rows)
    }
    return this
  }

  /** Whether the other summary may have touched a row that this one names. */
  overlaps(other: ChangeSummary): boolean {
    return [...other.collections].some(([collection, { rows: otherRows }]) => {
      const ownRows = this.collections.get(collection)?.rows
      if (!(ownRows instanceof Map) || !ownRows.size) return false
      return !(otherRows instanceof Map) || [...ownRows.keys()].some(key => otherRows.has(key))
    })
  }

  toString(): string {
    const stored: StoredSummary = [...this.collections].map(([name, { rows, reportsCascades }]) =>
      rows instanceof Map
        ? [name, [...rows], { reportsCascades }]
        : [name, null, { values: rows.toJSON(), reportsCascades }],
    )
    return JSON.stringify(stored)
  }
}

/** All the states that a row has had. `undefined` if they were not recorded. */
export function statesOf([, , earlier, last]: RowHistory): State[] | undefined {
  return earlier && last ? [...earlier, last] : earlier
}

/** Whether a row may have been deleted. A history has only the kind of the first change. */
export function mayHaveDelete([first, count]: RowHistory): boolean {
  return first === 'd' || count > 1
}

function mergeRows(
  held: Histories | ValueSets,
  added: Histories | ValueSets,
): Histories | ValueSets {
  if (held instanceof Map && added instanceof Map) {
    for (const [key, history] of added) {
      const earlier = held.get(key)
      held.set(key, earlier ? mergeHistories(earlier, history) : history)
    }
    return held
  }

  const values = valuesOf(held)
  values.merge(valuesOf(added))
  return values
}

function mergeHistories(earlier: RowHistory, later: RowHistory): RowHistory {
  const [first, earlierCount] = earlier
  const [, laterCount] = later
  const count = earlierCount + laterCount

  const earlierStates = statesOf(earlier)
  const laterStates = statesOf(later)
  if (!earlierStates || !laterStates) return [first, count]
  return [first, count, laterStates.reduce(withState, earlierStates)]
}

function valuesOf(rows: Histories | ValueSets): ValueSets {
  if (rows instanceof ValueSets) return rows

  const values = new ValueSets()
  for (const history of rows.values()) {
    for (const state of statesOf(history) ?? [{}]) values.add(state)
  }
  return values
}
