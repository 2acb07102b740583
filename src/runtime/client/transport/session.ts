/**
 * Who the store works for, and the credentials that go with each request.
 *
 * Invariants:
 * - A request that was begun for one user is never sent as another. What an anonymous visitor has
 *   begun does go on under their new login.
 * - If a response names another user than the store's, the store switches to that user before the
 *   caller gets the response.
 * - Requests that get a 401 together share one renewal, and each is retried at most once.
 */
import type { User } from '../../model/schema/app-schema'
import { StoreError } from '../../model/errors'
import {
  CLIENT_ID_HEADER,
  CLIENT_SECRET_HEADER,
  PRECISION_HEADER,
  USER_HEADER,
  USER_PATH,
  userTag,
} from '../../model/protocol/messages'
import { randomId } from '../../model/random-id'
import { type JsonResponse, request, type Transport } from './http'

type HeaderValues = Record<string, string | null | undefined>

/**
 * How the store authenticates its requests. A login that uses cookies needs none of this.
 *
 * @example
 * store.$session.configure({
 *   token: () => auth.accessToken,
 *   renew: () => auth.refresh(),
 * })
 */
export interface LoginOptions {
  /** Gives the bearer token, if there is one. It is called for each request and for the socket. */
  token?: () => string | null | undefined | Promise<string | null | undefined>
  /**
   * Renews the login after a 401. It is called once for all the requests that got one. They are
   * then retried, unless it returns `false` or throws.
   */
  renew?: () => unknown
  /**
   * Headers for each request. A function is called just before each is sent, queued writes too. A
   * header that is `null` or `undefined` is left out.
   *
   * @example
   * store.$session.configure({ headers: () => ({ 'x-locale': locale.value }) })
   */
  headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>)
}

/** Makes requests as the user for whom it was made, and throws once another has taken over. */
export type UserRequester = (method: string, path: string, body?: string) => Promise<JsonResponse>

export interface SessionEvents {
  /** Another user has taken over. `wasAnonymous` is true if nobody was signed in before. */
  onSwitch: (wasAnonymous: boolean) => void
  /** The user is the same, with a new login. */
  onRenewal: () => void
}

export class Session {
  readonly clientId = randomId()
  readonly options: LoginOptions = {}
  /** `null` for an anonymous visitor. `undefined` if unknown, or if the app has no users. */
  user: User | null | undefined
  /** Called when `user` has changed. */
  readonly listeners = new Set<() => void>()
  readonly #secret = randomId()
  /** Rises with each switch of user, except from an anonymous visitor. */
  #generation = 0
  /** The renewal that is under way. */
  #renewal: Promise<boolean> | undefined
  #renewalCount = 0
  /** The latest refresh, while it is under way. */
  #refreshing: Promise<void> | undefined
  readonly #transport: () => Transport
  readonly #events: SessionEvents

  /** `transport` is called for each request, since a feature may wrap it later. */
  constructor(transport: () => Transport, events: SessionEvents) {
    this.#transport = transport
    this.#events = events
  }

  /** Sets the given options, and keeps the others. */
  configure(options: LoginOptions): void {
    Object.assign(this.options, options)
  }

  /** The headers that identify the caller. The socket sends them in its first message. */
  async credentials(): Promise<Record<string, string>> {
    const claim = this.user === undefined ? undefined : userTag(this.user)
    return {
      ...(await appHeaders(this.options)),
      [CLIENT_SECRET_HEADER]: this.#secret,
      ...(claim && { [USER_HEADER]: claim }),
    }
  }

