import { joinValues, type Relation, type Row } from '../../../model/schema/catalog'
import { allOf, childOf } from '../../../model/conditions/compose'
import { groupOf, type Rank } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import type { Window } from './window'

/** What a junction node needs of the query node that it makes for one parent. */
interface NodeForParent {
  onEmpty: (() => void) | undefined
  windowFor: (parent: Row) => Window | undefined
  allWindows: () => Iterable<Window>
  close: () => void
}

type CreateNode = (query: Query, relation: Relation) => NodeForParent

/**
 * A many-to-many include. Its rows have no field that names their parent. So each parent gets a
 * query node of its own, with one window, whose condition is that the junction table has a row for
 * the two. That condition is then maintained like any other `exists`.
 */
export class JunctionNode {
  readonly #query: Query
  readonly #relation: Relation
  readonly #createNode: CreateNode
  readonly #nodes = new Map<Rank, NodeForParent>()

  constructor(query: Query, relation: Relation, createNode: CreateNode) {
    this.#query = query
    this.#relation = relation
    this.#createNode = createNode
  }

  windowFor(parent: Row): Window | undefined {
    const { from, to } = this.#relation
    const join = joinValues(parent, from, to)
    const group = groupOf(to, join)
    if (group === null) return undefined

    const node = this.#nodes.get(group) ?? this.#addNode(join, group)
    return node.windowFor({})
  }

  *allWindows(): Generator<Window> {
    for (const node of this.#nodes.values()) yield* node.allWindows()
  }

  close(): void {
    for (const node of this.#nodes.values()) node.close()
  }

  #addNode(join: Row, group: Rank): NodeForParent {
    const where = allOf(childOf(this.#relation, [join]), this.#query.where)
    // The condition does the joining, so the node's relation joins on no fields.
    const relation = { ...this.#relation, from: [], to: [], through: undefined }
    const node = this.#createNode({ ...this.#query, where }, relation)
    node.onEmpty = () => {
      node.close()
      this.#nodes.delete(group)
    }
    this.#nodes.set(group, node)
    return node
  }
}
