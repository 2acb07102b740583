const CHUNK_SIZE = 256

/** The first position for which `isPast` holds, given that it then holds for all later ones. */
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

/**
 * Items in order, kept in short chunks so that adding or removing one moves few others. They are first sorted when
 * they are first scanned. An item must not change its place in the order while it is in the list.
 */
export class SortedList<T> {
  #unsorted: Set<T> | undefined = new Set()
  #chunks: T[][] = []

  constructor(private readonly compare: (a: T, b: T) => number) {}

  get isEmpty(): boolean {
    return !(this.#unsorted?.size ?? this.#chunks.length)
  }

  add(item: T): void {
    if (this.#unsorted) return void this.#unsorted.add(item)
    if (!this.#chunks.length) return void this.#chunks.push([item])
    const [index, position] = this.#locate(other => this.compare(other, item) > 0)
    const chunk = this.#chunks[index]!
    chunk.splice(position, 0, item)
    if (chunk.length > 2 * CHUNK_SIZE) this.#chunks.splice(index + 1, 0, chunk.splice(CHUNK_SIZE))
  }

  delete(item: T): void {
    if (this.#unsorted) return void this.#unsorted.delete(item)
    let [index, position] = this.#locate(other => this.compare(other, item) >= 0)
    if (this.#chunks[index]?.[position] !== item) {
      // Freezing a row does not stop an app from changing a Date in it.
      index = this.#chunks.findIndex(chunk => (position = chunk.indexOf(item)) >= 0)
    }
    const chunk = this.#chunks[index]!
    chunk.splice(position, 1)
    if (!chunk.length) this.#chunks.splice(index, 1)
  }

  /** The items from the first for which `isPast` holds. */
  * from(isPast: (item: T) => boolean): Generator<T> {
    if (this.#unsorted) {
      const sorted = [...this.#unsorted].sort(this.compare)
      for (let start = 0; start < sorted.length; start += CHUNK_SIZE) this.#chunks.push(sorted.slice(start, start + CHUNK_SIZE))
      this.#unsorted = undefined
    }
    for (let [index, position] = this.#locate(isPast); index < this.#chunks.length; index++, position = 0) {
      const chunk = this.#chunks[index]!
      while (position < chunk.length) yield chunk[position++]!
    }
  }

  #locate(isPast: (item: T) => boolean): [chunk: number, position: number] {
    const index = Math.max(0, Math.min(this.#chunks.length - 1, firstWhere(this.#chunks, chunk => isPast(chunk.at(-1)!))))
    return [index, firstWhere(this.#chunks[index] ?? [], isPast)]
  }
}
