/**
 * Puts one socket's new subscriptions under the rate limit and the node's bound on authorizations.
 * A reauthorization does not come here, so it is never counted or refused.
 *
 * A client whose subscription is refused for now reconnects, and sends all of them again. So what
 * a socket opens with is treated as one batch, or a client with many might never get them all:
 * - Once the first is below the rate limit, the others are counted, and not refused by it.
 * - They go ahead of other sockets' first ones in the queue.
 */
import type { Limits } from '../../model/limits'
import type { User } from '../../model/schema/app-schema'
import type { RateLimiter } from './rate-limiter'
import type { WorkQueue } from './work-queue'

/** The milliseconds after a socket's first subscription in which others belong to its opening. */
const OPENING_TIME = 10_000

export interface GateContext {
  limits: Limits
  rateLimiter: RateLimiter
  authorizations: WorkQueue
}

export class SubscriptionGate {
  readonly #context: GateContext
  readonly #address: string | undefined
  /** `undefined` until a subscription has got as far as learning the user. */
  #user: User | null | undefined
  #admitted = 0
  #openedAt = 0

  constructor(context: GateContext, peer: string | undefined, forwardedFor: string | undefined) {
    this.#context = context
    this.#address = context.rateLimiter.addressOf(peer, forwardedFor)
  }

  /**
   * Runs the authorization of a subscription in its turn, or throws `rate_limited` or `overloaded`.
   * The authorization calls `onUser` as soon as it knows the user, which may throw too.
   */
  async admit<T>(authorize: (onUser: (user: User | null) => void) => Promise<T>): Promise<T> {
    const { rateLimiter, authorizations } = this.#context
    const isExempt = this.#isOpening()
    const known = rateLimiter.quotaOf({ user: this.#user, address: this.#address })
    if (!isExempt) known.check('subscriptions')

    const onUser = (user: User | null): void => {
      this.#user = user
      const quota = rateLimiter.quotaOf({ user })
      if (!isExempt) quota.check('subscriptions')
      quota.count('subscriptions', 1)
      if (!this.#admitted) this.#openedAt = Date.now()
      this.#admitted++
    }

    return authorizations.run(() => {
      // The address is counted first, since middleware may refuse before the user is known.
      rateLimiter.quotaOf({ address: this.#address }).count('subscriptions', 1)
      return authorize(onUser)
    }, isExempt)
  }

  #isOpening(): boolean {
    if (!this.#admitted || this.#admitted >= this.#context.limits.maxSubscriptions) return false
    return Date.now() - this.#openedAt < OPENING_TIME
  }
}
