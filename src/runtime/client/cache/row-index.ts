/**
 * An index has a table's visible rows, grouped by the values of some fields, and each group in one
 * order. Queries that fix the same fields and have the same order share an index.
 *
 * An entry is filed under the values of its visible row. So the table deletes the entry from the
 * index before those values change, and adds it again afterwards. Empty groups are removed.
 */
import { defined } from '../../model/assert'
import type { Field, Row } from '../../model/schema/catalog'
import { compareBy, type OrderTerm, type Rank, rankOf } from '../../model/values/ordering'
import { sameValue } from '../../model/values/values'
import { type Entry, isVisible, type VisibleEntry } from './entry'
import { SortedList } from './sorted-list'

/** A tree with one level of branches for each field. The groups are its leaves. */
type Tree = Branch | Group
type Branch = Map<Rank, Tree>
type Group = SortedList<VisibleEntry>

/** Rows can tie in the order though their keys differ, as 1.0 and 1.00 do. */
function compareIdentities(a: Entry, b: Entry): number {
  return a.identity < b.identity ? -1 : Number(a.identity > b.identity)
}

export class RowIndex {
  /** How many open queries need the index. */
  users = 0
  /** Whether the index has been scanned since the last sweep. */
  wasUsed = true
  readonly #groupFields: Field[]
  /** The fields that decide a row's group, or its place in the group. */
  readonly #placingFields: Field[]
  readonly #compare: (a: VisibleEntry, b: VisibleEntry) => number
  readonly #root: Tree

  constructor(groupFields: Field[], order: OrderTerm[]) {
    const compareRows = compareBy(order)
    this.#groupFields = groupFields
    this.#placingFields = [...groupFields, ...order.map(term => term.field)]
    this.#compare = (a, b) => compareRows(a.row, b.row) || compareIdentities(a, b)
    this.#root = this.#createTree(0)
  }

  /** Whether a row that changes like this has to move. */
  isMovedBy(before: Row | undefined, after: Row | undefined): boolean {
    if (!before || !after) return true
    return this.#placingFields.some(({ name }) => !sameValue(before[name], after[name]))
  }

  readonly add = (entry: Entry): void => {
    if (!isVisible(entry)) return

    let tree = this.#root
    for (let depth = 0; tree instanceof Map; depth++) {
      const rank = this.#rankAt(depth, entry.row)
      // NULL equals nothing, so no query looks for the row here.
      if (rank === null) return

      let subtree = tree.get(rank)
      if (!subtree) {
        subtree = this.#createTree(depth + 1)
        tree.set(rank, subtree)
      }
      tree = subtree
    }
    tree.add(entry)
  }

  /** Call this while the entry still has the row that it was added with. */
  delete(entry: Entry): void {
    if (isVisible(entry)) this.#deleteFrom(this.#root, 0, entry)
  }

  /** In order, the entries that have these values, from the first row for which `isPast` holds. */
  scan(values: Row, isPast: (row: Row) => boolean = () => true): Iterable<VisibleEntry> {
    this.wasUsed = true

    let tree: Tree | undefined = this.#root
    for (let depth = 0; tree instanceof Map; depth++) tree = tree.get(this.#rankAt(depth, values))
    return tree?.from(entry => isPast(entry.row)) ?? []
  }

  /** Returns whether the tree is empty afterwards. */
  #deleteFrom(tree: Tree | undefined, depth: number, entry: VisibleEntry): boolean {
    if (!tree) return false
    if (!(tree instanceof Map)) {
      tree.delete(entry)
      return tree.isEmpty
    }

    const rank = this.#rankAt(depth, entry.row)
    const isSubtreeEmpty = this.#deleteFrom(tree.get(rank), depth + 1, entry)
    if (isSubtreeEmpty) tree.delete(rank)
    return !tree.size
  }

  #rankAt(depth: number, row: Row): Rank {
    const field = defined(this.#groupFields[depth], 'Expected a field for each level of an index')
    return rankOf(field, row[field.name])
  }

  #createTree(depth: number): Tree {
    return depth < this.#groupFields.length ? new Map() : new SortedList(this.#compare)
  }
}
