/**
 * Decides who one socket's user is, and what each of its subscriptions may see. A subscription is
 * authorized by making the matching HTTP read within the process, as far as its SQL, so the app's
 * middleware, rules and hooks apply to sockets as they do to requests.
 *
 * Invariant: a socket has one user, who is fixed by its first subscription. If a later check finds
 * another, it throws `user_changed`.
 */
import { StoreError } from '../../model/errors'
import {
  CLIENT_SECRET_HEADER,
  type SubscriptionMessage,
  USER_HEADER,
} from '../../model/protocol/messages'
import type { User } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import { proofOf, shareUser } from '../access/caller'
import { hookError } from '../errors/public-error'
import type { LocalFetch } from '../http/middleware-runner'
import { SubscriptionGate } from '../load/subscription-gate'
import type { RealtimeContext } from './context'
import { pathOf, type SubscriptionRequest } from './subscriptions/subscription-request'
import { scopeSubscription, type SubscriptionScope } from './subscriptions/subscription-scope'

/** What is known of a socket from the request that opened it. */
export interface Handshake {
  /** What the app's hooks get as `peer`. */
  peer: unknown
  /** The headers of the upgrade request, with names in lower case. */
  headers: Record<string, string>
  /** The IP address of the connection's other end. */
  address?: string
  fetch: LocalFetch
}

export interface Login {
  user: User | null
  /** Equals the `proof` of the writes that the same client makes as the same user. */
  proof: string
}

/** The headers that an `init` message may set. Any other could forge one that a proxy sets. */
const INIT_HEADERS = ['authorization', CLIENT_SECRET_HEADER, USER_HEADER]
const UPGRADE_HEADER = /^(?:upgrade|connection|sec-websocket-.*)$/
const PRINTABLE_ASCII = /^[\x20-\x7E]*$/

export class SocketAuthorizer {
  /** The headers that have been taken from `init` messages. */
  readonly initHeaders: Record<string, string> = {}
  readonly #context: RealtimeContext
  readonly #handshake: Handshake
  readonly #headers: Record<string, string>
  readonly #gate: SubscriptionGate
  #login: Login | undefined

  constructor(context: RealtimeContext, handshake: Handshake) {
    this.#context = context
    this.#handshake = handshake
    this.#gate = new SubscriptionGate(
      context,
      handshake.address,
      handshake.headers['x-forwarded-for'],
    )
    this.#headers = Object.fromEntries(
      Object.entries(handshake.headers).filter(([name]) => !UPGRADE_HEADER.test(name)),
    )
  }

  /** `undefined` before the first subscription. */
  get login(): Login | undefined {
    return this.#login
  }

  /** Takes headers from an `init` message, since a browser cannot set any on a WebSocket. */
  addInitHeaders(headers: Row): void {
    for (const name of INIT_HEADERS) {
      const value = headers[name]
      if (typeof value === 'string' && PRINTABLE_ASCII.test(value)) this.initHeaders[name] = value
    }
    Object.assign(this.#headers, this.initHeaders)
  }

  /** Gives the scope of a new subscription. Throws if a limit or the app's code refuses. */
  authorize(
    request: SubscriptionRequest,
    message: SubscriptionMessage,
  ): Promise<SubscriptionScope> {
    return this.#gate.admit(onUser => this.authorizeUncounted(request, message, onUser))
  }

  /** The same without the limits, for a subscription that has passed them before. */
  async authorizeUncounted(
    request: SubscriptionRequest,
    message: SubscriptionMessage,
    onUser?: (user: User | null) => void,
  ): Promise<SubscriptionScope> {
    const scope = await this.scopeOf(request, onUser)
    await this.#runAuthorizeHooks(request, message)
    return scope
  }

  /** Runs the middleware, rules and hooks of the matching read. Throws if one of them refuses. */
  scopeOf(
    request: SubscriptionRequest,
    onUser?: (user: User | null) => void,
  ): Promise<SubscriptionScope> {
    const { middleware } = this.#context
    return middleware.run(this.#handshake.fetch, pathOf(request), this.#headers, caller => {
      const { user } = caller
      this.#login ??= { user, proof: proofOf(name => this.#headers[name], user) }
      if (!this.#isSameUser(user, this.#login.user)) {
        throw new StoreError('user_changed', 'The user of this socket has changed.')
      }
      onUser?.(user)
      return scopeSubscription(this.#context, caller, request)
    })
  }

  /** Runs the `realtime.authorize` hooks for a new subscription. Throws if one of them refuses. */
  async #runAuthorizeHooks(
    request: SubscriptionRequest,
    message: SubscriptionMessage,
  ): Promise<void> {
    let refusal: string | undefined
    try {
      await this.#context.hooks.call('realtime.authorize', {
        collection: request.collection.name,
        subscription: message,
        peer: this.#handshake.peer,
        meta: {},
        reject: (reason = 'The subscription was refused.') => {
          refusal = reason
        },
      })
    } catch (error) {
      throw hookError(error)
    }
    if (refusal !== undefined) throw new StoreError('refused', refusal)
  }

  /** Compares the parts of two users that the app shares with its clients. */
  #isSameUser(a: User | null, b: User | null): boolean {
    const { identity } = this.#context
    return JSON.stringify(shareUser(identity, a)) === JSON.stringify(shareUser(identity, b))
  }
}
