/**
 * A list that sorts itself only as far as it is read. Most queries want just the first few rows, so
 * the first scan picks those out, and the rest are sorted if a scan gets that far.
 *
 * - The sorted items are in short chunks, so that adding or removing one moves few others.
 * - No chunk is empty.
 * - Every unsorted item belongs after every sorted one.
 * - An item must not change its place in the order while it is in the list.
 */
import { defined } from '../../model/assert'

/** A chunk starts at this size, and is split when it is more than twice as long. */
const CHUNK_SIZE = 256
/** The first scan sorts at least this many items. */
const FIRST_PICK = 72

type Compare<T> = (a: T, b: T) => number

function itemAt<T>(items: readonly T[], position: number): T {
  return defined(items[position], 'Expected a position within the list')
}

export class SortedList<T extends object> {
  readonly #compare: Compare<T>
  readonly #chunks: T[][] = []
  /** An array until an item has to be found in it, then a set. `undefined` once all is sorted. */
  #unsorted: T[] | Set<T> | undefined = []
  #hasPicked = false

  constructor(compare: Compare<T>) {
    this.#compare = compare
  }

  get isEmpty(): boolean {
    const unsorted = this.#unsorted
    const unsortedCount = Array.isArray(unsorted) ? unsorted.length : unsorted?.size
    return !this.#chunks.length && !unsortedCount
  }

  add(item: T): void {
    const unsorted = this.#unsorted
    const last = this.#lastSorted()
    if (unsorted && (!last || this.#compare(item, last) > 0)) {
      if (Array.isArray(unsorted)) unsorted.push(item)
      else unsorted.add(item)
    } else if (last) {
      this.#insert(item)
    } else {
      this.#chunks.push([item])
    }
  }

  delete(item: T): void {
    let [index, position] = this.#locate(other => this.#compare(other, item) >= 0)
    if (this.#chunks[index]?.[position] !== item) {
      if (Array.isArray(this.#unsorted)) this.#unsorted = new Set(this.#unsorted)
      if (this.#unsorted?.delete(item)) return

      // The item is out of place. Freezing a row does not stop an app from changing a Date in it.
      index = this.#chunks.findIndex(chunk => chunk.includes(item))
      position = itemAt(this.#chunks, index).indexOf(item)
    }

    const chunk = itemAt(this.#chunks, index)
    chunk.splice(position, 1)
    if (!chunk.length) this.#chunks.splice(index, 1)
  }

  /** In order, the items from the first for which `isPast` holds. */
  *from(isPast: (item: T) => boolean): Generator<T> {
    while (this.#unsorted) {
      const last = this.#lastSorted()
      if (last && isPast(last)) break
      this.#sortMore()
    }

    let [index, position] = this.#locate(isPast)
    while (index < this.#chunks.length) {
      const chunk = itemAt(this.#chunks, index)
      while (position < chunk.length) yield itemAt(chunk, position++)

      index++
      position = 0
      if (index === this.#chunks.length) this.#sortMore()
    }
  }

  #lastSorted(): T | undefined {
    return this.#chunks.at(-1)?.at(-1)
  }

  #insert(item: T): void {
    const [index, position] = this.#locate(other => this.#compare(other, item) > 0)
    const chunk = itemAt(this.#chunks, index)
    chunk.splice(position, 0, item)
    if (chunk.length > 2 * CHUNK_SIZE) this.#chunks.splice(index + 1, 0, chunk.splice(CHUNK_SIZE))
  }

  /** Sorts the smallest items of a long list the first time, and all the others the second time. */
  #sortMore(): void {
    if (!this.#unsorted) return
    const items = Array.isArray(this.#unsorted) ? this.#unsorted : [...this.#unsorted]

    let count = items.length
    if (!this.#hasPicked && count > 2 * FIRST_PICK) {
      // The pick is a share of the list, so a scan that causes the full sort has itself been long.
      count = Math.max(FIRST_PICK, count >> 7)
      moveSmallestToFront(items, count, this.#compare)
    }

    const sorted = items.splice(0, count).sort(this.#compare)
    for (let start = 0; start < count; start += CHUNK_SIZE) {
      this.#chunks.push(sorted.slice(start, start + CHUNK_SIZE))
    }
    this.#unsorted = items.length ? items : undefined
    this.#hasPicked = true
  }

  /** The place of the first sorted item for which `isPast` holds, or the end of the last chunk. */
  #locate(isPast: (item: T) => boolean): [chunk: number, position: number] {
    const chunks = this.#chunks
    if (!chunks.length) return [0, 0]

    const firstPast = firstWhere(chunks, chunk => isPast(itemAt(chunk, chunk.length - 1)))
    const index = Math.min(firstPast, chunks.length - 1)
    return [index, firstWhere(itemAt(chunks, index), isPast)]
  }
}

/** Quickselect: moves the `count` smallest items to the front, in no order. */
function moveSmallestToFront<T>(items: T[], count: number, compare: Compare<T>): void {
  let low = 0
  let high = items.length
  const randomPosition = (): number => low + Math.floor(Math.random() * (high - low))

  while (high - low > 1 && low < count && count < high) {
    // Few items are wanted, so a small pivot is best. It is the least of some random samples.
    let pivot = randomPosition()
    const itemsPerWanted = (high - low) / (count - low)
    for (let samples = Math.min(32, itemsPerWanted >> 2); samples > 0; samples--) {
      const sample = randomPosition()
      if (compare(itemAt(items, sample), itemAt(items, pivot)) < 0) pivot = sample
    }

    const split = partition(items, low, high, pivot, compare)
    if (split < count) low = split + 1
    else high = split
  }
}

/* eslint-disable @typescript-eslint/no-non-null-assertion --
   These are the innermost loops of every index, and their positions stay within the array. */

/** Within a range, puts the pivot after the smaller items and before the rest. Gives its place. */
function partition<T>(
  items: T[],
  low: number,
  high: number,
  pivotPosition: number,
  compare: Compare<T>,
): number {
  const pivot = items[pivotPosition]!
  items[pivotPosition] = items[low]!

  // The pivot is taken out. Its gap moves right by one for each smaller item.
  let gap = low
  for (let position = low + 1; position < high; position++) {
    const item = items[position]!
    if (compare(item, pivot) >= 0) continue
    items[gap] = item
    gap++
    items[position] = items[gap]!
  }
  items[gap] = pivot
  return gap
}

/** Binary search: the first position for which `isPast` holds. It must hold for all later ones. */
export function firstWhere<T>(items: readonly T[], isPast: (item: T) => boolean): number {
  let low = 0
  let high = items.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (isPast(items[middle]!)) high = middle
    else low = middle + 1
  }
  return low
}

/* eslint-enable @typescript-eslint/no-non-null-assertion */
