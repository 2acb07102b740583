import type { Field, Row } from '../../model/catalog'
import { leavesOf } from '../../model/conditions/compose'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Query } from '../../model/queries/query'
import { randomId } from '../../model/version'

/** Stands for a part of a key until the server assigns it. */
export interface Placeholder {
  value: unknown
  state: 'awaited' | 'assigned' | 'failed'
  assigned?: unknown
  /** Told when it is settled, either way. */
  followers: Set<() => void>
}

/** Far above any real serial key, so that a new row sorts last as it will, and still exact as a number. */
const FIRST_NUMBER = 9_000_000_000_000_001
/** An app may keep a placeholder in a variable and use it long after. This many settled ones are remembered. */
const REMEMBERED = 10_000

/** The placeholders of one store. Each is a value that no real row has, so it is recognised in any field. */
export class Placeholders {
  readonly #byValue = new Map<unknown, Placeholder>()
  readonly #settled = new Set<Placeholder>()
  #next = FIRST_NUMBER

  /** `undefined` for a type of key that has no spare values. */
  create({ type, format }: Field): Placeholder | undefined {
    const number = this.#next++
    const value = ({ integer: number, real: number, bigint: BigInt(number), decimal: String(number), text: textFor(format) } as Row)[type]
    if (value === undefined) return undefined
    const placeholder: Placeholder = { value, state: 'awaited', followers: new Set() }
    this.#byValue.set(value, placeholder)
    return placeholder
  }

  /** Records the server's value, or with `undefined` that the row was never made. */
  settle(placeholder: Placeholder, assigned: unknown): void {
    Object.assign(placeholder, { state: assigned === undefined ? 'failed' : 'assigned', assigned })
    this.#settled.add(placeholder)
    for (const oldest of this.#settled) {
      if (this.#settled.size <= REMEMBERED) break
      this.#settled.delete(oldest)
      this.#byValue.delete(oldest.value)
    }
    for (const follower of [...placeholder.followers]) follower()
    placeholder.followers.clear()
  }

  /** The placeholders in a row that have no real value, yet or ever. */
  awaitedBy(row: Row | unknown[]): Placeholder[] {
    return this.#byValue.size ? Object.values(row).flatMap(value => this.#byValue.get(value) ?? []).filter(({ state }) => state !== 'assigned') : []
  }

  /** The row with real values in place of the placeholders that have one. */
  resolve(row: Row): Row {
    return this.#byValue.size ? Object.fromEntries(Object.entries(row).map(([name, value]) => [name, this.#resolveValue(value)])) : row
  }

  resolveQuery(query: Query): Query {
    if (!this.#byValue.size) return query
    for (const test of testsOf(query.where)) test.values = test.values.map(value => this.#resolveValue(value))
    return {
      ...query,
      keys: query.keys?.map(key => this.resolve(key)),
      after: typeof query.after === 'object' ? this.resolve(query.after) : query.after,
      includes: query.includes.map(include => ({ ...include, query: this.resolveQuery(include.query) })),
    }
  }

  /** Calls back when a placeholder in a query is settled. Returns the function that stops it. */
  follow(query: Query, onSettled: () => void): () => void {
    const awaited = this.#byValue.size ? this.awaitedBy(valuesOf(query)) : []
    for (const { followers } of awaited) followers.add(onSettled)
    return () => awaited.forEach(({ followers }) => followers.delete(onSettled))
  }

  #resolveValue(value: unknown): unknown {
    return this.#byValue.get(value)?.assigned ?? value
  }
}

function textFor(format: Field['format']): string | undefined {
  if (format === 'uuid') return randomId().replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  return format ? undefined : `pending-${randomId()}`
}

function testsOf(condition: ParsedCondition | undefined): { values: unknown[] }[] {
  return leavesOf(condition).flatMap(leaf => leaf.operator === 'exists' ? testsOf(leaf.condition) : leaf)
}

function valuesOf({ where, keys = [], after, includes }: Query): unknown[] {
  const rows = typeof after === 'object' ? [...keys, after] : keys
  return [...testsOf(where).flatMap(test => test.values), ...rows.flatMap(Object.values), ...includes.flatMap(({ query }) => valuesOf(query))]
}
