/**
 * One run of a transaction or a mutator on the cache, which predicts what the server will do.
 *
 * Invariants:
 * - A read sees the confirmed rows, the pending mutations before this one, and this run's own
 *   writes. It sees no later mutation, and no earlier run of this one.
 * - The run only collects its writes. Nothing is shown until the caller hands them on.
 * - The rows that it gives out are copies, so the app's code cannot change the cache.
 */
import { allOf, childOf, conjunctsOf } from '../../../model/conditions/compose'
import { compileCollationCheck, isDecidable } from '../../../model/conditions/decidability'
import { probably } from '../../../model/conditions/evaluate'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Limits } from '../../../model/limits'
import type { TransactionExecutor } from '../../../model/mutators/mutator'
import type { WriteType } from '../../../model/protocol/mutations'
import { parseQuery } from '../../../model/queries/parse'
import { conditionOf, type Query } from '../../../model/queries/query'
import {
  type Catalog,
  type Collection,
  joinValues,
  pick,
  type Relation,
  type Row,
} from '../../../model/schema/catalog'
import { hasKey, type Key, keyOf } from '../../../model/values/keys'
import { compareBy, groupOf } from '../../../model/values/ordering'
import { copyValue } from '../../../model/values/values'
import type { Cache } from '../../cache/cache'
import type { Entry } from '../../cache/entry'
import type { Table } from '../../cache/table'
import type { Mutation } from '../mutation'
import type { PendingMutations } from '../pending-mutations'
import { draftWrite, type RowWrite } from '../row-write'

export interface TransactionDeps {
  catalog: Catalog
  cache: Cache
  mutations: PendingMutations
  queryLimits: Limits
}

export class LocalTransaction implements TransactionExecutor {
  readonly writes: RowWrite[] = []
  /** The tables that the run has read. */
  readonly tables = new Set<Table>()
  /** The run has looked for something that the cache does not have, and the server may. */
  hasMissed = false
  /** The rows as this run's writes have left them. A deleted row is `undefined`. */
  readonly #written = new Map<Collection, Map<Key, Row | undefined>>()
  readonly #deps: TransactionDeps
  readonly #mutation: Mutation

  constructor(deps: TransactionDeps, mutation: Mutation) {
    this.#deps = deps
    this.#mutation = mutation
  }

  read(collection: Collection, options: Row): Row[] {
    const { queryLimits, mutations } = this.#deps
    const query = mutations.placeholders.resolveQuery(parseQuery(collection, options, queryLimits))
    return copyValue(this.#runQuery(query)) as Row[]
  }

  write(type: WriteType, collection: Collection, key: unknown, item?: unknown): Row {
    const { mutations } = this.#deps
    const { head } = this.#mutation
    const stated = { type, key, item }
    const write = draftWrite(collection, stated, {
      placeholders: mutations.placeholders,
      rowAt: this.#rowAt,
      time: head.time,
      earlier: type === 'create' ? this.#earlierPlaceholders(collection) : undefined,
    })

    // A mutator's writes are only a prediction. They are never sent, so no filter applies.
    if (!head.mutator) mutations.filter(write, stated)
    if (!write.isVoid) this.writes.push(write)
    if (type !== 'create' && !write.before) this.hasMissed = true

    const after = write.apply(write.before)
    if (hasKey(collection, write.key)) {
      this.#writtenRows(collection).set(keyOf(collection, write.key), after)
    }
    return copyValue(after ?? write.toRow()) as Row
  }

  /** On each run of a mutator, the nth create in a collection gets the same placeholders. */
  #earlierPlaceholders(collection: Collection): Row | undefined {
    const createsSoFar = this.writes.filter(
      write => write.type === 'create' && write.collection === collection,
    )
    const earlier = this.#mutation.head.creates?.filter(([name]) => name === collection.name)
    const [, placeholders] = earlier?.[createsSoFar.length] ?? []
    return placeholders
  }

