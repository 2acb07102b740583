import type { Field, Row } from '../schema/catalog'
import type { Rank } from '../values/ordering'
import { conjunctsOf } from './compose'
import { isDecidable, looseRankOf } from './decidability'
import { type Interval, Intervals } from './intervals'
import type { ParsedCondition } from './types'

/** Something that a row must satisfy to match a condition: one field has one of some values, or lies in a range. */
type Guard = { field: Field; ranks: Rank[] } | { field: Field; interval: Interval }

interface FieldLookup<T> {
  byValue: Map<Rank, Set<T>>
  byRange: Intervals<T>
}

/** Finds the items whose condition a row might match, without trying them all. The caller tests those that it gives. */
export class ConditionIndex<T> {
  readonly #lookups = new Map<Field, FieldLookup<T>>()
  readonly #unguarded = new Set<T>()
  readonly #guards = new Map<T, Guard[] | undefined>()

  get size(): number {
    return this.#guards.size
  }

  add(item: T, condition: ParsedCondition | undefined): void {
    const guards = this.#guardsOf(condition)
    this.#guards.set(item, guards)
    if (!guards) this.#unguarded.add(item)
    for (const guard of guards ?? []) {
      const lookup = this.#lookups.get(guard.field) ?? {
        byValue: new Map(),
        byRange: new Intervals<T>(),
      }
      this.#lookups.set(guard.field, lookup)
      if ('interval' in guard) lookup.byRange.add(guard.interval, item)
      else {
        for (const rank of guard.ranks) {
          lookup.byValue.set(rank, (lookup.byValue.get(rank) ?? new Set()).add(item))
        }
      }
    }
  }

  delete(item: T): void {
    for (const guard of this.#guards.get(item) ?? []) {
      const lookup = this.#lookups.get(guard.field)
      if (!lookup) continue
      if ('interval' in guard) lookup.byRange.delete(guard.interval)
      else {
        for (const rank of guard.ranks) {
          const items = lookup.byValue.get(rank)
          if (items?.delete(item) && !items.size) lookup.byValue.delete(rank)
        }
      }
      if (!lookup.byValue.size && !lookup.byRange.size) this.#lookups.delete(guard.field)
    }
    this.#guards.delete(item)
    this.#unguarded.delete(item)
  }

  /** Adds the candidates for a row to `found`. A field that the row lacks could have any value. */
  find(row: Row, found = new Set<T>()): Set<T> {
    const collect = (item: T): unknown => found.add(item)
    this.#unguarded.forEach(collect)
    for (const [field, { byValue, byRange }] of this.#lookups) {
      const value = row[field.name]
      if (value === undefined) {
        for (const items of byValue.values()) items.forEach(collect)
        byRange.forEach(collect)
      } else {
        const rank = looseRankOf(field, value)
        byValue.get(rank)?.forEach(collect)
        if (rank !== null) byRange.around(rank, collect)
      }
    }
    return found
  }

  /** Guards of which a matching row satisfies at least one, or `undefined` if the condition offers none. */
  #guardsOf(condition: ParsedCondition | undefined): Guard[] | undefined {
    const choices: Guard[][] = []
    const ranges = new Map<Field, Interval>()
    for (const part of conjunctsOf(condition)) {
      if (part.operator === 'or') {
        const branches = part.conditions.map(branch => this.#guardsOf(branch))
        if (branches.every(guards => guards !== undefined)) choices.push(branches.flat())
      } else if ('field' in part && isDecidable(part)) {
        const { operator, field } = part
        const ranks = part.values.map(value => looseRankOf(field, value))
        if (operator === 'eq' || operator === 'inArray') choices.push([{ field, ranks }])
        else if (operator === 'isNull') choices.push([{ field, ranks: [null] }])
        if (/^(?:gte?|between)$/.test(operator)) {
          ranges.set(field, { ...ranges.get(field), low: ranks[0] })
        }
        if (/^(?:lte?|between)$/.test(operator)) {
          ranges.set(field, { ...ranges.get(field), high: ranks.at(-1) })
        }
      }
    }
    for (const [field, interval] of ranges) choices.push([{ field, interval }])
    return choices.sort((a, b) => this.#crowd(a) - this.#crowd(b))[0]
  }

  /** How many items already share these guards. The least crowded choice spreads the items best. */
  #crowd(guards: Guard[]): number {
    let crowd = 0
    for (const guard of guards) {
      const lookup = this.#lookups.get(guard.field)
      if ('ranks' in guard) {
        for (const rank of guard.ranks) crowd += lookup?.byValue.get(rank)?.size ?? 0
      }
      // A range that is open at one end takes in most rows.
      else {
        crowd +=
          'low' in guard.interval && 'high' in guard.interval
            ? 0.5
            : 0.5 + (lookup?.byRange.size ?? 0)
      }
    }
    return crowd
  }
}
