/**
 * Tracks whether the server can be reached. There are three states: offline (no network), online,
 * and unreachable (a network, but the last request got no response from the server).
 *
 * While offline the store makes no requests, so that the browser logs no errors for them.
 */
import { POLL_PATH } from '../../../model/protocol/polls'
import type { Transport } from '../../transport/http'
import type { SocketPeer } from '../peers'

/** The statuses with which proxies respond for a server that is down. */
const GATEWAY_ERRORS = [502, 503, 504]

/**
 * A node that sheds a request is there. Were it taken for unreachable, the client would at once
 * start a sync to find out, and add to its load. A proxy's maintenance page is not JSON.
 */
function isShed({ headers }: Response): boolean {
  return headers.has('retry-after') && headers.get('content-type') === 'application/json'
}

export class Connectivity {
  readonly #socket: SocketPeer | undefined
  readonly #onChange: () => void
  readonly #signal: AbortSignal
  #isSimulatingOffline = false
  #isReachable = true
  #wasOnline = true

  /** `onChange` is called after each change of `isOnline`, until the signal is aborted. */
  constructor(socket: SocketPeer | undefined, signal: AbortSignal, onChange: () => void) {
    this.#socket = socket
    this.#signal = signal
    this.#onChange = onChange
    for (const event of ['online', 'offline']) {
      globalThis.addEventListener?.(event, () => this.#update(true), { signal })
    }
    this.#update(true)
  }

  /** The device has no network, or the app has asked to act as if it had none. */
  get isOffline(): boolean {
    return this.#isSimulatingOffline || globalThis.navigator?.onLine === false
  }

  get isOnline(): boolean {
    return !this.isOffline && this.#isReachable
  }

  /** Gives a `fetch` that notes whether the server responds, and fails at once while offline. */
  watch(fetch: Transport['fetch']): Transport['fetch'] {
    return async (url, init) => {
      if (this.isOffline) throw new TypeError('There is no network.')
      // A poll is often aborted, or cut by a proxy, while the server is there.
      if (url.endsWith(`/${POLL_PATH}`)) return fetch(url, init)

      const response = await fetch(url, init).catch(error => {
        this.#update(false)
        throw error
      })
      this.#update(!GATEWAY_ERRORS.includes(response.status) || isShed(response))
      return response
    }
  }

  setOffline(isOffline: boolean): void {
    this.#isSimulatingOffline = isOffline
    this.#update(true)
  }

  #update(isReachable: boolean): void {
    if (this.#signal.aborted) return
    this.#isReachable = isReachable
    this.#socket?.setPaused(this.isOffline)

    if (this.#wasOnline === this.isOnline) return
    this.#wasOnline = this.isOnline
    queueMicrotask(this.#onChange)
  }
}