  bindToUser(): UserRequester {
    const generation = this.#generation
    return async (method, path, body) => {
      const credentials = await this.credentials()
      if (generation !== this.#generation) throw userChanged()
      const response = await this.#request(credentials, method, path, body)

      // The response may hold another user's rows, so the store must switch before it gets them.
      const tag = response.headers.get(USER_HEADER)
      const isForOtherUser = tag && (this.user === undefined || tag !== userTag(this.user))
      if (isForOtherUser && generation === this.#generation) {
        await (this.#refreshing ?? this.refresh())
      }
      return response
    }
  }

  /** Runs a request, and once more if it gets a 401 and the app renews the login. */
  async withLogin<T>(attempt: () => Promise<T>): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      const renewalCount = this.#renewalCount
      const generation = this.#generation
      try {
        return await attempt()
      } catch (error) {
        const { statusCode, code } = error as StoreError
        if (generation !== this.#generation) throw error

        if (statusCode === 401 && !isRetry) {
          const wasRenewedMeanwhile = renewalCount !== this.#renewalCount
          if (wasRenewedMeanwhile || (await this.renew())) continue
        }
        if (code === 'login_expired' || code === 'user_changed') {
          await (this.#refreshing ?? this.refresh()).catch(() => {})
        }
        throw error
      }
    }
  }

  /** Asks the app to renew the login, and resolves with whether it has. */
  renew(): Promise<boolean> {
    const { renew } = this.options
    if (!renew) return Promise.resolve(false)

    this.#renewal ??= Promise.resolve()
      .then(renew)
      .catch(() => false)
      .then(result => {
        this.#renewal = undefined
        if (result === false) return false
        this.#renewalCount++
        this.#events.onRenewal()
        return true
      })
    return this.#renewal
  }

  /**
   * Asks the server who the user is, and switches if that has changed. If the server does not name
   * its users, the user may have changed, so the store switches in any case.
   */
  refresh(): Promise<void> {
    const refreshing: Promise<void> = this.#fetchUser()
      .then(user => {
        // A later refresh has begun, and its result is the one that counts.
        if (refreshing !== this.#refreshing) return this.#refreshing
        if (user === undefined) this.#switch(false)
        else this.adopt(user)
      })
      .finally(() => {
        if (refreshing === this.#refreshing) this.#refreshing = undefined
      })
    this.#refreshing = refreshing
    return refreshing
  }

  /** Refreshes after a sign that the login may have ended. The app may renew the login first. */
  async verify(): Promise<void> {
    if (this.user && (await this.#fetchUser()) === null) await this.renew()
    if (this.user !== undefined) await this.refresh()
  }

  /** Sets the user. It is a switch only if another user, or an anonymous one, was known before. */
  adopt(user: User | null): void {
    const previous = this.user
    if (JSON.stringify(previous) === JSON.stringify(user)) return
    this.user = user
    if (previous !== undefined && userTag(previous) !== userTag(user)) {
      this.#switch(previous === null)
    }
    for (const listener of this.listeners) listener()
  }

  #switch(wasAnonymous: boolean): void {
    if (!wasAnonymous) this.#generation++
    this.#events.onSwitch(wasAnonymous)
  }

  async #fetchUser(): Promise<User | null | undefined> {
    try {
      const { body, headers } = await this.#request(await this.credentials(), 'GET', USER_PATH)
      return headers.get(USER_HEADER) ? (body as { user: User | null }).user : undefined
    } catch (error) {
      const { statusCode } = error as StoreError
      if (statusCode !== 401 && statusCode !== 403) throw error
      // The app's middleware refuses anonymous requests, so nobody is signed in.
      return this.user === undefined ? undefined : null
    }
  }

  #request(
    credentials: Record<string, string>,
    method: string,
    path: string,
    body?: string,
  ): Promise<JsonResponse> {
    const headers = {
      ...credentials,
      [CLIENT_ID_HEADER]: this.clientId,
      [PRECISION_HEADER]: 'microseconds',
    }
    return request(this.#transport(), headers, method, path, body)
  }
}

/** The app's own headers and its token. Names are in lower case, so that none is sent twice. */
export async function appHeaders(options: LoginOptions): Promise<Record<string, string>> {
  const given = typeof options.headers === 'function' ? await options.headers() : options.headers
  const token = options.token && (await options.token())
  const headers: Record<string, string> = {}
  for (const [name, value] of Object.entries(given ?? {})) {
    if (value != null) headers[name.toLowerCase()] = value
  }
  if (token) headers.authorization = `Bearer ${token}`
  return headers
}

export function userChanged(): StoreError {
  return new StoreError('user_changed', 'The user has changed, so this was not sent.')
}
