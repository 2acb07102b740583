/**
 * Tests rows against one condition. An `exists` test looks its related rows up in the cache, which
 * may have only some of them. So the caller says how far the cache can be trusted.
 */
import { joinValues, type Relation, type Row } from '../../../model/schema/catalog'
import { existsPathsOf, widen } from '../../../model/conditions/compose'
import {
  certainly,
  possibly,
  type Predicate,
  probably,
  type RelatedRows,
} from '../../../model/conditions/evaluate'
import type { Exists, ParsedCondition } from '../../../model/conditions/types'
import { groupOf } from '../../../model/values/ordering'
import type { Cache } from '../../cache/cache'
import type { Entry, EntryListener, VisibleEntry } from '../../cache/entry'
import { hasChangedSince } from '../../cache/freshness'
import type { Stamp } from '../../cache/stamp'
import { innermostOf } from '../watch-changes'

/** What to make of the cached rows that an `exists` test looks at. */
type Evidence =
  /** The cached rows are all there is. */
  | 'all'
  /** The server may have others. */
  | 'some'
  /** Only rows that have changed since this response count. It knew better about the others. */
  | Stamp

/** Whether the entry has a write that a response of this age cannot have reflected. */
export function hasNewerWrite(entry: Entry, response: Stamp): boolean {
  return !!entry.pending || hasChangedSince(entry, response)
}

export class Matcher {
  /** Whether the condition has an `exists` test. */
  readonly hasExists: boolean
  readonly #cache: Cache
  /** For each `exists` test, the chain of tests that leads to it from the outermost. */
  readonly #paths: Exists[][]
  readonly #certainly: Predicate
  readonly #possibly: Predicate
  readonly #probably: Predicate
  /** That of the test under way. The predicates are compiled once, so it cannot be an argument. */
  #evidence: Evidence = 'all'

  constructor(cache: Cache, condition: ParsedCondition | undefined) {
    this.#cache = cache
    this.#paths = existsPathsOf(condition)
    this.hasExists = this.#paths.length > 0

    const related: RelatedRows = (relation, row) => this.#relatedRows(relation, row)
    this.#certainly = certainly(condition, related)
    this.#possibly = possibly(condition, related)
    this.#probably = probably(condition, related)
  }

  /** Whether the row matches, or `undefined` where only the server can tell. */
  test(row: Row, evidence: Evidence): boolean | undefined {
    this.#evidence = evidence
    if (this.#certainly(row)) return true
    return this.#possibly(row) ? undefined : false
  }

  /** The best guess, for where there is no server to ask or no time to wait for it. */
  guess(row: Row, evidence: Evidence): boolean {
    this.#evidence = evidence
    return this.#probably(row)
  }

  /**
   * Calls back with each cached row whose related rows change in a way that could matter. Returns
   * the function that stops this.
   */
  followRelated(onChange: (entry: VisibleEntry) => void): () => void {
    const stops = this.#paths.map(path => {
      const { relation, condition } = innermostOf(path)
      const { entryListeners } = this.#cache.table(relation.target)
      const listener: EntryListener = {
        onEntryChange: ({ row }, before) => {
          const states = [before, row].filter(state => state !== undefined)
          this.#entriesLeadingTo(states, path).forEach(onChange)
        },
      }
      entryListeners.add(listener, widen(condition))
      return () => entryListeners.delete(listener)
    })
    return () => stops.forEach(stop => stop())
  }

  /** Walks a path backwards, from rows at its end to the cached rows at its start. */
  #entriesLeadingTo(relatedRows: Row[], path: Exists[]): VisibleEntry[] {
    let rows = relatedRows
    let entries: VisibleEntry[] = []
    for (const { relation } of path.toReversed()) {
      const { source, from, to } = relation
      entries = rows
        .filter(row => groupOf(to, row) !== null)
        .flatMap(row => this.#cache.table(source).lookUp(from, joinValues(row, to, from)))
      rows = entries.map(entry => entry.row)
    }
    return entries
  }

  #relatedRows(relation: Relation, row: Row): ReturnType<RelatedRows> {
    const { target, from, to, many } = relation
    // A NULL joins to nothing.
    if (groupOf(from, row) === null) return { rows: [], all: true }

    const evidence = this.#evidence
    const rows = this.#cache
      .table(target)
      .lookUp(to, joinValues(row, from, to))
      .filter(entry => typeof evidence === 'string' || hasNewerWrite(entry, evidence))
      .map(entry => entry.row)
    if (evidence === 'all') return { rows, all: true }
    return { rows, all: many ? this.#isUnsaved(relation, row) : rows.length > 0 }
  }

  /** Whether the server does not have the row yet, so that nothing there can refer to its key. */
  #isUnsaved({ source, from }: Relation, row: Row): boolean {
    if (!source.key.every(field => from.includes(field))) return false

    const [entry] = this.#cache.table(source).lookUp(source.key, row)
    return !entry?.confirmed
  }
}
