import { oneOf } from '../../../model/conditions/compose'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Field, Relation, Row } from '../../../model/schema/catalog'
import type { Query } from '../../../model/queries/query'
import type { Cache } from '../../cache/cache'
import type { Entry, VisibleEntry } from '../../cache/entry'
import type { RowIndex } from '../../cache/row-index'
import type { Table } from '../../cache/table'
import { Matcher } from './matcher'
import { type Plan, planOf } from './plan'

/**
 * The half of a query node that faces the cache. It finds the cached rows that may be in the
 * result, and knows nothing of windows. It keeps an index of the table in use until it is closed.
 */
export class RowSelector {
  readonly plan: Plan
  readonly table: Table
  readonly matcher: Matcher
  /** The fields that join the rows to their parent. The root of a query has none. */
  readonly joinFields: Field[]
  /** No two rows can match for one parent, so one row is the whole result. */
  readonly isSingle: boolean
  /** The client can only guess which rows are in the result, or in what order. */
  readonly isGuessed: boolean
  /** Absent where the rows are looked up by key. */
  readonly #index: RowIndex | undefined

  constructor(
    cache: Cache,
    readonly query: Query,
    /** The relation from the parent. The root of a query has none. */
    readonly relation: Relation | undefined,
    /** The app's hooks or a named query may filter the rows in ways that the client cannot see. */
    readonly hasParams: boolean,
  ) {
    const { collection, keys, order } = query
    const plan = planOf(query, relation, hasParams)
    this.plan = plan
    this.table = cache.table(collection)
    this.matcher = new Matcher(cache, plan.condition)
    this.joinFields = relation?.to ?? []

    const fixedFields = [...collection.fields.values()].filter(
      field => plan.fixed.has(field) || this.joinFields.includes(field),
    )
    this.isSingle = collection.key.every(field => fixedFields.includes(field))
    this.isGuessed = plan.hasUnknownRows || (plan.hasUnknownOrder && !this.isSingle)
    if (!this.isSingle && !keys) {
      this.#index = this.table.index(fixedFields, order)
      this.#index.users++
    }
  }

  /**
   * Matches the rows that belong to one of these parents. The root of a query needs no such
   * condition, and a many-to-many include has it in its query.
   */
  joinCondition(joins: readonly Row[]): ParsedCondition | undefined {
    return this.joinFields.length ? oneOf(this.joinFields, joins) : undefined
  }

  /** Whether the cached row has enough fields. A partial row never passes for a fuller one. */
  canUse(entry: Entry): boolean {
    if (entry.isWhole || !entry.confirmed) return true
    return this.plan.neededFields.every(({ name }) => entry.row?.[name] !== undefined)
  }

  /** Whether the query's cursor lets a row through. An opaque cursor lets every row through. */
  isPastCursor(row: Row): boolean {
    const { after, isInclusive } = this.query
    if (typeof after !== 'object') return true

    const order = this.plan.compare(row, after)
    return order ? order > 0 : !!isInclusive
  }

  /**
   * In order, the cached entries that may match for one parent: all, or those past a bound. They
   * have yet to be tested against the condition.
   */
  scan(join: Row, bound?: Row): Iterable<VisibleEntry> {
    const { fixed, compare } = this.plan
    const isPast = (row: Row): boolean => (bound ? compare(row, bound) > 0 : this.isPastCursor(row))
    const values = { ...join }
    for (const [{ name }, value] of fixed) values[name] ??= value
    if (this.#index) return this.#index.scan(values, isPast)

    const { keys = [values], collection } = this.query
    return keys
      .flatMap(key => this.table.lookUp(collection.key, key))
      .filter(entry => isPast(entry.row))
      .sort((a, b) => compare(a.row, b.row))
  }

  close(): void {
    if (this.#index) this.#index.users--
  }
}
