import { compareRanks, type Rank } from '../values/ordering'

/** Both ends are included. An end that is left out is open. */
export interface Interval {
  low?: Rank
  high?: Rank
}

interface Node<T> extends Interval {
  item: T
  /** The highest end in this subtree. */
  reach: Rank | undefined
  left?: Node<T>
  right?: Node<T>
}

/** An interval tree, built again at the first search after a change: queries come and go less often than rows change. */
export class Intervals<T> {
  readonly #items = new Map<Interval, T>()
  #root: Node<T> | undefined

  get size(): number {
    return this.#items.size
  }

  add(interval: Interval, item: T): void {
    this.#items.set(interval, item)
    this.#root = undefined
  }

  delete(interval: Interval): void {
    this.#items.delete(interval)
    this.#root = undefined
  }

  forEach(visit: (item: T) => void): void {
    for (const item of this.#items.values()) visit(item)
  }

  /** Visits the items whose interval holds the rank. */
  around(rank: Rank, visit: (item: T) => void): void {
    if (!this.#items.size) return
    const reaches = (end: Rank | undefined): boolean =>
      end === undefined || compareRanks(end, rank) >= 0
    const search = (node: Node<T> | undefined): void => {
      if (!node || !reaches(node.reach)) return
      search(node.left)
      if (compareRanks(node.low ?? null, rank) > 0) return
      if (reaches(node.high)) visit(node.item)
      search(node.right)
    }
    search(
      (this.#root ??= build(
        [...this.#items].sort(([a], [b]) => compareRanks(a.low ?? null, b.low ?? null)),
      )),
    )
  }
}

function build<T>(sorted: [Interval, T][]): Node<T> | undefined {
  const middle = sorted.length >> 1
  if (!sorted[middle]) return undefined
  const [interval, item] = sorted[middle]
  const left = build(sorted.slice(0, middle))
  const right = build(sorted.slice(middle + 1))
  let reach = interval.high
  for (const child of [left, right]) {
    if (
      child &&
      reach !== undefined &&
      (child.reach === undefined || compareRanks(child.reach, reach) > 0)
    ) {
      reach = child.reach
    }
  }
  return { ...interval, item, reach, left, right }
}
