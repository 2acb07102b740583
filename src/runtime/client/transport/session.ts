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
import { randomId } from '../../model/protocol/version'
import { type JsonResponse, request, type Transport } from './http'

type HeaderValues = Record<string, string | null | undefined>

/** How the store gets at the app's login. Cookies need none of this. */
export interface LoginOptions {
  /** The bearer token for each request and for the socket, if there is one. */
  token?: () => string | null | undefined | Promise<string | null | undefined>
  /** Called after a 401, once for all the requests that got one. They are sent again, unless it gives `false` or throws. */
  renew?: () => unknown
  /**
   * Headers for each request. A function is called just before each is sent, queued writes too.
   * @example store.$session.configure({ headers: () => ({ 'x-locale': locale.value }) })
   */
  headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>)
}

/** Makes a request as the user who was signed in when the line was opened. It refuses once that is no longer so. */
export type UserRequester = (method: string, path: string, body?: string) => Promise<JsonResponse>

export interface SessionEvents {
  /** Another user has taken the store over. `wasAnonymous` is true if nobody had signed in before. */
  onSwitch: (wasAnonymous: boolean) => void
  /** The user is the same, with a new login. */
  onRenewal: () => void
}

/** Who the store works for, and what it shows the server to say so. */
export class Session {
  readonly clientId = randomId()
  readonly options: LoginOptions = {}
  /** `undefined` until the server has said. It never does for an app that has no users. */
  user: User | null | undefined
  /** Told when `user` has changed. */
  readonly listeners = new Set<() => void>()
  readonly #secret = randomId()
  #generation = 0
  #renewal: Promise<boolean> | undefined
  #renewals = 0
  #asks = 0
  #asking: Promise<void> | undefined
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

  /** The headers that say who is asking. The socket sends them in its first frame. */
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
      const reply = await this.#request(credentials, method, path, body)
      const tag = reply.headers.get(USER_HEADER)
      // What the answer holds may be another user's, so the store has to be theirs before it gets any of it.
      if (
        tag &&
        generation === this.#generation &&
        (this.user === undefined || tag !== userTag(this.user))
      ) {
        await (this.#asking ?? this.refresh())
      }
      return reply
    }
  }

  /** Runs a request, and once more if it gets a 401 and the app renews the login. */
  async withLogin<T>(attempt: () => Promise<T>): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      const [renewals, generation] = [this.#renewals, this.#generation]
      try {
        return await attempt()
      } catch (error) {
        const { statusCode, code } = error as StoreError
        if (generation !== this.#generation) throw error
        if (
          statusCode === 401 &&
          !isRetry &&
          (renewals !== this.#renewals || (await this.renew()))
        ) {
          continue
        }
        if (code === 'login_expired' || code === 'user_changed') {
          await (this.#asking ?? this.refresh()).catch(() => {})
        }
        throw error
      }
    }
  }

  /** Asks the app to renew the login, and tells whether it has. */
  renew(): Promise<boolean> {
    const { renew } = this.options
    if (!renew) return Promise.resolve(false)
    return (this.#renewal ??= Promise.resolve()
      .then(renew)
      .then(
        result => result !== false,
        () => false,
      )
      .then(isRenewed => {
        this.#renewal = undefined
        if (!isRenewed) return false
        this.#renewals++
        this.#events.onRenewal()
        return true
      }))
  }

  /** Asks the server who the user is, and starts afresh if that has changed. Where the server does not say, it may have. */
  refresh(): Promise<void> {
    const ask = ++this.#asks
    return (this.#asking = this.#identify()
      .then(user => {
        if (ask !== this.#asks) return this.#asking
        if (user === undefined) this.#switch(false)
        else this.adopt(user)
      })
      .finally(() => {
        if (ask === this.#asks) this.#asking = undefined
      }))
  }

  /** The same, after a sign that the login may have ended. The app gets its chance to renew it first. */
  async verify(): Promise<void> {
    if (this.user && (await this.#identify()) === null) await this.renew()
    if (this.user !== undefined) await this.refresh()
  }

  adopt(user: User | null): void {
    const previous = this.user
    if (JSON.stringify(previous) === JSON.stringify(user)) return
    this.user = user
    if (previous !== undefined && userTag(previous) !== userTag(user)) {
      this.#switch(previous === null)
    }
    for (const listener of this.listeners) listener()
  }

  /** What an anonymous visitor has begun goes on under their new login. */
  #switch(wasAnonymous: boolean): void {
    if (!wasAnonymous) this.#generation++
    this.#events.onSwitch(wasAnonymous)
  }

  async #identify(): Promise<User | null | undefined> {
    try {
      const { body, headers } = await this.#request(await this.credentials(), 'GET', USER_PATH)
      return headers.get(USER_HEADER) ? (body as { user: User | null }).user : undefined
    } catch (error) {
      // The app's middleware lets no anonymous request in.
      if ([401, 403].includes((error as StoreError).statusCode)) {
        return this.user === undefined ? undefined : null
      }
      throw error
    }
  }

  #request(
    credentials: Record<string, string>,
    method: string,
    path: string,
    body?: string,
  ): Promise<JsonResponse> {
    return request(
      this.#transport(),
      { ...credentials, [CLIENT_ID_HEADER]: this.clientId, [PRECISION_HEADER]: 'microseconds' },
      method,
      path,
      body,
    )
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
