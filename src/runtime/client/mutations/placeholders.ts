import type { Field, Row } from '../../model/schema/catalog'
import { leavesOf } from '../../model/conditions/compose'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Assigned } from '../../model/protocol/mutations'
import { FIRST_PLACEHOLDER, placeholderValue } from '../../model/values/placeholder'
import type { Query } from '../../model/queries/query'
import { mapMembers } from '../../model/values/values'

/** Stands for a part of a key until the server assigns it. A mutation that creates rows has one under its id too. */
export interface Placeholder {
  /** As JSON. `undefined` while it is awaited, and `null` if the row was never made. */
  assigned?: unknown
  /** Told when it is settled, either way. */
  followers: Set<() => void>
}

/** An app may keep a placeholder in a variable and use it long after. This many settled ones are remembered. */
const REMEMBERED = 20_000

/** The placeholders of one store. Each is a value that no real row has, so it is recognised in any field. */
export class Placeholders {
  readonly #byText = new Map<string, Placeholder>()
  readonly #settled = new Set<string>()
  #last = 0

  /** Numbers rise with the clock and start at random, so those of other tabs and of earlier visits are others. */
  create(field: Field): unknown {
    this.#last = Math.max(
      this.#last + 1,
      FIRST_PLACEHOLDER + (Date.now() % 1e11) * 1e4 + Math.floor(Math.random() * 1e4),
    )
    const value = placeholderValue(field, this.#last)
    if (value !== undefined) this.await(String(value))
    return value
  }

  /** Takes in a placeholder that was made elsewhere, or awaits one again whose row is being tried again. */
  await(text: string): void {
    this.#settled.delete(text)
    this.#byText.set(text, { followers: this.#byText.get(text)?.followers ?? new Set() })
  }

  /** Records the server's values. Returns the function that tells those who follow them. */
  assign(assigned: Assigned = {}): () => void {
    const followers = Object.entries(assigned).flatMap(([text, value]) => {
      const followers = [...(this.#byText.get(text)?.followers ?? [])]
      this.#byText.set(text, { assigned: value, followers: new Set() })
      this.#settled.add(text)
      return followers
    })
    for (const oldest of this.#settled) {
      if (this.#settled.size <= REMEMBERED) break
      this.#settled.delete(oldest)
      this.#byText.delete(oldest)
    }
    return () => new Set(followers).forEach(follower => follower())
  }

  find(value: unknown): Placeholder | undefined {
    return this.#byText.size && typeof value !== 'object'
      ? this.#byText.get(String(value))
      : undefined
  }

  /** The placeholders in a row that have no real value, yet or ever. */
  awaitedBy(row: Row | unknown[]): Placeholder[] {
    return this.#byText.size
      ? Object.values(row)
          .flatMap(value => this.find(value) ?? [])
          .filter(({ assigned }) => (assigned ?? null) === null)
      : []
  }

  /** A value, a row or a list with real values in place of the placeholders that have one. */
  readonly resolve = <T>(value: T): T => {
    if (typeof value === 'object') {
      return this.#byText.size ? (mapMembers(value, this.resolve) as T) : value
    }
    const assigned = this.find(value)?.assigned ?? value
    return (
      typeof value === 'bigint'
        ? BigInt(assigned as string)
        : typeof value === 'string'
          ? String(assigned)
          : assigned
    ) as T
  }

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

  /** Calls back when a placeholder in a query is settled. Returns the function that stops it. */
  follow(query: Query, onSettled: () => void): () => void {
    const awaited = this.#byText.size ? this.awaitedBy(valuesOf(query)) : []
    let isFollowing = true
    const follower = (): unknown => isFollowing && onSettled()
    for (const { followers } of awaited) followers.add(follower)
    return () => {
      isFollowing = false
      awaited.forEach(({ followers }) => followers.delete(follower))
    }
  }
}

function testsOf(condition: ParsedCondition | undefined): { values: unknown[] }[] {
  return leavesOf(condition).flatMap(leaf =>
    leaf.operator === 'exists' ? testsOf(leaf.condition) : leaf,
  )
}

function valuesOf({ where, keys = [], after, includes }: Query): unknown[] {
  const rows = typeof after === 'object' ? [...keys, after] : keys
  return [
    ...testsOf(where).flatMap(test => test.values),
    ...rows.flatMap(Object.values),
    ...includes.flatMap(({ query }) => valuesOf(query)),
  ]
}