  /** For an include, `join` limits the rows to the children of one parent. */
  #runQuery(query: Query, join?: ParsedCondition): Row[] {
    const { collection, order, offset, limit = Infinity, after, isInclusive } = query
    const compare = compareBy(order)
    const isPastCursor = (row: Row): boolean => {
      if (typeof after !== 'object') return true
      const comparison = compare(row, after)
      return comparison ? comparison > 0 : !!isInclusive
    }

    const rows = this.#rowsMatching(collection, allOf(join, conditionOf(query)))
      .filter(isPastCursor)
      .sort(compare)
      .slice(offset, offset + limit)
    if (!rows.length) this.hasMissed = true
    if (query.backward) rows.reverse()
    return rows.map(row => this.#project(query, row))
  }

  /** Gives a row with the columns and the includes that a query asks for. */
  #project({ columns, includes }: Query, row: Row): Row {
    const shown = columns ? pick(row, columns) : { ...row }
    for (const { relation, query } of includes) {
      const joinsOnNull = groupOf(relation.from, row) === null
      const children = joinsOnNull ? [] : this.#runQuery(query, joinOf(relation, row))
      shown[relation.shownAs ?? relation.name] = relation.many ? children : (children[0] ?? null)
    }
    return shown
  }

  #rowsMatching(collection: Collection, condition: ParsedCondition | undefined): Row[] {
    const entries = this.#candidates(collection, condition)
    const written = this.#writtenRows(collection)
    const untouched = entries.filter(({ key }) => !written.has(key))
    const rows = [...untouched.map(entry => this.#stateOf(entry)), ...written.values()]

    const matches = probably(condition, (relation, row) => ({
      rows: this.#rowsMatching(relation.target, joinOf(relation, row)),
      all: true,
    }))
    return rows.filter((row): row is Row => !!row && matches(row))
  }

  /** The entries that may match a condition. Its equalities are looked up in an index. */
  #candidates(collection: Collection, condition: ParsedCondition | undefined): Entry[] {
    const table = this.#table(collection)
    const equalities = conjunctsOf(condition).flatMap(part =>
      part.operator === 'eq' && isDecidable(part) && !compileCollationCheck(part) ? part : [],
    )
    if (!equalities.length) return this.#withMovedEntries(table, table.entries.values())

    const fields = [...new Set(equalities.map(({ field }) => field))]
    const row = Object.fromEntries(equalities.map(({ field, values }) => [field.name, values[0]]))
    return this.#withMovedEntries(table, table.lookUp(fields, row))
  }

  /** Indexes hold the visible rows, which writes that this run must not see may have moved. */
  #withMovedEntries(table: Table, found: Iterable<Entry> | undefined): Entry[] {
    const { order, writes } = this.#mutation
    const entries = new Set(found)
    if (order < this.#deps.mutations.lastOrder || writes.length) {
      for (const entry of table.pendingEntries) entries.add(entry)
    }
    return [...entries]
  }

  readonly #rowAt = (collection: Collection, key: Row): Row | undefined => {
    const text = keyOf(collection, key)
    const entry = this.#table(collection).entries.get(text)
    const written = this.#writtenRows(collection)
    return written.has(text) ? written.get(text) : entry && this.#stateOf(entry)
  }

  /** An entry's row before this mutation. A row that is only partly cached counts as missing. */
  #stateOf({ confirmed, isWhole, pending = [], row }: Entry): Row | undefined {
    const { order } = this.#mutation
    if (confirmed && !isWhole) return undefined

    const lastOrder = pending.at(-1)?.order ?? 0
    if (lastOrder < order) return row
    return pending
      .filter(write => write.order < order)
      .reduce((state, write) => write.apply(state), confirmed)
  }

  #table(collection: Collection): Table {
    const table = this.#deps.cache.table(collection)
    this.tables.add(table)
    return table
  }

  #writtenRows(collection: Collection): Map<Key, Row | undefined> {
    const rows = this.#written.get(collection) ?? new Map()
    this.#written.set(collection, rows)
    return rows
  }
}

/** The condition that holds for the rows which are related to one parent. */
function joinOf(relation: Relation, parent: Row): ParsedCondition | undefined {
  return childOf(relation, [joinValues(parent, relation.from, relation.to)])
}
