/** The options `rateLimit` and `loadShedding`, which the build checks and the server applies. */

/** How much one client may do in a window. `Infinity` lifts a limit. */
export interface Rate {
  /** The limit for each signed-in user. */
  perUser?: number
  /** The limit for each IP address, over all its users and anonymous visitors. */
  perAddress?: number
}

/** The limits on how fast a user or an address may use the API. */
export interface RateLimitOptions {
  /**
   * The milliseconds for which the limits hold.
   * @default 60_000
   */
  window?: number
  /**
   * Requests to any route. A batch counts as its operations.
   * @default { perUser: 30_000, perAddress: 120_000 }
   */
  requests?: Rate
  /**
   * Writes by any route. A transaction counts as its writes, and the call of a mutator as one.
   * @default { perUser: 15_000, perAddress: 60_000 }
   */
  writes?: Rate
  /**
   * New subscriptions on sockets.
   * @default { perUser: 30_000, perAddress: 120_000 }
   */
  subscriptions?: Rate
  /**
   * Further limits on the calls of single mutators, by the name that `$mutate` has for each.
   *
   * @example
   * ```ts
   * mutators: { sendInvitation: { perUser: 5 } }
   * ```
   */
  mutators?: Record<string, Rate>
  /**
   * How many proxies in front of the server add to `X-Forwarded-For`, or 0 for none. Without this
   * option the header is ignored, and a private address is not counted, since it may be a proxy's.
   */
  trustProxy?: number
  /**
   * The name of a mount in `nitro.storage`, through which nodes share their counts, those of failed
   * sign-ins included. By default each node counts alone.
   */
  storage?: string
}

/** The bounds on the work that a node takes on. */
export interface LoadSheddingOptions {
  /**
   * How many reads are at the database at once.
   * @default 64
   */
  maxReads?: number
  /**
   * How many new subscriptions are being authorized, or users of reads identified, at once.
   * @default 256
   */
  maxAuthorizations?: number
  /**
   * How many more of each kind may wait.
   * @default 5000
   */
  maxQueued?: number
  /**
   * The milliseconds for which one may wait.
   * @default 10_000
   */
  maxWait?: number
}
