/**
 * Limits how fast each user and each address may make requests, writes and subscriptions.
 *
 * Invariants:
 * - What is refused has not begun, and is not counted.
 * - Whatever its size, a thing is let through while its client is below the limit. So one that is
 *   larger than the limit gets through in the next window at the latest.
 */
import { StoreError } from '../../model/errors'
import type { Rate, RateLimitOptions } from '../../model/load-options'
import type { User } from '../../model/schema/app-schema'
import { clientAddress } from './client-address'
import { Counters } from './counters'
import type { CountStorage } from './shared-counts'

const DEFAULT_WINDOW = 60_000

const DEFAULT_RATES = {
  requests: { perUser: 30_000, perAddress: 120_000 },
  writes: { perUser: 15_000, perAddress: 60_000 },
  subscriptions: { perUser: 30_000, perAddress: 120_000 },
}

/** A limit, by its path in the option `rateLimit`. */
export type RateName = keyof typeof DEFAULT_RATES | `mutators.${string}`

/** Whom something is counted for. A part that is missing is not counted. */
export interface Client {
  user?: User | null
  address?: string
}

/** The limits, as they apply to one client. */
export interface Quota {
  /** Throws `rate_limited` if the client has reached the limit. */
  check: (name: RateName) => void
  /** Counts, whether or not the client has reached the limit. */
  count: (name: RateName, amount: number) => void
  /** Checks, and then counts. */
  take: (name: RateName, amount: number) => void
}

/** The quota of what the server does for itself. */
export const UNLIMITED: Quota = { check() {}, count() {}, take() {} }

const UNTRUSTED_PROXY =
  'An address has reached a rate limit. If it is that of a proxy, all clients behind it share ' +
  'the limit. Set rstoreDrizzle.rateLimit.trustProxy to the number of your proxies, or to 0.'

/** One client's count under one limit. */
interface Meter {
  key: string
  limit: number
  per: keyof Rate
}

export class RateLimiter {
  /** How many proxies are in front of the server, if the app has said so. */
  readonly trustProxy: number | undefined
  readonly #rates: Map<string, Rate>
  readonly #counters: Counters
  readonly #warnOnce: (message: string) => void

  /** With `false` for the options, nothing is limited. */
  constructor(
    options: RateLimitOptions | false,
    storage: CountStorage | undefined,
    warnOnce: (message: string) => void,
  ) {
    const { window = DEFAULT_WINDOW, trustProxy } = options || {}
    this.trustProxy = trustProxy
    this.#rates = options ? ratesOf(options) : new Map()
    this.#counters = new Counters('api', window, storage)
    this.#warnOnce = warnOnce
  }

  /** The address to count, given a connection's other end and its `X-Forwarded-For`. */
  addressOf(peer: string | undefined, forwardedFor: string | undefined): string | undefined {
    return clientAddress(peer, forwardedFor, this.trustProxy)
  }

  quotaOf(client: Client): Quota {
    return {
      check: name => this.#check(name, this.#metersOf(name, client)),
      count: (name, amount) => this.#count(this.#metersOf(name, client), amount),
      take: (name, amount) => {
        const meters = this.#metersOf(name, client)
        this.#check(name, meters)
        this.#count(meters, amount)
      },
    }
  }

  #metersOf(name: RateName, { user, address }: Client): Meter[] {
    const { perUser = Infinity, perAddress = Infinity } = this.#rates.get(name) ?? {}
    const meters: Meter[] = []
    if (user && perUser < Infinity) {
      meters.push({ key: `${name} user ${user.id}`, limit: perUser, per: 'perUser' })
    }
    if (address && perAddress < Infinity) {
      meters.push({ key: `${name} address ${address}`, limit: perAddress, per: 'perAddress' })
    }
    return meters
  }

  #check(name: RateName, meters: Meter[]): void {
    let longest: { wait: number; meter: Meter } | undefined
    for (const meter of meters) {
      const wait = this.#counters.waitFor(meter.key, meter.limit)
      if (wait > (longest?.wait ?? 0)) longest = { wait, meter }
    }
    if (!longest) return

    const { wait, meter } = longest
    if (meter.per === 'perAddress' && this.trustProxy === undefined) this.#warnOnce(UNTRUSTED_PROXY)
    throw rateLimited(`${name}.${meter.per}`, wait)
  }

  #count(meters: Meter[], amount: number): void {
    for (const { key, limit } of meters) this.#counters.add(key, limit, amount)
  }
}

function ratesOf(options: RateLimitOptions): Map<string, Rate> {
  const rates = new Map<string, Rate>()
  for (const [name, defaults] of Object.entries(DEFAULT_RATES)) {
    const given = options[name as keyof typeof DEFAULT_RATES]
    rates.set(name, {
      perUser: given?.perUser ?? defaults.perUser,
      perAddress: given?.perAddress ?? defaults.perAddress,
    })
  }
  for (const [name, rate] of Object.entries(options.mutators ?? {})) {
    rates.set(`mutators.${name}`, rate)
  }
  return rates
}

function rateLimited(limit: string, milliseconds: number): StoreError {
  const retryAfter = Math.ceil(milliseconds / 1000)
  return new StoreError(
    'rate_limited',
    `This is past the limit rateLimit.${limit}. Try again in ${retryAfter} s.`,
    { data: { limit, retryAfter } },
  )
}
