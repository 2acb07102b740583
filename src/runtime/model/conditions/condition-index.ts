/**
 * Finds the items whose condition a row might match, without testing them all. The client finds
 * windows with it, and the server subscriptions.
 *
 * Each item is filed under guards, of which a matching row satisfies at least one. So the index
 * never misses an item, but may give too many: the caller still has to test each candidate.
 */
import { type Field, isGiven, type Row } from '../schema/catalog'
import type { Rank } from '../values/ordering'
import { conjunctsOf } from './compose'
import { isDecidable, looseRankOf } from './decidability'
import { type Interval, IntervalTree } from './interval-tree'
import type { ParsedCondition } from './types'

/** One field has one of some values, or lies in a range. */
type Guard = { field: Field; ranks: Rank[] } | RangeGuard
type RangeGuard = { field: Field } & Interval

/** The items that have a guard on one field. */
interface FieldLookup<T> {
  values: Map<Rank, Set<T>>
  ranges: IntervalTree<T>
}

export class ConditionIndex<T> {
  readonly #lookups = new Map<Field, FieldLookup<T>>()
  /** The items that are candidates for every row. */
  readonly #unguarded = new Set<T>()
  readonly #guards = new Map<T, Guard[] | undefined>()

  get size(): number {
    return this.#guards.size
  }

  add(item: T, condition: ParsedCondition | undefined): void {
    const guards = this.#chooseGuards(condition)
    this.#guards.set(item, guards)
    if (!guards) this.#unguarded.add(item)

    for (const guard of guards ?? []) {
      const lookup: FieldLookup<T> = this.#lookups.get(guard.field) ?? {
        values: new Map(),
        ranges: new IntervalTree(),
      }
      this.#lookups.set(guard.field, lookup)

      if ('ranks' in guard) {
        for (const rank of guard.ranks) {
          const items = lookup.values.get(rank) ?? new Set()
          lookup.values.set(rank, items.add(item))
        }
      } else {
        lookup.ranges.add(guard, item)
      }
    }
  }

  delete(item: T): void {
    for (const guard of this.#guards.get(item) ?? []) {
      // An earlier guard on the same field may have removed the lookup already.
      const lookup = this.#lookups.get(guard.field)
      if (!lookup) continue

      if ('ranks' in guard) {
        for (const rank of guard.ranks) {
          const items = lookup.values.get(rank)
          items?.delete(item)
          if (!items?.size) lookup.values.delete(rank)
        }
      } else {
        lookup.ranges.delete(guard)
      }
      if (!lookup.values.size && !lookup.ranges.size) this.#lookups.delete(guard.field)
    }
    this.#guards.delete(item)
    this.#unguarded.delete(item)
  }

  /** Adds the candidates for a row to `found`. A field that the row lacks could have any value. */
  find(row: Row, found = new Set<T>()): Set<T> {
    const collect = (item: T): unknown => found.add(item)
    this.#unguarded.forEach(collect)

    for (const [field, { values, ranges }] of this.#lookups) {
      const value = row[field.name]
      if (value === undefined) {
        for (const items of values.values()) items.forEach(collect)
        ranges.forEach(collect)
      } else {
        const rank = looseRankOf(field, value)
        values.get(rank)?.forEach(collect)
        if (rank !== null) ranges.search(rank, collect)
      }
    }
    return found
  }

  /**
   * Each part of an `and` may offer guards, and those of any one part are enough. Returns the
   * cheapest, or `undefined` if no part offers any.
   */
  #chooseGuards(condition: ParsedCondition | undefined): Guard[] | undefined {
    const choices: Guard[][] = []
    const ranges = new Map<Field, RangeGuard>()

    for (const part of conjunctsOf(condition)) {
      if (part.operator === 'or') {
        const branches = part.conditions.map(branch => this.#chooseGuards(branch))
        if (branches.every(isGiven)) choices.push(branches.flat())
      } else if ('field' in part && isDecidable(part)) {
        const { operator, field } = part
        const ranks = part.values.map(value => looseRankOf(field, value))
        if (operator === 'eq' || operator === 'inArray') choices.push([{ field, ranks }])
        if (operator === 'isNull') choices.push([{ field, ranks: [null] }])
        if (/^(?:gte?|between)$/.test(operator)) {
          ranges.set(field, { ...ranges.get(field), field, low: ranks[0] })
        }
        if (/^(?:lte?|between)$/.test(operator)) {
          ranges.set(field, { ...ranges.get(field), field, high: ranks.at(-1) })
        }
      }
    }

    for (const range of ranges.values()) choices.push([range])
    return choices.sort((a, b) => this.#costOf(a) - this.#costOf(b))[0]
  }

  /** About how many items already share these guards. The lowest cost spreads the items best. */
  #costOf(guards: Guard[]): number {
    let cost = 0
    for (const guard of guards) {
      const lookup = this.#lookups.get(guard.field)
      if ('ranks' in guard) {
        for (const rank of guard.ranks) cost += lookup?.values.get(rank)?.size ?? 0
      } else {
        // A range with only one end contains most rows, so it overlaps most other ranges.
        const overlaps = 'low' in guard && 'high' in guard ? 0 : (lookup?.ranges.size ?? 0)
        // The half ranks a range behind a value that no item has yet, and ahead of a shared value.
        cost += 0.5 + overlaps
      }
    }
    return cost
  }
}
