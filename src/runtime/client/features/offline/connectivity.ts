import type { Transport } from '../../transport/http'
import type { SocketPeer } from '../peers'

/** What proxies answer for a server that is not there. */
const GATEWAY_ERRORS = [502, 503, 504]

/** Whether the server can be reached. While the device has no network, the store does not try, so that the browser logs nothing. */
export class Connectivity {
  #isSimulated = false
  #isReachable = true
  #wasOnline = true
  readonly #listening = new AbortController()

  /** `onChange` hears of each change of `isOnline`. */
  constructor(
    private readonly socket: SocketPeer | undefined,
    private readonly onChange: () => void,
  ) {
    for (const event of ['online', 'offline']) {
      globalThis.addEventListener?.(event, () => this.#update(true), this.#listening)
    }
    this.#update(true)
  }

  /** There is no point in trying. */
  get isOffline(): boolean {
    return this.#isSimulated || globalThis.navigator?.onLine === false
  }

  get isOnline(): boolean {
    return !this.isOffline && this.#isReachable
  }

  /** Gives a `fetch` that notes whether the server responds, and fails at once while offline. */
  watch(fetch: Transport['fetch']): Transport['fetch'] {
    return async (url, init) => {
      if (this.isOffline) throw new TypeError('There is no network.')
      const response = await fetch(url, init).catch(error => {
        this.#update(false)
        throw error
      })
      this.#update(!GATEWAY_ERRORS.includes(response.status))
      return response
    }
  }

  simulate(isOffline: boolean): void {
    this.#isSimulated = isOffline
    this.#update(true)
  }

  close(): void {
    this.#listening.abort()
  }

  #update(isReachable: boolean): void {
    if (this.#listening.signal.aborted) return
    this.#isReachable = isReachable
    this.socket?.setPaused(this.isOffline)
    if (this.#wasOnline !== (this.#wasOnline = this.isOnline)) queueMicrotask(this.onChange)
  }
}
