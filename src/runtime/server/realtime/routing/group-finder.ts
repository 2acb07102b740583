/**
 * Finds the groups of one collection that a change may concern.
 *
 * Most groups are found by the row's own values alone. A group whose rule looks at related rows is
 * found through those (relation-index.ts), which takes a statement. That statement is saved while
 * all such groups name their rows, as a list of one project does, and few of them name the same.
 */
import { ConditionIndex } from '../../../model/conditions/condition-index'
import type { Predicate } from '../../../model/conditions/evaluate'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Collection, Row } from '../../../model/schema/catalog'
import type { OrPromise } from '../../or-promise'
import type { ChangedValues } from './changed-values'
import type { RowSource } from './related-rows'
import { RelationIndex } from './relation-index'
import { leadsThroughRelation, namesItsRows, matchPathsOf } from './match-paths'

export interface Findable {
  /** Holds for each row that the group follows. */
  condition: ParsedCondition | undefined
  /** The part of the condition that comes from rules and hooks. */
  rule: ParsedCondition | undefined
  /** False if a row's own values show that it fails the condition. */
  mayMatch: Predicate
}

/** The database tests this many rules in one statement. */
const MAX_NAMED_CANDIDATES = 50

export class GroupFinder<TGroup extends Findable> {
  readonly #collection: Collection
  readonly #source: RowSource

  /** The groups whose rule looks at no related rows. */
  readonly #plain = new Set<TGroup>()
  readonly #plainIndex = new ConditionIndex<TGroup>()

  /** The other groups, each with the function that takes it out of `#byRelatedRows`. */
  readonly #relational = new Map<TGroup, () => void>()
  readonly #byRelatedRows: RelationIndex<TGroup>
  /** Those among them that name their rows. */
  readonly #byNamedRows = new ConditionIndex<TGroup>()

  constructor(collection: Collection, source: RowSource) {
    this.#collection = collection
    this.#source = source
    this.#byRelatedRows = new RelationIndex(collection)
  }

  add(group: TGroup): void {
    const { condition, rule } = group
    if (!leadsThroughRelation(matchPathsOf(this.#collection, rule))) {
      this.#plain.add(group)
      this.#plainIndex.add(group, condition)
      return
    }

    this.#relational.set(group, this.#byRelatedRows.add(group, rule))
    if (namesItsRows(this.#collection, condition)) this.#byNamedRows.add(group, condition)
  }

  delete(group: TGroup): void {
    this.#plain.delete(group)
    this.#plainIndex.delete(group)
    this.#relational.get(group)?.()
    this.#relational.delete(group)
    this.#byNamedRows.delete(group)
  }

  /** For each change, given as the states of its row, the groups that one of those may match. */
  findEach(changes: Row[][]): OrPromise<TGroup[][]> {
    const plain = changes.map(states => findIn(this.#plainIndex, states))
    if (!this.#relational.size) return plain

    const withPlain = (relational: TGroup[][]): TGroup[][] =>
      relational.map((groups, position) => groups.concat(plain[position] ?? []))
    const named = this.#findByNamedRows(changes)
    return named ? withPlain(named) : this.#findByRelatedRows(changes).then(withPlain)
  }

  /** The groups that any of many changed rows may match. */
  findAny(values: ChangedValues): OrPromise<TGroup[]> {
    const mayMatch = (group: TGroup): boolean => values.mayMatch(group.condition)
    const plain = [...this.#plain].filter(mayMatch)
    if (!this.#relational.size) return plain

    const relational = this.#byRelatedRows.findAny(values, this.#source)
    return relational.then(groups => plain.concat([...groups].filter(mayMatch)))
  }

  #findByNamedRows(changes: Row[][]): TGroup[][] | undefined {
    if (this.#byNamedRows.size < this.#relational.size) return undefined

    const found: TGroup[][] = []
    for (const states of changes) {
      const groups = findIn(this.#byNamedRows, states)
      if (groups.length > MAX_NAMED_CANDIDATES) return undefined
      found.push(groups)
    }
    return found
  }

  async #findByRelatedRows(changes: Row[][]): Promise<TGroup[][]> {
    const candidates = await this.#byRelatedRows.findEach(changes.flat(), this.#source)

    let next = 0
    return changes.map(states => {
      const groups = new Set<TGroup>()
      for (const state of states) {
        for (const group of candidates[next] ?? []) {
          if (group.mayMatch(state)) groups.add(group)
        }
        next++
      }
      return [...groups]
    })
  }
}

function findIn<TGroup extends Findable>(index: ConditionIndex<TGroup>, states: Row[]): TGroup[] {
  if (!index.size) return []

  const candidates = new Set<TGroup>()
  for (const row of states) index.find(row, candidates)
  return [...candidates].filter(group => states.some(group.mayMatch))
}
