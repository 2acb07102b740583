import {
  type Catalog,
  type Collection,
  joinValues,
  pick,
  type Row,
} from '../../../model/schema/catalog'
import { allOf, childOf, conjunctsOf } from '../../../model/conditions/compose'
import { compileCollationCheck, isDecidable } from '../../../model/conditions/decidability'
import { probably } from '../../../model/conditions/evaluate'
import type { ParsedCondition } from '../../../model/conditions/types'
import { hasKey, type Key, keyOf } from '../../../model/values/keys'
import type { WriteType } from '../../../model/protocol/mutations'
import type { TransactionExecutor } from '../../../model/mutators/mutator'
import { compareBy, groupOf } from '../../../model/values/ordering'
import { parseQuery } from '../../../model/queries/parse'
import { conditionOf, type Query } from '../../../model/queries/query'
import { copyValue } from '../../../model/values/values'
import type { Limits } from '../../../model/limits'
import type { Entry } from '../../cache/entry'
import type { Table } from '../../cache/table'
import type { Cache } from '../../cache/cache'
import type { Mutation } from '../mutation'
import { draftWrite, type RowWrite } from '../row-write'
import type { PendingMutations } from '../pending-mutations'

export interface TransactionDeps {
  catalog: Catalog
  cache: Cache
  mutations: PendingMutations
  queryLimits: Limits
}

/** One run of a mutation on the cache, as it is with the mutations before this one and none after. It shows nothing until it is done. */
export class LocalTransaction implements TransactionExecutor {
  readonly writes: RowWrite[] = []
  /** The tables that it has looked at. */
  readonly tables = new Set<Table>()
  /** It has looked for something that the cache does not have, and the server may. */
  hasMissed = false
  readonly #own = new Map<Collection, Map<Key, Row | undefined>>()

  constructor(
    private readonly deps: TransactionDeps,
    private readonly mutation: Mutation,
  ) {}

  read(collection: Collection, options: Row): Row[] {
    const { queryLimits, mutations } = this.deps
    return copyValue(
      this.#run(mutations.placeholders.resolveQuery(parseQuery(collection, options, queryLimits))),
    ) as Row[]
  }

  write(type: WriteType, collection: Collection, key: unknown, item?: unknown): Row {
    const { head } = this.mutation
    const ordinal = this.writes.filter(
      write => write.type === 'create' && write.collection === collection,
    ).length
    const earlier =
      type === 'create'
        ? head.creates?.filter(([name]) => name === collection.name)[ordinal]?.[1]
        : undefined
    const write = draftWrite(
      collection,
      { type, key, item },
      {
        placeholders: this.deps.mutations.placeholders,
        rowAt: this.#rowAt,
        time: head.time,
        earlier,
      },
    )
    if (!head.mutator) this.deps.mutations.filter(write, { type, key, item })
    if (!write.isVoid) this.writes.push(write)
    if (type !== 'create' && !write.before) this.hasMissed = true
    const after = write.apply(write.before)
    if (hasKey(collection, write.key)) {
      this.#ownRows(collection).set(keyOf(collection, write.key), after)
    }
    return copyValue(after ?? { ...write.before, ...write.shown, ...write.key }) as Row
  }

  #run(query: Query, joined?: ParsedCondition): Row[] {
    const {
      collection,
      order,
      offset,
      limit = Infinity,
      after,
      isInclusive,
      includes,
      columns,
    } = query
    const compare = compareBy(order)
    const rows = this.#matching(collection, allOf(joined, conditionOf(query)))
      .filter(row => typeof after !== 'object' || (compare(row, after) || Number(isInclusive)) > 0)
      .sort(compare)
      .slice(offset, offset + limit)
    if (!rows.length) this.hasMissed = true
    return (query.backward ? rows.reverse() : rows).map(row =>
      Object.assign(
        columns ? pick(row, columns) : { ...row },
        ...includes.map(({ relation, query }) => {
          const children =
            groupOf(relation.from, row) === null
              ? []
              : this.#run(query, childOf(relation, [joinValues(row, relation.from, relation.to)]))
          return {
            [relation.shownAs ?? relation.name]: relation.many ? children : (children[0] ?? null),
          }
        }),
      ),
    )
  }

  #matching(collection: Collection, condition: ParsedCondition | undefined): Row[] {
    const table = this.#table(collection)
    const fixed = conjunctsOf(condition).flatMap(part =>
      part.operator === 'eq' && isDecidable(part) && !compileCollationCheck(part) ? part : [],
    )
    const entries = new Set(
      fixed.length
        ? table.lookUp(
            [...new Set(fixed.map(({ field }) => field))],
            Object.fromEntries(fixed.map(({ field, values }) => [field.name, values[0]])),
          )
        : table.entries.values(),
    )
    // The indexes are of the visible rows, which later writes may have moved.
    if (this.mutation.order < this.deps.mutations.lastOrder || this.mutation.writes.length) {
      table.pendingEntries.forEach(entry => entries.add(entry))
    }
    const own = this.#ownRows(collection)
    const matches = probably(condition, (relation, row) => ({
      rows: this.#matching(
        relation.target,
        childOf(relation, [joinValues(row, relation.from, relation.to)]),
      ),
      all: true,
    }))
    return [
      ...[...entries].filter(({ key }) => !own.has(key)).map(entry => this.#stateOf(entry)),
      ...own.values(),
    ].filter((row): row is Row => !!row && matches(row))
  }

  readonly #rowAt = (collection: Collection, key: Row): Row | undefined => {
    const text = keyOf(collection, key)
    const entry = this.#table(collection).entries.get(text)
    return this.#ownRows(collection).has(text)
      ? this.#ownRows(collection).get(text)
      : entry && this.#stateOf(entry)
  }

  /** A row of which only some fields are known counts as missing. */
  #stateOf({ confirmed, isWhole, pending = [], row }: Entry): Row | undefined {
    const { order } = this.mutation
    if (confirmed && !isWhole) return undefined
    return (pending.at(-1)?.order ?? 0) < order
      ? row
      : pending.reduce(
          (state, write) => (write.order < order ? write.apply(state) : state),
          confirmed,
        )
  }

  #table(collection: Collection): Table {
    const table = this.deps.cache.table(collection)
    this.tables.add(table)
    return table
  }

  #ownRows(collection: Collection): Map<Key, Row | undefined> {
    if (!this.#own.has(collection)) this.#own.set(collection, new Map())
    return this.#own.get(collection)!
  }
}
