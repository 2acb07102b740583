const CHUNK_SIZE = 256
const FIRST_PICK = 72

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
 * Items in order, kept in short chunks so that adding or removing one moves few others. Most queries want only the first
 * few, so the first scan picks those out, and the rest are sorted if a scan gets that far. An item must not change its
 * place in the order while it is in the list.
 */
export class SortedList<T> {
  readonly #chunks: T[][] = []
  /** In no order, and all after those in the chunks. It becomes a set when one has to be found in it. */
  #rest: T[] | Set<T> | undefined = []
  #hasPicked = false

  constructor(private readonly compare: (a: T, b: T) => number) {}

  get isEmpty(): boolean {
    return (
      !this.#chunks.length && !(Array.isArray(this.#rest) ? this.#rest.length : this.#rest?.size)
    )
  }

  add(item: T): void {
    if (!this.#hasPicked && Array.isArray(this.#rest)) return void this.#rest.push(item)
    if (
      this.#rest &&
      (!this.#chunks.length || this.compare(item, this.#chunks.at(-1)!.at(-1)!) > 0)
    ) {
      return void (Array.isArray(this.#rest) ? this.#rest.push(item) : this.#rest.add(item))
    }
    if (!this.#chunks.length) return void this.#chunks.push([item])
    const [index, position] = this.#locate(other => this.compare(other, item) > 0)
    const chunk = this.#chunks[index]!
    chunk.splice(position, 0, item)
    if (chunk.length > 2 * CHUNK_SIZE) this.#chunks.splice(index + 1, 0, chunk.splice(CHUNK_SIZE))
  }

  delete(item: T): void {
    let [index, position] = this.#locate(other => this.compare(other, item) >= 0)
    if (this.#chunks[index]?.[position] !== item) {
      if (Array.isArray(this.#rest)) this.#rest = new Set(this.#rest)
      if (this.#rest?.delete(item)) return
      // Freezing a row does not stop an app from changing a Date in it.
      index = this.#chunks.findIndex(chunk => (position = chunk.indexOf(item)) >= 0)
    }
    const chunk = this.#chunks[index]!
    chunk.splice(position, 1)
    if (!chunk.length) this.#chunks.splice(index, 1)
  }

  /** The items from the first for which `isPast` holds. */
  *from(isPast: (item: T) => boolean): Generator<T> {
    while (this.#rest && !(this.#chunks.length && isPast(this.#chunks.at(-1)!.at(-1)!))) {
      this.#sortMore()
    }
    for (
      let [index, position] = this.#locate(isPast);
      index < this.#chunks.length;
      index++, position = 0
    ) {
      const chunk = this.#chunks[index]!
      while (position < chunk.length) yield chunk[position++]!
      if (this.#rest && index === this.#chunks.length - 1) this.#sortMore()
    }
  }

  #sortMore(): void {
    const items = Array.isArray(this.#rest) ? this.#rest : [...this.#rest!]
    // The pick grows with the list, so that sorting the rest is paid for by the items that a scan has used up.
    const count =
      this.#hasPicked || items.length <= 2 * FIRST_PICK
        ? items.length
        : Math.max(FIRST_PICK, items.length >> 7)
    if (count < items.length) partition(items, count, this.compare)
    const sorted = items.splice(0, count).sort(this.compare)
    for (let start = 0; start < count; start += CHUNK_SIZE) {
      this.#chunks.push(sorted.slice(start, start + CHUNK_SIZE))
    }
    this.#rest = items.length ? items : undefined
    this.#hasPicked = true
  }

  #locate(isPast: (item: T) => boolean): [chunk: number, position: number] {
    const index = Math.max(
      0,
      Math.min(
        this.#chunks.length - 1,
        firstWhere(this.#chunks, chunk => isPast(chunk.at(-1)!)),
      ),
    )
    return [index, firstWhere(this.#chunks[index] ?? [], isPast)]
  }
}

/** Moves the `count` smallest items to the front. Each pivot is the least of a few, since `count` is small. */
function partition<T>(items: T[], count: number, compare: (a: T, b: T) => number): void {
  for (let low = 0, high = items.length; high - low > 1 && low < count && count < high;) {
    let place = low + Math.floor(Math.random() * (high - low))
    for (let tries = Math.min(32, ((high - low) / (count - low)) >> 2); tries > 0; tries--) {
      const other = low + Math.floor(Math.random() * (high - low))
      if (compare(items[other]!, items[place]!) < 0) place = other
    }
    const last = splitAt(items, low, high, place, compare)
    if (last < count) low = last + 1
    else high = last
  }
}

/** Within a range, puts the item at `place` after the smaller ones and before the rest. Gives its new place. */
function splitAt<T>(
  items: T[],
  low: number,
  high: number,
  place: number,
  compare: (a: T, b: T) => number,
): number {
  const pivot = items[place]!
  items[place] = items[low]!
  let last = low
  for (let at = low + 1; at < high; at++) {
    const item = items[at]!
    if (compare(item, pivot) >= 0) continue
    items[last++] = item
    items[at] = items[last]!
  }
  items[last] = pivot
  return last
}
