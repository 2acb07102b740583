import { randomId } from '../../model/protocol/version'
import { backOff } from '../../model/waiting'
import { log } from '../log'
import { createMemoryPubSub, type RstoreDrizzlePubSub } from './pubsub'

/** One connection to a broker, subscribed to one subject. */
export interface Link {
  /** What is sent keeps its order, and comes back to the sender too. */
  send: (text: string) => unknown
  close: () => unknown
}

/** What differs between brokers. Coming back after an outage is not among it. */
export interface Broker {
  name: string
  /** The most ASCII characters in one message. */
  maxLength: number
  connect: (subject: string, onMessage: (text: string) => void, onLost: () => void) => Promise<Link>
  /** What to do when a connection is open and yet delivers nothing. */
  ifDeaf?: string
}

export interface BrokerOptions {
  /** Keeps apart the apps that share a broker. Default: `rstore`. */
  subject?: string
  /** Milliseconds between the messages by which nodes notice a loss. Default: 5,000. */
  heartbeatInterval?: number
}

/** A pub/sub over a broker. It never throws for the broker's sake, and tells of what that has lost. */
export type BrokerPubSub = Required<RstoreDrizzlePubSub> & {
  /** Resolves when it first hears itself. */ ready: Promise<void>
}

const HEADER_ROOM = 64
const MAX_DELAY = 4000

/**
 * A message is `<node> <number> <more> <text>`. Each node numbers all that it sends, heartbeats too, whether or not the
 * broker takes it. So any loss, on either side, shows as a missing number, and a long text can go in parts.
 */
export function createBrokerPubSub(
  broker: Broker,
  { subject = 'rstore', heartbeatInterval = 5000 }: BrokerOptions = {},
): BrokerPubSub {
  const local = createMemoryPubSub()
  const self = randomId().slice(0, 12)
  const senders = new Map<string, { number: number; parts: string | undefined; heardAt: number }>()
  const gapListeners = new Set<() => void>()
  let link: Link | undefined
  let count = 0
  let failures = 0
  /** Heartbeats since this node last heard itself, or connected. */
  let unheard = 0
  /** Heartbeats for which it has been hearing itself. */
  let heard = -1
  let isWarned = false
  let isClosed = false
  let retry: ReturnType<typeof setTimeout> | undefined
  let markReady!: () => void
  const ready = new Promise<void>(resolve => (markReady = resolve))

  const reportGap = (): void => gapListeners.forEach(listener => listener())
  function warn(message: string): void {
    if (!isWarned && !isClosed) {
      log.warn(
        `${message} Until it works, this server's clients may hear late of other servers' writes.`,
      )
    }
    isWarned = true
  }

  function send(text: string): void {
    const size = broker.maxLength - HEADER_ROOM
    for (let start = 0; start < text.length || !start; start += size) {
      const message = `${self} ${++count} ${+(start + size < text.length)} ${text.slice(start, start + size)}`
      void (async () => link?.send(message))().catch(() => {})
    }
  }

  function receive(message: string): void {
    const [, node, number, more, text] = /^(\w+) (\d+) ([01]) (.*)$/s.exec(message) ?? []
    if (!node) return
    if (node === self) return hearSelf()
    const last = senders.get(node)
    // A node that this one has never heard may simply have started first.
    const hasGap = last ? Number(number) !== last.number + 1 : Number(number) > 1 && heard > 1
    const parts = (hasGap ? '' : (last?.parts ?? '')) + text
    senders.set(node, {
      number: Number(number),
      parts: more === '1' ? parts : undefined,
      heardAt: Date.now(),
    })
    if (hasGap) reportGap()
    if (more === '1' || !parts) return
    try {
      local.publish('update', JSON.parse(parts))
    } catch {
      // It is the end of a text whose start was lost.
      reportGap()
    }
  }

  function hearSelf(): void {
    unheard = failures = 0
    if (heard >= 0) return
    heard = 0
    if (isWarned) log.info(`${broker.name} works again.`)
    isWarned = false
    markReady()
    reportGap()
  }

  async function connect(): Promise<void> {
    let opened: Link | undefined
    try {
      opened = await broker.connect(subject, receive, () => opened && opened === link && lose())
      if (isClosed) return void (await opened.close())
      link = opened
      unheard = 0
      send('')
    } catch (error) {
      warn(`${broker.name} cannot be reached (${(error as Error).message}).`)
      lose()
    }
  }

  function lose(): void {
    const lost = link
    link = undefined
    heard = -1
    void (async () => lost?.close())().catch(() => {})
    if (isClosed) return
    retry = setTimeout(connect, backOff(failures++, 150, MAX_DELAY))
    retry.unref?.()
  }

  const heartbeat = setInterval(() => {
    for (const [node, { heardAt }] of senders) {
      if (heardAt < Date.now() - 100 * heartbeatInterval) senders.delete(node)
    }
    if (heard >= 0) heard++
    if (link && ++unheard > 2) {
      // A connection that has never delivered anything will not after a new try either, so the clients are left to poll.
      if (heard < 0) {
        warn(
          `${broker.name} takes messages and delivers none, so this server polls. ${broker.ifDeaf ?? ''}`,
        )
        reportGap()
      }
      if (heard >= 0 || unheard > 12) lose()
    }
    send('')
  }, heartbeatInterval)
  heartbeat.unref?.()
  void connect()

  return {
    ready,
    subscribe: local.subscribe,
    publish(channel, payload) {
      // As ASCII, the text can be cut anywhere, and no database's encoding refuses it.
      const text = JSON.stringify(payload).replace(
        /[^\x20-\x7E]/g,
        character => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
      )
      send(text)
      // This node's own sockets do not wait for the broker.
      local.publish(channel, JSON.parse(text))
    },
    onGap(callback) {
      gapListeners.add(callback)
      return () => void gapListeners.delete(callback)
    },
    async close() {
      isClosed = true
      clearInterval(heartbeat)
      clearTimeout(retry)
      await (async () => link?.close())().catch(() => {})
    },
  }
}
