/**
 * Chooses the carrier of each connection, once a socket has failed to open. It polls, and tries a
 * socket now and then. When one opens, the polling connection is closed, and the next is a socket.
 */
import { backOff } from '../../../../model/delays'
import type { StoreError } from '../../../../model/errors'
import type { WebSocketLike } from '../socket'
import { PollSender } from './poll-sender'
import { type PollingContext, PollingSocket } from './polling-socket'

type Connect = () => WebSocketLike

// All in milliseconds.
const TRIAL_TIMEOUT = 10_000
const FIRST_TRIAL_DELAY = 15_000
const MAX_TRIAL_DELAY = 600_000

const ADVICE =
  "A proxy must pass on the Host, Upgrade and Connection headers. See the server's log."

export function createFallback(openSocket: Connect, context: PollingContext): Connect {
  const fallback = new Fallback(openSocket, context)
  return () => fallback.connect()
}

class Fallback {
  readonly #openSocket: Connect
  readonly #context: PollingContext
  readonly #sender: PollSender
  /** The socket of the last connection. */
  #socket: WatchedSocket | undefined
  #isSocketNext = false
  #failedTrials = 0
  #nextTrial = 0
  #hasWarned = false

  constructor(openSocket: Connect, context: PollingContext) {
    this.#openSocket = openSocket
    this.#context = context
    this.#sender = new PollSender(context)
  }

  connect(): WebSocketLike {
    const usesSocket = this.#isSocketNext || this.#socket?.hasOpened
    this.#isSocketNext = false
    this.#socket = usesSocket ? new WatchedSocket(this.#openSocket()) : undefined
    return this.#socket ?? this.#startPolling()
  }

  #startPolling(): PollingSocket {
    let cancelTrial = (): void => {}
    let hasPolled = false

    const scheduleTrial = (): void => {
      const timer = setTimeout(runTrial, Math.max(0, this.#nextTrial - Date.now()))
      cancelTrial = () => clearTimeout(timer)
    }

    const runTrial = (): void => {
      cancelTrial = trySocket(this.#openSocket, hasOpened => {
        if (hasOpened) return this.#switchToSocket(polling)

        this.#nextTrial =
          Date.now() + backOff(this.#failedTrials, FIRST_TRIAL_DELAY, MAX_TRIAL_DELAY)
        this.#failedTrials++
        this.#warn('The realtime socket does not open, so live queries use long polls.')
        scheduleTrial()
      })
    }

    const polling = new PollingSocket(this.#context, this.#sender, {
      onOpen: () => {
        hasPolled = true
        scheduleTrial()
      },
      onRefusal: (error: StoreError) => {
        this.#warn(`Nothing is live: the socket does not open, and polls fail. ${error.message}`)
      },
      onEnd: () => {
        cancelTrial()
        // The server is down or cannot be polled, so the next attempt may as well be a socket.
        if (!hasPolled) this.#isSocketNext = true
      },
    })
    return polling
  }

  #switchToSocket(polling: PollingSocket): void {
    this.#isSocketNext = true
    this.#failedTrials = 0
    polling.drop()
  }

  #warn(problem: string): void {
    if (!this.#hasWarned) console.warn(`[nuxt-drizzle-store] ${problem} ${ADVICE}`)
    this.#hasWarned = true
  }
}

/** Opens a socket only to learn whether that works. Returns the function that cancels the trial. */
function trySocket(openSocket: Connect, onResult: (hasOpened: boolean) => void): () => void {
  const socket = openSocket()
  const timer = setTimeout(() => finish(false), TRIAL_TIMEOUT)

  function cancel(): void {
    clearTimeout(timer)
    socket.onopen = null
    socket.onclose = null
    socket.close()
  }

  function finish(hasOpened: boolean): void {
    cancel()
    onResult(hasOpened)
  }

  socket.onopen = () => finish(true)
  socket.onclose = () => finish(false)
  socket.onerror = () => {}
  return cancel
}

/** Passes all on between a socket and its owner, and notes whether it has opened. */
class WatchedSocket implements WebSocketLike {
  onopen: WebSocketLike['onopen'] = null
  onclose: WebSocketLike['onclose'] = null
  onerror: WebSocketLike['onerror'] = null
  onmessage: WebSocketLike['onmessage'] = null
  hasOpened = false
  readonly #socket: WebSocketLike

  constructor(socket: WebSocketLike) {
    this.#socket = socket
    socket.onopen = event => {
      this.hasOpened = true
      this.onopen?.(event)
    }
    socket.onclose = event => this.onclose?.(event)
    socket.onerror = event => this.onerror?.(event)
    socket.onmessage = event => this.onmessage?.(event)
  }

  send(message: string): void {
    this.#socket.send(message)
  }

  close(): void {
    this.#socket.close()
  }
}
