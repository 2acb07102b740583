/**
 * A WebSocket that detects a dead connection, reconnects with back-off, and keeps to the server's
 * rate limit. It knows nothing of subscriptions: apart from `ping` and `pong`, messages are text.
 *
 * Invariants:
 * - There is at most one connection. A closed one has no handlers or timers left, so nothing that
 *   belongs to it can fire later.
 * - No message carries over to the next connection. The owner sends its state again in `onOpen`.
 */
import { LOGIN_CHANGED_CODE } from '../../../model/protocol/messages'
import { backOff } from '../../../model/delays'
import type { SocketPeer } from '../peers'

/** The part of a WebSocket that the store uses. */
export interface WebSocketLike {
  onopen: ((event: never) => unknown) | null
  onclose: ((event: never) => unknown) | null
  onerror: ((event: never) => unknown) | null
  onmessage: ((event: never) => unknown) | null
  send: (message: string) => void
  close: () => void
}

/** The options of the realtime connection. */
export interface SocketOptions {
  /** Opens a new WebSocket to the server. */
  connect: () => WebSocketLike
  /** Milliseconds between pings. The socket reconnects after a missed pong. Default: 10,000. */
  heartbeatInterval?: number
  /** Whether a lost connection is opened again. Default: for ever, at growing intervals. */
  autoReconnect?:
    | boolean
    | {
        /** The most attempts in a row. Default: no limit. */
        retries?: number
        /** Milliseconds before each attempt, in place of the growing intervals. */
        delay?: number
      }
}

export interface SocketEvents {
  /** `isReconnect` is false only if the very first attempt has succeeded. */
  onOpen: (isReconnect: boolean) => void
  onMessage: (message: string) => void
  /** The server has closed the connection because the login has changed. The socket reconnects. */
  onLoginChange: () => void
  /** A connection has not opened. Before it, so many attempts in a row brought no message. */
  onFailure?: (earlierFailures: number) => void
}

type Timer = ReturnType<typeof setTimeout>

// All in milliseconds.
const HEARTBEAT_INTERVAL = 10_000
const FIRST_RECONNECT_DELAY = 500
const MAX_RECONNECT_DELAY = 8000
const SEND_INTERVAL = 500

export class Socket implements SocketPeer {
  readonly listeners = new Set<() => void>()
  readonly #options: SocketOptions
  readonly #messagesPerSecond: number
  readonly #events: SocketEvents

  /** The current connection, whether it is open or still connecting. */
  #connection?: WebSocketLike
  /** The same connection, once it is open. */
  #openConnection?: WebSocketLike
  #isPaused = false
  /** An earlier attempt has failed, ended or been skipped. */
  #isReconnect = false
  #isAwaitingPong = false
  /** Attempts in a row that brought no message. The back-off grows with this number. */
  #failures = 0
  /** Connections in a row that opened, but that the server then could not serve. */
  #unservedConnections = 0
  /** The milliseconds for which the server has asked to wait before the next attempt. */
  #askedWait = 0
  #heartbeatTimer?: Timer
  #reconnectTimer?: Timer

  /** Messages that wait for the rate limit. */
  #sendQueue: string[] = []
  /** How many more messages may be sent before `#sendTimer` fires. */
  #sendAllowance = 0
  #sendTimer?: Timer

  constructor(options: SocketOptions, messagesPerSecond: number, events: SocketEvents) {
    this.#options = options
    this.#messagesPerSecond = messagesPerSecond
    this.#events = events
  }

  get state(): SocketPeer['state'] {
    if (this.#openConnection) return 'connected'
    return this.#connection || this.#reconnectTimer ? 'connecting' : 'disconnected'
  }

  /** A paused socket makes no attempt to connect, since a browser logs each one that fails. */
  setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return
    this.#isPaused = isPaused
    this.restart()
  }

