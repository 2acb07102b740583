/**
 * A new row is shown before the server has assigned its key, so a placeholder stands for the key
 * meanwhile. The app may use it like a real key, in later writes and in queries.
 *
 * A placeholder is a value that no real row has, so it is recognised in any field. It is awaited
 * until it is assigned either the real value, or `null` if its row was never created. The id of a
 * mutation that creates rows is tracked in the same way, for the mutations that depend on it.
 */
import { leavesOf } from '../../model/conditions/compose'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Assigned } from '../../model/protocol/mutations'
import type { Query } from '../../model/queries/query'
import type { Field, Row } from '../../model/schema/catalog'
import { FIRST_PLACEHOLDER, placeholderValue } from '../../model/values/placeholder'
import { mapMembers } from '../../model/values/values'

export interface Placeholder {
  /** As JSON. `undefined` while it is awaited, and `null` if the row was never created. */
  assigned?: unknown
  /** Called once, when the placeholder is assigned a value or `null`. */
  listeners: Set<() => void>
}

/** An app may keep a placeholder in a variable and use it much later, so this many are kept. */
const MAX_ASSIGNED = 20_000

/** The placeholders of one store. */
export class Placeholders {
  readonly #byText = new Map<string, Placeholder>()
  /** The texts of the assigned placeholders, oldest first. */
  readonly #assigned = new Set<string>()
  #lastNumber = 0

  /** Gives a new placeholder, or `undefined` if the field's type cannot hold one. */
  create(field: Field): unknown {
    // The clock and a random part keep the numbers apart from those of other tabs and visits.
    const fromClock = FIRST_PLACEHOLDER + (Date.now() % 1e11) * 1e4
    this.#lastNumber = Math.max(this.#lastNumber + 1, fromClock + Math.floor(Math.random() * 1e4))

    const value = placeholderValue(field, this.#lastNumber)
    if (value !== undefined) this.await(String(value))
    return value
  }

  /** Marks a placeholder as awaited. It may be from another tab, or of a create that is retried. */
  await(text: string): void {
    this.#assigned.delete(text)
    this.#byText.set(text, { listeners: this.#byText.get(text)?.listeners ?? new Set() })
  }

  /** Records the server's values. Returns the function that notifies their listeners. */
  assign(assigned: Assigned = {}): () => void {
    const listeners = new Set<() => void>()
    for (const [text, value] of Object.entries(assigned)) {
      for (const listener of this.#byText.get(text)?.listeners ?? []) listeners.add(listener)
      this.#byText.set(text, { assigned: value, listeners: new Set() })
      this.#assigned.add(text)
    }

    for (const oldest of this.#assigned) {
      if (this.#assigned.size <= MAX_ASSIGNED) break
      this.#assigned.delete(oldest)
      this.#byText.delete(oldest)
    }
    return () => listeners.forEach(listener => listener())
  }

  find(value: unknown): Placeholder | undefined {
    if (!this.#byText.size || typeof value === 'object') return undefined
    return this.#byText.get(String(value))
  }

  /** The placeholders among some values that have no real value, yet or ever. */
  awaitedBy(values: Row | unknown[]): Placeholder[] {
    if (!this.#byText.size) return []
    return Object.values(values)
      .flatMap(value => this.find(value) ?? [])
      .filter(({ assigned }) => assigned == null)
  }

  /** Gives a value, a row or a list with real values in place of the placeholders that have one. */
  readonly resolve = <T>(value: T): T => {
    if (!this.#byText.size) return value
    if (typeof value === 'object') return mapMembers(value, this.resolve) as T

    // Assigned values are JSON, and take the type in which the placeholder was given.
    const assigned = this.find(value)?.assigned ?? value
    if (typeof value === 'bigint') return BigInt(assigned as string) as T
    return (typeof value === 'string' ? String(assigned) : assigned) as T
  }

  /** Like `resolve`, for a query that was just parsed. Its conditions are changed in place. */
  resolveQuery(query: Query): Query {
    if (!this.#byText.size) return query
    for (const test of testsOf(query.where)) test.values = this.resolve(test.values)
    return {
      ...query,
      keys: this.resolve(query.keys),
      after: this.resolve(query.after),
      includes: query.includes.map(include => ({
        ...include,
        query: this.resolveQuery(include.query),
      })),
    }
  }

  /** Calls back when a placeholder in a query is assigned. Returns the function that stops it. */
  follow(query: Query, onAssigned: () => void): () => void {
    const awaited = this.#byText.size ? this.awaitedBy(valuesOf(query)) : []
    // `assign` collects the listeners before it calls them, so removing one is not enough.
    let isFollowing = true
    const listener = (): void => {
      if (isFollowing) onAssigned()
    }
    for (const { listeners } of awaited) listeners.add(listener)

    return () => {
      isFollowing = false
      for (const { listeners } of awaited) listeners.delete(listener)
    }
  }
}

/** The comparisons of a condition, including those on related rows. */
function testsOf(condition: ParsedCondition | undefined): { values: unknown[] }[] {
  return leavesOf(condition).flatMap(leaf =>
    leaf.operator === 'exists' ? testsOf(leaf.condition) : leaf,
  )
}

/** All values of a query that could be placeholders. */
function valuesOf({ where, keys = [], after, includes }: Query): unknown[] {
  const rows = typeof after === 'object' ? [...keys, after] : keys
  return [
    ...testsOf(where).flatMap(test => test.values),
    ...rows.flatMap(Object.values),
    ...includes.flatMap(({ query }) => valuesOf(query)),
  ]
}
