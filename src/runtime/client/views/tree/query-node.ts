import { type Field, joinValues, type Relation, type Row } from '../../../model/schema/catalog'
import { groupOf, type Rank } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import type { Entry } from '../../cache/entry'
import type { RowIndex } from '../../cache/row-index'
import type { Table } from '../../cache/table'
import type { ViewContext } from '../context'
import { JunctionNode } from './junction-node'
import { Matcher } from './matcher'
import { type Plan, planOf } from './plan'
import { watchRelated } from '../watch-changes'
import { Window } from './window'

/** The view that a level belongs to. */
export interface QueryNodeOwner {
  readonly context: ViewContext
  readonly isActive: boolean
  /** It never asks the server, so the cache is the whole truth. */
  readonly isLocal: boolean
  /** Its result may have changed. */
  changed: () => void
  /** The window may need something from the server. */
  wants: (window: Window) => void
  opened: (window: Window) => void
  closed: (window: Window) => void
}

/** One level of a query: its root, or one include. It has a window for each distinct parent. */
export class QueryNode {
  readonly plan: Plan
  readonly table: Table
  readonly matcher: Matcher
  readonly children: (QueryNode | JunctionNode)[]
  readonly windows = new Map<Rank, Window>()
  /** The fields that join this level to its parent. */
  readonly joinFields: Field[]
  /** No two rows can match, so one row is the whole answer. */
  readonly isSingle: boolean
  limit: number
  /** Told when its one window has closed, where it was made for one parent. */
  onEmpty: (() => void) | undefined
  #isClosed = false
  readonly #index: RowIndex | undefined
  readonly #stops: (() => void)[]

  constructor(
    readonly owner: QueryNodeOwner,
    readonly query: Query,
    readonly relation?: Relation,
    readonly hasParams = false,
  ) {
    const { cache } = owner.context
    this.plan = planOf(query, relation, hasParams)
    this.table = cache.table(query.collection)
    this.matcher = new Matcher(cache, this.plan.condition)
    this.children = query.includes.map(({ query, relation }) =>
      relation.through
        ? new JunctionNode(relation, query, (query, relation, onEmpty) =>
            Object.assign(new QueryNode(owner, query, relation), { onEmpty }),
          )
        : new QueryNode(owner, query, relation),
    )
    this.joinFields = relation?.to ?? []
    this.limit = query.limit ?? Infinity

    const known = [...query.collection.fields.values()].filter(
      field => this.plan.fixed.has(field) || this.joinFields.includes(field),
    )
    this.isSingle = query.collection.key.every(field => known.includes(field))
    if (!this.isSingle && !query.keys) {
      this.#index = this.table.index(known, query.order)
      this.#index.users++
    }

    this.#stops = [
      this.matcher.followRelated(entry =>
        this.windows.get(groupOf(this.joinFields, entry.row!))?.onRelatedChange(entry),
      ),
      watchRelated(cache, this.plan.condition, stamp =>
        this.windows.forEach(window => window.invalidate(stamp)),
      ),
    ]
  }

  /** The client can only guess which rows it has, or in what order. */
  get isGuessed(): boolean {
    return this.plan.hasUnknownRows || (this.plan.hasUnknownOrder && !this.isSingle)
  }

  /** The window for a parent row, which the caller is to release. `undefined` if the parent's join field is NULL. */
  windowFor(parent: Row): Window | undefined {
    const values = this.relation ? joinValues(parent, this.relation.from, this.relation.to) : {}
    const group = groupOf(this.joinFields, values)
    if (group === null) return undefined
    let window = this.windows.get(group)
    if (!window) this.windows.set(group, (window = new Window(this, values, group)))
    return window
  }

  withDescendants(): QueryNode[] {
    return [this, ...this.children.flatMap(child => child.withDescendants())]
  }

  /** A row with only some columns never passes for a fuller one. */
  canUse(entry: Entry): boolean {
    return (
      entry.isWhole ||
      !entry.confirmed ||
      this.plan.neededFields.every(({ name }) => entry.row?.[name] !== undefined)
    )
  }

  /** Whether a row is not held back by the query's cursor. */
  isPastCursor(row: Row): boolean {
    const { after, isInclusive } = this.query
    return typeof after !== 'object' || (this.plan.compare(row, after) || Number(isInclusive)) > 0
  }

  /** In order, the cached entries that may belong to a window: all of them, or those after an edge. */
  scan(join: Row, edge?: Row): Iterable<Entry> {
    const { fixed, compare } = this.plan
    const isPast = (row: Row): boolean => (edge ? compare(row, edge) > 0 : this.isPastCursor(row))
    const values = { ...join }
    for (const [{ name }, value] of fixed) values[name] ??= value
    if (this.#index) return this.#index.scan(values, isPast)
    const { keys = [values], collection } = this.query
    return keys
      .flatMap(key => this.table.lookUp(collection.key, key))
      .filter(entry => isPast(entry.row!))
      .sort((a, b) => compare(a.row!, b.row!))
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    for (const window of this.windows.values()) window.close()
    for (const child of this.children) child.close()
    for (const stop of this.#stops) stop()
    if (this.#index) this.#index.users--
  }
}
