/**
 * The format in which nodes send messages through a broker. A message travels in one or more
 * packets, each of the form `<node> <number> <more> <text>`:
 *
 * - `node` is the random id of the sender.
 * - `number` counts the sender's packets, whether or not the broker has taken them. So any loss, on
 *   the sender's side or the receiver's, shows as a missing number.
 * - `more` is 1 if the message continues in the next packet, and otherwise 0.
 * - `text` is a part of the message. A heartbeat is a packet whose text is empty.
 */

/** The characters that a packet reserves for everything but its text. */
const HEADER_LENGTH = 64

export interface Packet {
  node: string
  number: number
  hasMore: boolean
  text: string
}

/** Writes JSON in ASCII alone, which can be cut anywhere and fits every database's encoding. */
export function toAsciiJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^\x20-\x7E]/g, escapeCharacter)
}

function escapeCharacter(character: string): string {
  const hex = character.charCodeAt(0).toString(16)
  return `\\u${hex.padStart(4, '0')}`
}

/** Returns `undefined` for a text that is no packet, such as another program's message. */
export function parsePacket(packet: string): Packet | undefined {
  const [, node, number, more, text = ''] = /^(\w+) (\d+) ([01]) (.*)$/s.exec(packet) ?? []
  if (!node) return undefined
  return { node, number: Number(number), hasMore: more === '1', text }
}

/** Splits one node's messages into numbered packets. */
export class PacketWriter {
  readonly #node: string
  readonly #maxTextLength: number
  #lastNumber = 0

  constructor(node: string, maxPacketLength: number) {
    this.#node = node
    this.#maxTextLength = maxPacketLength - HEADER_LENGTH
  }

  /** An empty message still makes one packet. */
  split(message: string): string[] {
    const packets: string[] = []
    let start = 0
    do {
      const end = start + this.#maxTextLength
      const more = end < message.length ? 1 : 0
      this.#lastNumber++
      packets.push(`${this.#node} ${this.#lastNumber} ${more} ${message.slice(start, end)}`)
      start = end
    } while (start < message.length)
    return packets
  }
}

interface Sender {
  lastNumber: number
  /** The start of a message whose last packet has not arrived yet. */
  unfinished: string
  lastReceivedAt: number
}

export interface ReadResult {
  /** Whether packets are missing between this one and the last from the same node. */
  hasGap: boolean
  /** The message that this packet ends. It is empty after a heartbeat, or if more is to come. */
  message: string
}

/** Joins the packets of other nodes into messages, and notices missing packets. */
export class PacketReader {
  readonly #senders = new Map<string, Sender>()

  /**
   * The first packet from a node may have any number, since that node may have started before this
   * one. `knowsAllNodes` rules that out: each running node's heartbeat would have arrived by now.
   */
  read({ node, number, hasMore, text }: Packet, knowsAllNodes: boolean): ReadResult {
    const sender = this.#senders.get(node)
    const hasGap = sender ? number !== sender.lastNumber + 1 : knowsAllNodes && number > 1
    const joined = sender && !hasGap ? sender.unfinished + text : text

    this.#senders.set(node, {
      lastNumber: number,
      unfinished: hasMore ? joined : '',
      lastReceivedAt: Date.now(),
    })
    return { hasGap, message: hasMore ? '' : joined }
  }

  /** Forgets the nodes from which nothing has arrived since the given time. */
  forgetSilentSince(time: number): void {
    for (const [node, { lastReceivedAt }] of this.#senders) {
      if (lastReceivedAt < time) this.#senders.delete(node)
    }
  }
}
