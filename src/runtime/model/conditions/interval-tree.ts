import { compareRanks, type Rank } from '../values/ordering'

/** Both ends are included. Without an end, the interval is unbounded on that side. */
export interface Interval {
  low?: Rank
  high?: Rank
}

/** Nodes are ordered by `low`. */
interface TreeNode<T> extends Interval {
  item: T
  /** The highest `high` in this subtree, or `undefined` if an interval there has none. */
  max: Rank | undefined
  left?: TreeNode<T>
  right?: TreeNode<T>
}

/**
 * Items by their interval, which can also be searched by a rank. The tree is rebuilt at the first
 * search after a change, since queries come and go less often than rows change.
 */
export class IntervalTree<T> {
  readonly #items = new Map<Interval, T>()
  #root: TreeNode<T> | undefined

  get size(): number {
    return this.#items.size
  }

  add(interval: Interval, item: T): void {
    this.#items.set(interval, item)
    this.#root = undefined
  }

  /** Takes the same object that `add` was given. */
  delete(interval: Interval): void {
    this.#items.delete(interval)
    this.#root = undefined
  }

  forEach(visit: (item: T) => void): void {
    this.#items.forEach(visit)
  }

  /** Visits the items whose interval contains the rank. */
  search(rank: Rank, visit: (item: T) => void): void {
    if (!this.#items.size) return
    this.#root ??= buildTree([...this.#items].sort(([a], [b]) => compareLow(a, b.low ?? null)))
    searchTree(this.#root, rank, visit)
  }
}

/** A missing low end counts as NULL, which is the lowest rank. */
function compareLow({ low = null }: Interval, rank: Rank): number {
  return compareRanks(low, rank)
}

/** Whether a high end is at or above another. A missing end is above all others. */
function reaches(high: Rank | undefined, other: Rank | undefined): boolean {
  return high === undefined || (other !== undefined && compareRanks(high, other) >= 0)
}

function searchTree<T>(node: TreeNode<T> | undefined, rank: Rank, visit: (item: T) => void): void {
  if (!node || !reaches(node.max, rank)) return
  searchTree(node.left, rank, visit)

  // This interval starts above the rank, and so do all to its right.
  if (compareLow(node, rank) > 0) return
  if (reaches(node.high, rank)) visit(node.item)
  searchTree(node.right, rank, visit)
}

function buildTree<T>(sorted: [Interval, T][]): TreeNode<T> | undefined {
  const middle = sorted.length >> 1
  if (!sorted[middle]) return undefined

  const [interval, item] = sorted[middle]
  const left = buildTree(sorted.slice(0, middle))
  const right = buildTree(sorted.slice(middle + 1))

  let max = interval.high
  if (left && reaches(left.max, max)) max = left.max
  if (right && reaches(right.max, max)) max = right.max
  return { ...interval, item, max, left, right }
}
