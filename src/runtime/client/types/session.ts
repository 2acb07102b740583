import type { SharedUser } from '../../model/schema/app-schema'
import type { LoginOptions } from '../transport/session'

/** The store's user, and how its requests are authenticated. */
export interface SessionApi {
  /** The fields that the server shares of the signed-in user, or `null`. Reactive in Vue. */
  readonly user: SharedUser | null
  /**
   * Gives the store a bearer token, a way to renew a login after a 401, or headers of your own.
   * @example
   * store.$session.configure({ token: () => auth.accessToken, renew: () => auth.refresh() })
   */
  configure: (options: LoginOptions) => void
  /**
   * Asks the server who the user is. Call this after signing in or out. If the user has changed,
   * the store resets its cache, its subscriptions and its socket.
   */
  refresh: () => Promise<void>
}
