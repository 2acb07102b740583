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
import type { Entry, EntryListener } from '../../cache/entry'
import { isNewer, type Stamp } from '../../cache/stamp'

/** What to make of the cached rows that an `exists` asks about. */
type Evidence =
  /** They are all there is. */
  | 'all'
  /** There may be others. */
  | 'some'
  /** Only those count that have changed since the server gave this answer, which knew better about the rest. */
  | Stamp

/** Tests rows against one condition, looking related rows up in the cache. */
export class Matcher {
  readonly paths: Exists[][]
  readonly #certainly: Predicate
  readonly #possibly: Predicate
  readonly #probably: Predicate
  #evidence: Evidence = 'all'

  constructor(
    private readonly cache: Cache,
    condition: ParsedCondition | undefined,
  ) {
    this.paths = existsPathsOf(condition)
    const related: RelatedRows = (relation, row) => this.#related(relation, row)
    this.#certainly = certainly(condition, related)
    this.#possibly = possibly(condition, related)
    this.#probably = probably(condition, related)
  }

  /** `undefined` where only the server can tell. */
  test(row: Row, evidence: Evidence): boolean | undefined {
    this.#evidence = evidence
    return this.#certainly(row) || (this.#possibly(row) ? undefined : false)
  }

  /** The best guess, for where there is no server to ask or no time to. */
  guess(row: Row, evidence: Evidence): boolean {
    this.#evidence = evidence
    return this.#probably(row)
  }

  /** Calls back with each cached row whose related rows change in a way that could matter. Returns the function that stops it. */
  followRelated(onChange: (entry: Entry) => void): () => void {
    const stops = this.paths.map(path => {
      const { relation, condition } = path.at(-1)!
      const { entryListeners: followers } = this.cache.table(relation.target)
      const follower: EntryListener = {
        onEntryChange: ({ row }, before) => {
          let rows = [before, row].filter(state => state !== undefined)
          let entries: Entry[] = []
          for (const {
            relation: { source, from, to },
          } of path.toReversed()) {
            entries = rows.flatMap(child =>
              groupOf(to, child) === null
                ? []
                : this.cache.table(source).lookUp(from, joinValues(child, to, from)),
            )
            rows = entries.map(entry => entry.row!)
          }
          entries.forEach(onChange)
        },
      }
      followers.add(follower, widen(condition))
      return () => followers.delete(follower)
    })
    return () => stops.forEach(stop => stop())
  }

  #related(relation: Relation, row: Row): ReturnType<RelatedRows> {
    if (groupOf(relation.from, row) === null) return { rows: [], all: true }
    const evidence = this.#evidence
    const entries = this.cache
      .table(relation.target)
      .lookUp(relation.to, joinValues(row, relation.from, relation.to))
      .filter(
        entry =>
          typeof evidence === 'string' || entry.pending || isNewer(entry.changeStamp, evidence),
      )
    return {
      rows: entries.map(entry => entry.row!),
      all:
        evidence === 'all' || (relation.many ? this.#isUnsaved(relation, row) : entries.length > 0),
    }
  }

  /** Nothing on the server can point at a row that is not there yet. */
  #isUnsaved({ source, from }: Relation, row: Row): boolean {
    return (
      source.key.every(field => from.includes(field)) &&
      !this.cache.table(source).lookUp(source.key, row)[0]?.confirmed
    )
  }
}
