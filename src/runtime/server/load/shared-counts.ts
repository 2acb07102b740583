/**
 * Exchanges counts between nodes through a key-value storage that has no atomic increment.
 *
 * Invariants:
 * - Each node writes only its own item, which has its counts in full. So no write undoes another
 *   node's, and one that is lost is made good by the next.
 * - No request waits for the storage. A node that counts exchanges once a second, and an idle one
 *   not at all. While the storage is down, a node goes by its own counts and those that it has.
 */
import { randomId } from '../../model/random-id'
import { log } from '../log'

/** The part of an unstorage instance that the counts need. */
export interface CountStorage {
  getKeys: (base: string) => Promise<string[]>
  getItem: (key: string) => Promise<unknown>
  setItem: (key: string, value: object, options: { ttl: number }) => Promise<void>
  removeItem: (key: string) => Promise<void>
}

export interface Count {
  count: number
  expiresAt: number
}

/** One node's item. It is a stored format. */
interface Item {
  /** By the writer's clock. */
  writtenAt: number
  counts: [key: string, count: number, millisecondsLeft: number][]
}

/** An item, and when it was written by this node's clock. */
interface DatedItem extends Item {
  localTime: number
}

// All in milliseconds.
const EXCHANGE_INTERVAL = 1000
const EXCHANGE_TIMEOUT = 10_000
/** How long an item is kept after its last count has expired. It allows for clocks that differ. */
const GRACE = 10 * 60_000

export class SharedCounts {
  readonly #storage: CountStorage
  readonly #base: string
  readonly #lifetime: number
  readonly #ownCounts: () => Iterable<[string, Count]>
  /** It is made at the first exchange, since a Worker has no random numbers during its start. */
  #ownKey: string | undefined

  /** The other nodes' items, by their key in the storage. */
  #items = new Map<string, DatedItem>()
  #countsByKey = new Map<string, Count[]>()
  #lastReadAt = -Infinity
  #exchangeAt = -Infinity
  /** The time at which the exchange under way is given up. */
  #busyUntil = 0
  #isFailing = false

  constructor(
    storage: CountStorage,
    name: string,
    window: number,
    ownCounts: () => Iterable<[string, Count]>,
  ) {
    this.#storage = storage
    this.#base = `rate-limit:${name}`
    this.#lifetime = window + GRACE
    this.#ownCounts = ownCounts
  }

  /** What the other nodes had counted under a key at the last exchange. Some may have expired. */
  countsOf(key: string): Count[] | undefined {
    this.scheduleExchange()
    return this.#countsByKey.get(key)
  }

  /** Makes sure that an exchange follows within the interval. */
  scheduleExchange(): void {
    const now = Date.now()
    if (now < this.#exchangeAt) return

    this.#exchangeAt = Math.max(now + 1, this.#exchangeAt + EXCHANGE_INTERVAL)
    const timer = setTimeout(() => this.#exchange(), this.#exchangeAt - now)
    timer.unref?.()
  }

  async #exchange(): Promise<void> {
    const now = Date.now()
    // A timer may fire just before its time by this clock.
    this.#exchangeAt = Math.min(this.#exchangeAt, now)
    if (now < this.#busyUntil) return this.scheduleExchange()
    if (this.#busyUntil) this.#reportFailure(new Error('The storage does not respond.'))

    const deadline = now + EXCHANGE_TIMEOUT
    this.#busyUntil = deadline
    try {
      await this.#write()
      await this.#read()
      this.#isFailing = false
    } catch (error) {
      this.#reportFailure(error)
    }
    if (this.#busyUntil === deadline) this.#busyUntil = 0
  }

  async #write(): Promise<void> {
    const now = Date.now()
    const item: Item = { writtenAt: now, counts: [] }
    for (const [key, { count, expiresAt }] of this.#ownCounts()) {
      if (expiresAt > now) item.counts.push([key, count, expiresAt - now])
    }

    this.#ownKey ??= `${this.#base}:${randomId()}`
    await this.#storage.setItem(this.#ownKey, item, { ttl: Math.ceil(this.#lifetime / 1000) })
  }

  async #read(): Promise<void> {
    const startedAt = Date.now()
    const allKeys = await this.#storage.getKeys(this.#base)
    const otherKeys = allKeys.filter(key => key !== this.#ownKey)
    const entries = await Promise.all(otherKeys.map(key => this.#readItem(key)))

    this.#items = new Map(entries.filter(entry => entry !== undefined))
    this.#countsByKey = groupByKey(this.#items.values())
    this.#lastReadAt = startedAt
  }

  async #readItem(key: string): Promise<[string, DatedItem] | undefined> {
    const item = await this.#storage.getItem(key)
    const known = this.#items.get(key)
    // A file may be read while it is half written.
    if (!isItem(item)) return known && [key, known]

    const dated = known?.writtenAt === item.writtenAt ? known : this.#date(item)
    if (Date.now() - dated.localTime < this.#lifetime) return [key, dated]

    // The item's node is gone or idle, and not every driver obeys `ttl`.
    await this.#storage.removeItem(key)
    return undefined
  }

  /** Whatever the writer's clock says, a new item was written between the last read and now. */
  #date(item: Item): DatedItem {
    const notInFuture = Math.min(item.writtenAt, Date.now())
    return { ...item, localTime: Math.max(notInFuture, this.#lastReadAt) }
  }

  #reportFailure(error: unknown): void {
    if (this.#isFailing) return
    this.#isFailing = true
    log.error('The storage of rate limits fails, so this node counts alone for now.', error)
  }
}

function isItem(value: unknown): value is Item {
  const { writtenAt, counts } = Object(value)
  return typeof writtenAt === 'number' && Array.isArray(counts) && counts.every(Array.isArray)
}

function groupByKey(items: Iterable<DatedItem>): Map<string, Count[]> {
  const countsByKey = new Map<string, Count[]>()
  for (const { localTime, counts } of items) {
    for (const [key, count, millisecondsLeft] of counts) {
      const group = countsByKey.get(key) ?? []
      group.push({ count, expiresAt: localTime + millisecondsLeft })
      countsByKey.set(key, group)
    }
  }
  return countsByKey
}
