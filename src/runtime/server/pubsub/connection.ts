/**
 * Keeps one node connected to a broker, whichever broker that is.
 *
 * A broker sends each packet back to its sender too. The connection counts as working only while
 * these echoes arrive, so a connection that is open and delivers nothing is noticed. A lost
 * connection is opened again with back-off. No failure of the broker is thrown, and each outage is
 * logged once.
 */
import { randomId } from '../../model/random-id'
import { backOff } from '../../model/delays'
import { log } from '../log'
import { PacketReader, PacketWriter, parsePacket } from './packets'

/** One connection of a broker's client, subscribed to one subject. */
export interface Link {
  /** Packets must keep their order, and must be delivered to the sender too. */
  send: (packet: string) => unknown
  close: () => unknown
}

/** What differs between brokers. A broker's client must not reconnect by itself. */
export interface Broker {
  /** The broker's name in the log. */
  name: string
  /** The most ASCII characters in one packet. */
  maxLength: number
  connect: (subject: string, onPacket: (text: string) => void, onLost: () => void) => Promise<Link>
  /** Advice for the log, in case a connection is open and delivers nothing. */
  noDeliveryHint?: string
}

export interface ConnectionOptions {
  subject: string
  heartbeatInterval: number
  /** Gets each message of another node. After a gap, the start of a message may be missing. */
  onMessage: (message: string) => void
  /** Called when messages may have been lost. */
  onGap: () => void
  /** Called each time that the connection begins to work. */
  onWorking: () => void
}

const HEARTBEAT = ''
const FIRST_RETRY_DELAY = 150
const MAX_RETRY_DELAY = 4000
/** After more heartbeats than this without an echo, a connection counts as broken. */
const MAX_MISSED_ECHOES = 2
/** After more heartbeats than this, a connection that has never worked is replaced. */
const MAX_MISSED_FIRST_ECHOES = 12
/** Another node is forgotten after this many heartbeat intervals of silence. */
const FORGET_AFTER_HEARTBEATS = 100

export class BrokerConnection {
  readonly #broker: Broker
  readonly #options: ConnectionOptions
  readonly #node = randomId().slice(0, 12)
  readonly #reader = new PacketReader()
  readonly #writer: PacketWriter
  readonly #heartbeatTimer: ReturnType<typeof setInterval>
  #retryTimer: ReturnType<typeof setTimeout> | undefined
  #link: Link | undefined
  /** Whether an echo has arrived over the current link. */
  #isWorking = false
  /** Heartbeats since the current link began to work. */
  #workingHeartbeats = 0
  /** Heartbeats since the last echo, or since the link was opened. */
  #missedEchoes = 0
  /** Links that were lost or could not be opened since the last echo. */
  #failures = 0
  #hasWarned = false
  #isClosed = false

  constructor(broker: Broker, options: ConnectionOptions) {
    this.#broker = broker
    this.#options = options
    this.#writer = new PacketWriter(this.#node, broker.maxLength)
    this.#heartbeatTimer = setInterval(() => this.#heartbeat(), options.heartbeatInterval)
    this.#heartbeatTimer.unref?.()
    void this.#connect()
  }

  /** Sends ASCII text. Without a link the packets are dropped, and other nodes notice the gap. */
  send(message: string): void {
    for (const packet of this.#writer.split(message)) {
      void ignoreFailure(() => this.#link?.send(packet))
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    clearInterval(this.#heartbeatTimer)
    clearTimeout(this.#retryTimer)
    await ignoreFailure(() => this.#link?.close())
  }

  async #connect(): Promise<void> {
    let link: Link | undefined
    const onPacket = (text: string): void => this.#receive(text)
    const onLost = (): void => {
      // A client may report a loss several times, and also while it is connecting.
      if (link && link === this.#link) this.#reconnectLater()
    }

    try {
      link = await this.#broker.connect(this.#options.subject, onPacket, onLost)
      if (this.#isClosed) {
        await link.close()
        return
      }
      this.#link = link
      this.#missedEchoes = 0
      this.send(HEARTBEAT)
    } catch (error) {
      this.#warnOnce(`${this.#broker.name} cannot be reached (${(error as Error).message}).`)
      this.#reconnectLater()
    }
  }

  #reconnectLater(): void {
    const lost = this.#link
    this.#link = undefined
    this.#isWorking = false
    void ignoreFailure(() => lost?.close())
    if (this.#isClosed) return

    const delay = backOff(this.#failures++, FIRST_RETRY_DELAY, MAX_RETRY_DELAY)
    this.#retryTimer = setTimeout(() => this.#connect(), delay)
    this.#retryTimer.unref?.()
  }

  #receive(text: string): void {
    const packet = parsePacket(text)
    if (!packet) return
    if (packet.node === this.#node) return this.#receiveEcho()

    const knowsAllNodes = this.#isWorking && this.#workingHeartbeats > 1
    const { hasGap, message } = this.#reader.read(packet, knowsAllNodes)
    if (hasGap) this.#options.onGap()
    if (message) this.#options.onMessage(message)
  }

  #receiveEcho(): void {
    this.#missedEchoes = 0
    this.#failures = 0
    if (this.#isWorking) return

    this.#isWorking = true
    this.#workingHeartbeats = 0
    if (this.#hasWarned) log.info(`${this.#broker.name} works again.`)
    this.#hasWarned = false
    this.#options.onWorking()
    // Whatever other nodes have sent until now has not arrived here.
    this.#options.onGap()
  }

  #heartbeat(): void {
    const maxSilence = FORGET_AFTER_HEARTBEATS * this.#options.heartbeatInterval
    this.#reader.forgetSilentSince(Date.now() - maxSilence)

    if (this.#isWorking) this.#workingHeartbeats++
    if (this.#link) this.#checkEchoes()
    this.send(HEARTBEAT)
  }

  #checkEchoes(): void {
    this.#missedEchoes++
    if (this.#missedEchoes <= MAX_MISSED_ECHOES) return
    if (this.#isWorking) return this.#reconnectLater()

    // This link has never delivered anything, and a new one is unlikely to. Reporting a gap at each
    // heartbeat makes the node poll for changes instead.
    const { name, noDeliveryHint = '' } = this.#broker
    this.#warnOnce(
      `${name} takes messages and delivers none, so this server polls. ${noDeliveryHint}`,
    )
    this.#options.onGap()
    if (this.#missedEchoes > MAX_MISSED_FIRST_ECHOES) this.#reconnectLater()
  }

  #warnOnce(problem: string): void {
    if (this.#hasWarned || this.#isClosed) return
    this.#hasWarned = true
    log.warn(`${problem} Until it works, other servers' writes may reach this one's clients late.`)
  }
}

async function ignoreFailure(action: () => unknown): Promise<void> {
  try {
    await action()
  } catch {
    // A lost packet shows as a gap, and a broken link as missing echoes.
  }
}