  /** Makes the first attempt to connect. Later calls do nothing. */
  start(): void {
    if (!this.#connection && !this.#isReconnect) this.#connect()
  }

  /** Cuts short the wait for the next attempt, unless the server has asked for it. */
  reconnectNow(): void {
    if (this.#reconnectTimer && !this.#askedWait) this.#connect()
  }

  /** Replaces the connection, as a change of login requires. It does nothing before `start`. */
  restart(): void {
    if (!this.#connection && !this.#isReconnect) return
    this.#isReconnect = true
    this.#connect()
  }

  /**
   * Drops a connection that the server cannot serve. The back-off grows with each one in a row, and
   * follows the milliseconds for which the server has asked to `wait`.
   */
  dropAndBackOff(wait = 0): void {
    this.#failures = this.#unservedConnections
    this.#unservedConnections++
    this.#drop(wait)
  }

  /** Discards the message unless the connection is open. */
  send(message: string): void {
    if (!this.#openConnection) return
    this.#sendQueue.push(message)
    this.#flush(this.#openConnection)
  }

  /** Closes the connection, and cancels any reconnect. */
  close(): void {
    this.#disconnect()
    this.#notify()
  }

  #notify(): void {
    for (const listener of this.listeners) listener()
  }

  /** The caller notifies the listeners, once it has settled what comes next. */
  #disconnect(): void {
    const connection = this.#connection
    clearInterval(this.#heartbeatTimer)
    clearTimeout(this.#reconnectTimer)
    clearTimeout(this.#sendTimer)
    this.#reconnectTimer = undefined
    this.#sendTimer = undefined
    this.#connection = undefined
    this.#openConnection = undefined
    this.#sendQueue = []

    if (!connection) return
    connection.onopen = null
    connection.onclose = null
    connection.onmessage = null
    connection.close()
  }

  #connect(): void {
    this.#disconnect()
    this.#attempt()
    this.#notify()
  }

  #attempt(): void {
    if (this.#isPaused) {
      this.#isReconnect = true
      return
    }

    try {
      this.#connection = this.#options.connect()
    } catch (error) {
      this.#isReconnect = true
      console.error(
        '[nuxt-drizzle-store] The realtime socket could not be opened, so nothing is live.',
        error,
      )
      return
    }
    this.#startHeartbeat(this.#connection)
    this.#listen(this.#connection)
  }

  #startHeartbeat(connection: WebSocketLike): void {
    // An attempt that has not opened by the first heartbeat counts as a missed pong.
    this.#isAwaitingPong = true
    this.#heartbeatTimer = setInterval(() => {
      if (this.#isAwaitingPong) return this.#drop()
      this.#isAwaitingPong = true
      connection.send('ping')
    }, this.#options.heartbeatInterval ?? HEARTBEAT_INTERVAL)
  }

  #listen(connection: WebSocketLike): void {
    connection.onopen = () => {
      this.#openConnection = connection
      this.#isAwaitingPong = false
      this.#events.onOpen(this.#isReconnect)
      this.#notify()
    }

    connection.onmessage = ({ data }: { data: unknown }) => {
      // The back-off ends here and not in `onopen`. A server may accept a connection and close it
      // at once, and each new connection can make every live query refetch.
      this.#failures = 0
      if (data === 'pong') {
        this.#isAwaitingPong = false
        this.#unservedConnections = 0
      } else if (data === 'ping') {
        connection.send('pong')
      } else {
        this.#events.onMessage(String(data))
      }
    }

    connection.onclose = (event?: { code: number }) => {
      if (event?.code !== LOGIN_CHANGED_CODE) return this.#drop()
      this.dropAndBackOff()
      this.#events.onLoginChange()
    }

    // A close event follows each error. Some implementations throw if an error has no handler.
    connection.onerror = () => {}
  }

  #drop(wait = 0): void {
    if (!this.#openConnection) this.#events.onFailure?.(this.#failures)
    this.#disconnect()
    this.#isReconnect = true
    this.#scheduleReconnect(wait)
    this.#notify()
  }

  /** Schedules the next attempt, if the options allow one. */
  #scheduleReconnect(wait: number): void {
    const { autoReconnect = true } = this.#options
    const { retries = Infinity, delay } = typeof autoReconnect === 'object' ? autoReconnect : {}
    const isOutOfRetries = retries >= 0 && this.#failures >= retries
    if (!autoReconnect || isOutOfRetries) return

    const growingDelay = backOff(this.#failures, FIRST_RECONNECT_DELAY, MAX_RECONNECT_DELAY)
    this.#failures++
    this.#askedWait = wait
    this.#reconnectTimer = setTimeout(() => this.#connect(), wait + (delay ?? growingDelay))
  }

  /**
   * Sends as many queued messages as the current interval allows. That is half the server's rate,
   * which leaves room for messages that the network delivers in a burst.
   */
  #flush(connection: WebSocketLike): void {
    if (!this.#sendTimer) {
      this.#sendAllowance = Math.ceil(this.#messagesPerSecond / 4)
      this.#sendTimer = setTimeout(() => {
        this.#sendTimer = undefined
        if (this.#sendQueue.length) this.#flush(connection)
      }, SEND_INTERVAL)
    }

    for (const message of this.#sendQueue.splice(0, this.#sendAllowance)) {
      this.#sendAllowance--
      connection.send(message)
    }
  }
}
