/**
 * A cached view keeps its result as a tree. For `projects` that include their `tasks`:
 *
 *     Window of the query node `projects`
 *       ResultNode project 1
 *         Window of the query node `tasks`, for project 1
 *           ResultNode task 7
 *           ResultNode task 9
 *       ResultNode project 2
 *         Window of the query node `tasks`, for project 2
 *
 * - A query node is the root of the query, or one include. It has what all parents share: the plan,
 *   the matcher, the index and the limit.
 * - A window (window.ts) has the rows of one query node for one parent.
 * - A result node (result-node.ts) is one row in a window, with the windows of its includes.
 *
 * A query node has exactly one window for each distinct value of its join fields, so parents that
 * join on the same value share a window. The window closes when its last parent releases it.
 */
import { joinValues, type Relation, type Row } from '../../../model/schema/catalog'
import { groupOf, type Rank } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import { watchRelated } from '../watch-changes'
import { JunctionNode } from './junction-node'
import { RowSelector } from './row-selector'
import { Window, type WindowNode, type WindowOwner } from './window'

export class QueryNode extends RowSelector implements WindowNode {
  /** One for each of the query's includes, in their order. */
  readonly children: (QueryNode | JunctionNode)[]
  readonly windows = new Map<Rank, Window>()
  /** The query's limit, until the view grows. */
  limit: number
  /** Called when a window has closed. A junction node sets it, whose nodes have one window each. */
  onEmpty: (() => void) | undefined
  #isClosed = false
  readonly #stops: (() => void)[]

  constructor(
    readonly owner: WindowOwner,
    query: Query,
    relation?: Relation,
    hasParams = false,
  ) {
    const { cache } = owner.context
    super(cache, query, relation, hasParams)
    this.limit = query.limit ?? Infinity

    const createNode = (query: Query, relation: Relation): QueryNode =>
      new QueryNode(owner, query, relation)
    this.children = query.includes.map(({ query, relation }) =>
      relation.through
        ? new JunctionNode(query, relation, createNode)
        : createNode(query, relation),
    )

    // A change to a row that an `exists` test looks at shows at once, as far as the cache can tell.
    // When the server has committed the change, the windows refetch.
    this.#stops = [
      this.matcher.followRelated(entry => {
        this.windows.get(groupOf(this.joinFields, entry.row))?.onRelatedChange(entry)
      }),
      watchRelated(cache, this.plan.condition, stamp => {
        for (const window of this.windows.values()) window.invalidate(stamp)
      }),
    ]
  }

  /** The window for a parent row, which the caller is to release. A NULL join field has none. */
  windowFor(parent: Row): Window | undefined {
    const { relation } = this
    const join = relation ? joinValues(parent, relation.from, relation.to) : {}
    const group = groupOf(this.joinFields, join)
    if (group === null) return undefined

    let window = this.windows.get(group)
    if (!window) {
      window = new Window(this, join, group)
      this.windows.set(group, window)
    }
    return window
  }

  removeWindow(window: Window): void {
    this.windows.delete(window.group)
    this.onEmpty?.()
  }

  /** The windows of this node, and then those of its includes at any depth. */
  *allWindows(): Generator<Window> {
    yield* this.windows.values()
    for (const child of this.children) yield* child.allWindows()
  }

  override close(): void {
    if (this.#isClosed) return
    this.#isClosed = true

    for (const window of this.windows.values()) window.close()
    for (const child of this.children) child.close()
    for (const stop of this.#stops) stop()
    super.close()
  }
}
