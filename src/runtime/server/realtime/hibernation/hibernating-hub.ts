/**
 * The sockets of a Durable Object, which Cloudflare takes out of memory after about ten idle
 * seconds while the sockets stay open. This gets the object's events, wakes a hub for them
 * (awake-hub.ts), and sets the alarm that takes the place of that hub's timers.
 *
 * Invariants:
 * - Events are handled in the order of their arrival, also while the hub is waking.
 * - While there are sockets, an alarm is set for no later than their next reauthorization.
 * - Without sockets, the object reads no log and sets no alarm.
 */
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { DEFAULT_RECHECK_INTERVAL } from '../hub'
import { attach, attachmentOf, openSocketsOf, updateAttachment } from './attachment'
import { AwakeHub, type AwakeHubContext, closeUnrestored } from './awake-hub'
import type { HeldSocket, Upgrade } from './platform'
import { SocketRecords } from './socket-records'

export interface HibernatingHubOptions {
  recheckInterval?: number
  /** Milliseconds between reads of the log. By default, a quiet log is read at each recheck. */
  pollInterval?: number
}

/** After a write or a subscription, the log is read at this interval for so many milliseconds. */
const BUSY_POLL_INTERVAL = 1000
const BUSY_TIME = 5000
/** The part of the interval after which a recheck begins, so that it ends in time. */
const RECHECK_LEAD = 0.9

export class HibernatingHub {
  readonly #context: AwakeHubContext
  readonly #options: HibernatingHubOptions
  #awake: Promise<AwakeHub> | undefined
  #nextRecheck = 0
  #busyUntil = 0
  #isProbeDue = false
  /** The time of the alarm that has been set since the last one rang. */
  #alarm = Infinity

  constructor(context: Omit<AwakeHubContext, 'records'>, options: HibernatingHubOptions) {
    this.#context = { ...context, records: new SocketRecords(context.state) }
    this.#options = options
  }

  async open(socket: HeldSocket, upgrade: Upgrade): Promise<void> {
    // The hub is woken first, or it would try to restore this socket.
    const waking = this.#wake()
    attach(socket)
    await (await waking).open(socket, upgrade)
    await this.#setAlarm()
  }

  async receive(socket: HeldSocket, message: string): Promise<void> {
    updateAttachment(socket, { heardAt: Date.now() })
    const awake = await this.#wake().catch(error => {
      // The message is lost, so the client has to start afresh.
      closeUnrestored(socket)
      throw error
    })

    await awake.receive(socket, message)
    if (message !== 'ping' && message !== 'pong') this.#markBusy()
    await this.#setAlarm()
  }

  /** This wakes no hub, so the other sockets are not restored for it. */
  async end(socket: HeldSocket): Promise<void> {
    if (!attachmentOf(socket)) return
    await (await this.#awake)?.end(socket)
    await this.#context.records.delete(socket)
  }

  /** Takes the changes that the Worker has published. Without any, it says that some may follow. */
  async notify(changes: RstoreDrizzleRealtimePayload[]): Promise<void> {
    if (!this.#awake && !this.#hasSockets()) return

    const awake = await this.#wake()
    this.#markBusy()
    await this.#setAlarm()
    await awake.catchUp(changes)
  }

  async onAlarm(): Promise<void> {
    this.#alarm = Infinity
    if (!this.#hasSockets()) return this.#rest()

    // Restoring a socket authorizes it, so a hub that has to be woken needs no recheck.
    const isRecheckDue = !!this.#awake && Date.now() >= this.#nextRecheck
    if (isRecheckDue) this.#beginRecheck()
    const waking = this.#wake()
    // The next alarm is set first, in case the work below fails or hangs.
    await this.#setAlarm()

    const awake = await waking
    if (isRecheckDue) await awake.reauthorize()
    const hasChanged = await awake.catchUp([])
    if (this.#isProbeDue) awake.probe()
    this.#isProbeDue = false

    if (hasChanged) this.#markBusy()
    await this.#setAlarm()
  }

  #wake(): Promise<AwakeHub> {
    if (this.#awake) return this.#awake

    this.#beginRecheck()
    const waking = AwakeHub.start(this.#context, openSocketsOf(this.#context.state))
    this.#awake = waking
    // The next event tries again.
    waking.catch(() => {
      if (this.#awake === waking) this.#awake = undefined
    })
    return waking
  }

  async #rest(): Promise<void> {
    const awake = this.#awake
    this.#awake = undefined
    await (await awake)?.stop()
    await this.#context.records.sweep()
  }

  #hasSockets(): boolean {
    return openSocketsOf(this.#context.state).length > 0
  }

  #markBusy(): void {
    this.#busyUntil = Date.now() + BUSY_TIME
  }

  #beginRecheck(): void {
    const { recheckInterval = DEFAULT_RECHECK_INTERVAL } = this.#options
    this.#nextRecheck = Date.now() + recheckInterval * RECHECK_LEAD
    this.#isProbeDue = true
  }

  async #setAlarm(): Promise<void> {
    const time = Math.min(this.#nextRecheck, Date.now() + this.#timeToNextRead())
    if (time >= this.#alarm) return
    this.#alarm = time
    await this.#context.state.storage.setAlarm(time)
  }

  #timeToNextRead(): number {
    if (!this.#context.realtime.extensions.onDemandHistory) return Infinity
    const isBusy = Date.now() < this.#busyUntil
    return this.#options.pollInterval ?? (isBusy ? BUSY_POLL_INTERVAL : Infinity)
  }
}
