/**
 * Counts under keys in fixed windows, for every limit on a rate. A key's window begins with its
 * first count. Counting never waits: with a storage, other nodes' counts come in the background.
 */
import { type Count, type CountStorage, SharedCounts } from './shared-counts'

/** Past this many keys, the oldest counts are forgotten early. */
const MAX_KEYS = 100_000
/** A count below this part of its limit stays on its node. That keeps the stored counts few. */
const MIN_SHARED_PART = 1 / 200

interface Counter extends Count {
  limit: number
}

export class Counters {
  /** In the order of insertion, which is also the order of expiry. */
  readonly #counters = new Map<string, Counter>()
  readonly #window: number
  readonly #shared: SharedCounts | undefined
  #nextEviction = 0

  /** `window` is in milliseconds. In the storage, `name` keeps these apart from other counters. */
  constructor(name: string, window: number, storage?: CountStorage) {
    this.#window = window
    this.#shared = storage && new SharedCounts(storage, name, window, () => this.#worthSharing())
  }

  /** The milliseconds until the key's count, over all nodes, is below the limit. 0 if it is now. */
  waitFor(key: string, limit: number): number {
    const now = Date.now()
    const own = this.#counters.get(key)
    const others = this.#shared?.countsOf(key)
    if (others) return timeUntilBelow(limit, own ? [own, ...others] : others, now)
    return own && own.count >= limit ? Math.max(0, own.expiresAt - now) : 0
  }

  /** Adds to a key's count. The result is what `refund` takes. */
  add(key: string, limit: number, amount: number): Count {
    const now = Date.now()
    let counter = this.#counters.get(key)
    if (!counter || counter.expiresAt <= now) {
      this.#counters.delete(key)
      this.#evict(now)
      counter = { count: 0, expiresAt: now + this.#window, limit }
      this.#counters.set(key, counter)
    }
    counter.count += amount
    this.#shared?.scheduleExchange()
    return counter
  }

  /** Takes back what `add` has added. */
  refund(counter: Count, amount: number): void {
    counter.count -= amount
    this.#shared?.scheduleExchange()
  }

  /** Evicts many keys at a time, since a `Map` is slow to find its first key after deletes. */
  #evict(now: number): void {
    const isFull = this.#counters.size >= MAX_KEYS
    if (!isFull && now < this.#nextEviction) return
    this.#nextEviction = now + this.#window

    const maxSize = isFull ? MAX_KEYS * 0.9 : MAX_KEYS
    for (const [key, { expiresAt }] of this.#counters) {
      if (expiresAt > now && this.#counters.size < maxSize) break
      this.#counters.delete(key)
    }
  }

  *#worthSharing(): Iterable<[string, Count]> {
    for (const [key, counter] of this.#counters) {
      if (counter.count >= counter.limit * MIN_SHARED_PART) yield [key, counter]
    }
  }
}

/** Each node has a window of its own for a key, so the total falls in steps. */
function timeUntilBelow(limit: number, counts: Count[], now: number): number {
  const latestFirst = [...counts].sort((a, b) => b.expiresAt - a.expiresAt)
  let total = 0
  for (const { count, expiresAt } of latestFirst) {
    total += count
    if (total >= limit) return Math.max(0, expiresAt - now)
  }
  return 0
}
