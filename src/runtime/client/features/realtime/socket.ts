import { LOGIN_CHANGED_CODE } from '../../../model/protocol/messages'
import { backOff } from '../../../model/waiting'
import type { SocketPeer } from '../peers'

/** The part of a WebSocket that the store uses. */
export interface WebSocketLike {
  onopen: ((event: never) => unknown) | null
  onclose: ((event: never) => unknown) | null
  onerror: ((event: never) => unknown) | null
  onmessage: ((event: never) => unknown) | null
  send: (frame: string) => void
  close: () => void
}

export interface SocketOptions {
  /** Opens a new WebSocket to the server. */
  connect: () => WebSocketLike
  /** Milliseconds between pings. A missed pong reconnects. Default: 10,000. */
  heartbeatInterval?: number
  /** By default it tries for ever, at growing intervals. */
  autoReconnect?: boolean | { retries?: number; delay?: number }
}

export interface SocketEvents {
  /** `isLate` is false only where the very first attempt succeeded. */
  onOpen: (isLate: boolean) => void
  /** The server has closed it because the login has changed. It reconnects by itself. */
  onLoginChange: () => void
  onFrame: (frame: string) => void
}

const FIRST_DELAY = 500
const MAX_DELAY = 8000

/** A WebSocket that notices when it is dead, comes back by itself, and sends no faster than the server allows. */
export class Socket implements SocketPeer {
  readonly listeners = new Set<() => void>()
  #isHeld = false
  #socket: WebSocketLike | undefined
  #isOpen = false
  #isLate = false
  #failures = 0
  /** Connections in a row that opened, and that the server then could not serve. */
  #setbacks = 0
  #awaitsPong = false
  #heartbeat: ReturnType<typeof setInterval> | undefined
  #reconnect: ReturnType<typeof setTimeout> | undefined
  #pace: ReturnType<typeof setTimeout> | undefined
  #outbox: string[] = []
  #allowance = 0
  readonly #options: SocketOptions
  readonly #framesPerSecond: number
  readonly #events: SocketEvents

  constructor(options: SocketOptions, framesPerSecond: number, events: SocketEvents) {
    this.#options = options
    this.#framesPerSecond = framesPerSecond
    this.#events = events
  }

  get state(): 'connected' | 'connecting' | 'disconnected' {
    return this.#isOpen
      ? 'connected'
      : this.#socket || this.#reconnect
        ? 'connecting'
        : 'disconnected'
  }

  /** While it is held, it makes no attempt. A browser logs each one that fails. */
  setPaused(isHeld: boolean): void {
    if (isHeld === this.#isHeld) return
    this.#isHeld = isHeld
    this.restart()
  }

  /** Connects, unless it has begun to. After that, reconnecting is its own business. */
  start(): void {
    if (!this.#socket && !this.#isLate) this.#connect()
  }

  /** Cuts short the wait for the next attempt. */
  reconnectNow(): void {
    if (this.#reconnect) this.#connect()
  }

  /** Connects anew, as it must after a change of login. A socket that has not been started stays so. */
  restart(): void {
    if (!this.#socket && !this.#isLate) return
    this.#isLate = true
    this.#connect()
  }

  /** Gives up a connection that the server cannot serve, and comes back the later the more often that happens. */
  dropAndBackOff(): void {
    this.#failures = this.#setbacks++
    this.#drop()
  }

  /** A frame is dropped while the socket is not open. `onOpen` is the time to say everything again. */
  send(frame: string): void {
    if (!this.#isOpen) return
    this.#outbox.push(frame)
    this.#drain()
  }

  close(): void {
    const socket = this.#socket
    clearInterval(this.#heartbeat)
    clearTimeout(this.#reconnect)
    clearTimeout(this.#pace)
    this.#socket = this.#reconnect = this.#pace = undefined
    this.#isOpen = false
    this.#outbox = []
    for (const listener of this.listeners) listener()
    if (!socket) return
    socket.onopen = socket.onclose = socket.onmessage = null
    socket.close()
  }

  #connect(): void {
    this.close()
    if (this.#isHeld) return void (this.#isLate = true)
    try {
      this.#socket = this.#options.connect()
    } catch (error) {
      this.#isLate = true
      return console.error(
        '[nuxt-drizzle-store] The realtime socket could not be opened, so nothing is live.',
        error,
      )
    }
    const socket = this.#socket
    // An attempt that has not opened by the first beat counts as a missed pong.
    this.#awaitsPong = true
    this.#heartbeat = setInterval(() => this.#beat(), this.#options.heartbeatInterval ?? 10_000)
    socket.onopen = () => {
      this.#isOpen = true
      this.#awaitsPong = false
      this.#events.onOpen(this.#isLate)
      for (const listener of this.listeners) listener()
    }
    socket.onmessage = ({ data }: { data: unknown }) => {
      // Being let in proves nothing yet. A server may close at once, and each new connection has every live query read again.
      this.#failures = 0
      if (data === 'pong') [this.#awaitsPong, this.#setbacks] = [false, 0]
      else if (data === 'ping') socket.send('pong')
      else this.#events.onFrame(String(data))
    }
    socket.onclose = (event?: { code: number }) => {
      if (event?.code !== LOGIN_CHANGED_CODE) return this.#drop()
      this.dropAndBackOff()
      this.#events.onLoginChange()
    }
    // A close always follows. Without a listener, some implementations throw.
    socket.onerror = () => {}
  }

  #beat(): void {
    if (this.#awaitsPong) return this.#drop()
    this.#awaitsPong = true
    this.#socket!.send('ping')
  }

  #drop(): void {
    const { autoReconnect = true } = this.#options
    const { retries = Infinity, delay } = typeof autoReconnect === 'object' ? autoReconnect : {}
    this.close()
    this.#isLate = true
    if (!autoReconnect || (retries >= 0 && this.#failures >= retries)) return
    const wait = backOff(this.#failures++, FIRST_DELAY, MAX_DELAY)
    this.#reconnect = setTimeout(() => this.#connect(), delay ?? wait)
  }

  /** A quarter of the limit in each half second, which leaves room for frames that the network bunches up. */
  #drain(): void {
    if (!this.#pace) {
      this.#allowance = Math.ceil(this.#framesPerSecond / 4)
      this.#pace = setTimeout(() => {
        this.#pace = undefined
        if (this.#outbox.length) this.#drain()
      }, 500)
    }
    for (const frame of this.#outbox.splice(0, this.#allowance)) {
      this.#allowance--
      this.#socket!.send(frame)
    }
  }
}
