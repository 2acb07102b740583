import { joinValues, type Relation, type Row } from '../../../model/schema/catalog'
import { allOf, childOf } from '../../../model/conditions/compose'
import { groupOf, type Rank } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import type { QueryNode } from './query-node'
import type { Window } from './window'

/**
 * A many-to-many include. Its rows have no field that tells their parent, so each parent gets a level of its own, whose
 * condition is that the junction has a row for the two. From there on it is kept up like any other `exists`.
 */
export class JunctionNode {
  readonly #levels = new Map<Rank, QueryNode>()

  constructor(
    readonly relation: Relation,
    private readonly query: Query,
    private readonly open: (query: Query, relation: Relation, onEmpty: () => void) => QueryNode,
  ) {}

  windowFor(parent: Row): Window | undefined {
    const { relation, query } = this
    const values = joinValues(parent, relation.from, relation.to)
    const group = groupOf(relation.to, values)
    if (group === null) return undefined
    if (!this.#levels.has(group)) {
      const own = { ...query, where: allOf(childOf(relation, [values]), query.where) }
      this.#levels.set(
        group,
        this.open(own, { ...relation, from: [], to: [], through: undefined }, () => {
          this.#levels.get(group)?.close()
          this.#levels.delete(group)
        }),
      )
    }
    return this.#levels.get(group)!.windowFor({})
  }

  withDescendants(): QueryNode[] {
    return [...this.#levels.values()].flatMap(level => level.withDescendants())
  }

  close(): void {
    for (const level of this.#levels.values()) level.close()
  }
}
