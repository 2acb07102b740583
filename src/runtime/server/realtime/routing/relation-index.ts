/**
 * Finds the items whose condition a row might match, where conditions look at related rows.
 *
 * A rule such as "the notes of teams that I am a member of" says nothing about a note's own values,
 * so each user's rule would have to be tested in the database. This index goes the other way. It
 * reads the members of the changed note's team, once, and finds the rules that name one of them.
 * The work thus grows with the team, and not with the number of users.
 *
 * There is one index for the collection, and below it one for each relation that a path goes
 * through (match-paths.ts). Nothing that is read is kept, so nothing can go stale.
 *
 * Invariant: it may give too many items, but misses none that was there when the search began.
 */
import { defined } from '../../../model/assert'
import { fieldsOf } from '../../../model/conditions/compose'
import { ConditionIndex } from '../../../model/conditions/condition-index'
import { possibly, type Predicate } from '../../../model/conditions/evaluate'
import type { Exists, ParsedCondition } from '../../../model/conditions/types'
import {
  type Collection,
  type Field,
  joinValues,
  type Relation,
  type Row,
} from '../../../model/schema/catalog'
import type { ChangedValues } from './changed-values'
import { joinId, readRelated, type RowSource } from './related-rows'
import { matchPathsOf } from './match-paths'

/** The end of a path: a condition on a row's own values. */
interface Leaf<T> {
  item: T
  condition: ParsedCondition | undefined
  mayMatch: Predicate
}

/** The paths that go through one relation. */
interface Branch<T> {
  relation: Relation
  index: RelationIndex<T>
}

type Remove = () => void

export class RelationIndex<T> {
  readonly #collection: Collection
  readonly #leaves = new Set<Leaf<T>>()
  readonly #leafIndex = new ConditionIndex<Leaf<T>>()
  readonly #branches = new Map<string, Branch<T>>()
  /** For each field that the paths read, how many times they do. */
  readonly #fieldUses = new Map<Field, number>()

  constructor(collection: Collection) {
    this.#collection = collection
  }

  get isEmpty(): boolean {
    return !this.#leaves.size && !this.#branches.size
  }

  /** Returns the function that removes the item again. */
  add(item: T, condition: ParsedCondition | undefined): Remove {
    const removers = matchPathsOf(this.#collection, condition).map(path =>
      'own' in path ? this.#addLeaf(item, path.own) : this.#addToBranch(item, path.through),
    )
    return () => removers.forEach(remove => remove())
  }

  /** The candidates for each row. A field that a row lacks could have any value. */
  async findEach(rows: Row[], source: RowSource): Promise<Set<T>[]> {
    const found = rows.map(row => this.#findLeaves(row))

    for (const branch of [...this.#branches.values()]) {
      const { from, to } = branch.relation
      const joins = rows.map(row => joinValues(row, from, to))
      const itemsOf = await followBranch(branch, joins, source)
      for (const [position, join] of joins.entries()) {
        const items = defined(found[position], 'Expected a set for each row')
        for (const item of itemsOf(join)) items.add(item)
      }
    }
    return found
  }

  /** The candidates for any of many rows. */
  async findAny(values: ChangedValues, source: RowSource): Promise<Set<T>> {
    const found = new Set<T>()
    for (const { item, condition } of this.#leaves) {
      if (values.mayMatch(condition)) found.add(item)
    }

    for (const branch of [...this.#branches.values()]) {
      const joins = joinsAmong(values, branch.relation)
      const itemsOf = await followBranch(branch, joins, source)
      for (const join of joins) {
        for (const item of itemsOf(join)) found.add(item)
      }
    }
    return found
  }

  /** The fields that `findEach` looks at. */
  get fields(): Field[] {
    return [...this.#fieldUses.keys()]
  }

  *items(): Generator<T> {
    for (const { item } of this.#leaves) yield item
    for (const { index } of this.#branches.values()) yield* index.items()
  }

  #findLeaves(row: Row): Set<T> {
    const items = new Set<T>()
    if (!this.#leaves.size) return items

    for (const { item, mayMatch } of this.#leafIndex.find(row)) {
      if (mayMatch(row)) items.add(item)
    }
    return items
  }

  #addLeaf(item: T, condition: ParsedCondition | undefined): Remove {
    const leaf = { item, condition, mayMatch: possibly(condition) }
    this.#leaves.add(leaf)
    this.#leafIndex.add(leaf, condition)
    this.#countUses(fieldsOf(condition), 1)

    return () => {
      this.#leaves.delete(leaf)
      this.#leafIndex.delete(leaf)
      this.#countUses(fieldsOf(condition), -1)
    }
  }

  #addToBranch(item: T, { relation, condition }: Exists): Remove {
    const id = relationId(relation)
    const branch = this.#branches.get(id) ?? { relation, index: new RelationIndex(relation.target) }
    this.#branches.set(id, branch)
    const remove = branch.index.add(item, condition)
    this.#countUses(relation.from, 1)

    return () => {
      remove()
      if (branch.index.isEmpty) this.#branches.delete(id)
      this.#countUses(relation.from, -1)
    }
  }

  #countUses(fields: Field[], difference: number): void {
    for (const field of fields) {
      const uses = (this.#fieldUses.get(field) ?? 0) + difference
      if (uses) this.#fieldUses.set(field, uses)
      else this.#fieldUses.delete(field)
    }
  }
}

/** Reads the rows behind some joins, and returns the function that gives each join's items. */
async function followBranch<T>(
  { relation, index }: Branch<T>,
  joins: Row[],
  source: RowSource,
): Promise<(join: Row) => Iterable<T>> {
  const matchesNothing = (join: Row): boolean => Object.values(join).includes(null)
  const isUnknown = (join: Row): boolean => Object.values(join).includes(undefined)

  const distinct = new Map<string, Row>()
  for (const join of joins) {
    if (matchesNothing(join) || isUnknown(join)) continue
    distinct.set(JSON.stringify(Object.values(join).map(String)), join)
  }

  const rowsByJoin = await readRelated(source, relation, [...distinct.values()], index.fields)
  const itemsOfRows = await index.findEach([...rowsByJoin.values()].flat(), source)

  const itemsByJoin = new Map<string, Set<T>>()
  let start = 0
  for (const [id, rows] of rowsByJoin) {
    const sets = itemsOfRows.slice(start, start + rows.length)
    itemsByJoin.set(id, new Set(sets.flatMap(items => [...items])))
    start += rows.length
  }

  return join => {
    if (matchesNothing(join)) return []
    const known = isUnknown(join) ? undefined : itemsByJoin.get(joinId(relation, join))
    return known ?? index.items()
  }
}

/** It is not known which values of several fields belong together, so their join is unknown. */
function joinsAmong(values: ChangedValues, { from, to }: Relation): Row[] {
  const [field] = from
  const known = field && from.length === 1 ? values.of(field) : undefined
  if (!field || !known) return [joinValues({}, from, to)]
  return known.map(value => joinValues({ [field.name]: value }, from, to))
}

/** The relations that stand for an app's SQL are made anew for each subscription. */
function relationId({ target, from, to }: Relation): string {
  return JSON.stringify([target.name, ...[...from, ...to].map(field => field.name)])
}
