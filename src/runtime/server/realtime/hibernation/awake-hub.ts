/**
 * An object's hub from one waking to the next hibernation. It starts at the stored place in the
 * change log, and restores every socket before it moves on from there. So what has changed
 * meanwhile reaches the sockets as any change does, once and in order.
 *
 * Invariants:
 * - It leaves no timer running, since that would keep the object in memory.
 * - The stored cursor is the feed's whenever no work is under way. Only then can the object
 *   hibernate. If it is evicted in any other way, its sockets are closed with it.
 */
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { createClock } from '../../../model/protocol/version'
import type { ChangeFeed } from '../../changes/change-feed'
import { forEachConcurrently } from '../../concurrently'
import type { Extensions } from '../../extensions'
import { log } from '../../log'
import { createMemoryPubSub } from '../../pubsub/pubsub'
import type { RealtimeContext } from '../context'
import { createOnDemandHub } from '../on-demand-hub'
import { isOpen } from './attachment'
import type { HeldSocket, ObjectState, Upgrade } from './platform'
import { RecordedSocket, type RecordedSocketContext } from './recorded-socket'
import { probe } from './silence'
import type { SocketRecords } from './socket-records'

export interface AwakeHubContext extends Pick<RecordedSocketContext, 'fetchFor'> {
  realtime: RealtimeContext & { extensions: Pick<Extensions, 'onDemandHistory'> }
  state: ObjectState
  records: SocketRecords
}

const CURSOR_KEY = 'rstore:cursor'
const MAX_CONCURRENT_RESTORES = 32
/** The milliseconds for which the other sockets wait for the middleware and hooks of one. */
const RESTORE_TIMEOUT = 5000

export class AwakeHub {
  readonly stop: () => Promise<void>
  readonly #state: ObjectState
  readonly #socketContext: RecordedSocketContext
  readonly #pubsub = createMemoryPubSub()
  readonly #sockets = new Map<HeldSocket, RecordedSocket>()
  #storedCursor: string | undefined

  /** Resolves when each of the sockets is restored or closed. */
  static async start(context: AwakeHubContext, sockets: HeldSocket[]): Promise<AwakeHub> {
    const { storage } = context.state
    const from = sockets.length ? await storage.get<string>(CURSOR_KEY) : undefined
    await context.records.sweep()

    const awake = new AwakeHub(context, from)
    await awake.#restoreAll(sockets)
    return awake
  }

  private constructor({ realtime, state, records, fetchFor }: AwakeHubContext, from?: string) {
    // The object is a node of its own, even where it shares its isolate with the Worker.
    const node = { ...realtime, clock: createClock() }
    const { hub, stop } = createOnDemandHub(node, this.#pubsub, { from, hasTimers: false })
    this.stop = stop
    this.#state = state
    this.#socketContext = { hub, records, fetchFor }
    this.#storedCursor = from
  }

  /** The client gets the response to its upgrade only after this, so it cannot send any sooner. */
  async open(socket: HeldSocket, upgrade: Upgrade): Promise<void> {
    // A quiet log is read rarely, and what it has by now is from before this socket's time.
    await this.catchUp([])
    await this.#connect(socket, upgrade).save()
  }

  async receive(socket: HeldSocket, message: string): Promise<void> {
    const recorded = this.#sockets.get(socket)
    recorded?.connection.receive(message)
    await recorded?.save()
    // A resume moves the feed on.
    await this.#storeCursor()
  }

  async end(socket: HeldSocket): Promise<void> {
    const recorded = this.#sockets.get(socket)
    this.#sockets.delete(socket)
    await recorded?.end()
  }

  /** Sends out these changes and what is new in the log. Says whether the log had anything. */
  async catchUp(changes: RstoreDrizzleRealtimePayload[]): Promise<boolean> {
    const cursorBefore = this.#feed?.cursor
    for (const change of changes) this.#pubsub.publish('update', change)
    await this.#feed?.wake()
    await this.#storeCursor()
    return this.#feed?.cursor !== cursorBefore
  }

  async reauthorize(): Promise<void> {
    const connections = [...this.#socketContext.hub.connections]
    for (const connection of connections) connection.reauthorize()
    // One socket's slow hook must not hold back the changes of all.
    await withinTimeout(Promise.all(connections.map(connection => connection.whenHandled())))
  }

  /** Does what a client's ping would, if the platform did not answer it, and finds silent ones. */
  probe(): void {
    for (const [socket, { connection }] of this.#sockets) {
      if (isOpen(socket)) {
        connection.sendCursor()
        probe(this.#state, socket, connection)
      } else {
        void this.end(socket)
      }
    }
  }

  get #feed(): ChangeFeed | undefined {
    return this.#socketContext.hub.context.extensions.changeFeed
  }

  #connect(socket: HeldSocket, upgrade: Upgrade): RecordedSocket {
    const recorded = new RecordedSocket(this.#socketContext, socket, upgrade)
    this.#sockets.set(socket, recorded)
    return recorded
  }

  async #restoreAll(sockets: HeldSocket[]): Promise<void> {
    await this.#feed?.ready
    // The log was not running when the object hibernated.
    const hasGap = !this.#storedCursor && !!this.#feed?.cursor

    await forEachConcurrently(sockets, MAX_CONCURRENT_RESTORES, socket =>
      this.#restoreOrClose(socket, hasGap),
    )
    await this.#storeCursor()
  }

  async #restoreOrClose(socket: HeldSocket, hasGap: boolean): Promise<void> {
    const isRestored = await withinTimeout(this.#restore(socket, hasGap)).catch(error =>
      log.error('A socket could not be restored after hibernation.', error),
    )
    if (isRestored) return

    void this.end(socket)
    closeUnrestored(socket)
  }

  async #restore(socket: HeldSocket, hasGap: boolean): Promise<boolean> {
    const record = await this.#socketContext.records.read(socket)
    if (record) await this.#connect(socket, record.upgrade).restore(record, hasGap)
    return !!record
  }

  async #storeCursor(): Promise<void> {
    const cursor = this.#feed?.cursor
    if (!cursor || cursor === this.#storedCursor) return
    this.#storedCursor = cursor
    await this.#state.storage.put(CURSOR_KEY, cursor)
  }
}

/** The client then reconnects, and catches up. */
export function closeUnrestored(socket: HeldSocket): void {
  if (isOpen(socket)) socket.close(1012, 'The server could not restore this socket.')
}

/** Resolves to `undefined` if the work takes too long. */
function withinTimeout<T>(work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), RESTORE_TIMEOUT)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
