/**
 * Decides which version of a row wins. No other file compares stamps.
 *
 * Responses and messages travel apart and can overtake each other, so what arrives last need not be
 * the newest. Each therefore gets a stamp, and the cache keeps the stamp of what it holds. A late
 * message cannot undo a newer row because its stamp loses to the row's stamp (rules 1 and 2). Where
 * the stamps contradict each other, the client does not guess, but refetches (rules 3 and 4).
 *
 * 1. Same node: the later version wins. A server node gives a write its version after the commit,
 *    and a read its version before the start. So a response reflects every write that has an
 *    earlier version from that node. With the change log, all nodes count as one, since versions
 *    are positions in the log. A change's row is then read back, and has the version of that read.
 *    A response may also reflect later writes. If two writes to a row commit during a read, the
 *    first one's message thus beats a response that has the second, until the second one's message
 *    arrives.
 *
 * 2. Otherwise the client's own order of events wins. A read counts from when it was sent, since it
 *    may have missed anything later. A change counts from when it arrived.
 *
 * 3. Disputed: what wins by rule 2, be it held or incoming, has the older version from another
 *    node. Either a message was late or a clock is wrong. The client keeps the row that it shows,
 *    and the views of that row refetch. If no view in use can refetch, rule 2 stands. A request
 *    that was sent after the held state had arrived is never disputed, so the refetch ends the
 *    dispute.
 *
 * 4. Own writes. The response to a write is a change like any other, but the server normally sends
 *    the writer no message about it. So nothing would correct a wrong order later. Unless rule 1
 *    applies, the client applies rules 2 and 3 and then also refetches, in three cases:
 *    a. It has learned something else of the row while the write was in flight.
 *    b. Someone else's change arrives next after the write. That change may be the earlier one.
 *    c. A view's read and the write were in flight at the same time (they are concurrent).
 *    A pending write has no stamp. It stays on top of whichever confirmed state wins.
 *
 * 5. A delete leaves a tombstone: an entry with a stamp and no row. Older states lose to that stamp
 *    and cannot revive the row, until the entry is swept, which is a third of `gcTime` later at
 *    the earliest. A row that is only missing from a response may still exist, so it gets a stale
 *    mark instead. A state from before the mark is treated as disputed.
 *
 * 6. A partial read stamps only the fields that it brings, and each field keeps its newest value.
 *    A delete has to be at least as new as every field.
 *
 * 7. Rows that were stored on the device have the stamp `STORED`, which loses to every other.
 *
 * 8. A view's response wins and loses as a whole, by rules 1 and 2. Only a newer change or a
 *    pending write adds a row to it. The response is out of date once the view has been invalidated
 *    with a newer stamp, and is discarded if it was requested before the cache was cleared.
 */
import type { Row } from '../../model/schema/catalog'
import type { ParsedVersion } from '../../model/protocol/version'

/** How old a response, a change or a cached row is. */
export interface Stamp {
  /** The place in the client's own order of events. */
  at: number
  /** The reading of the server node's clock, if the server gave one. */
  version?: ParsedVersion
  /** For a response, the values of `at` between which its request was in flight. */
  span?: [sent: number, arrived: number]
}

/** What the rules need to know of a cached row. `Entry` explains each member. */
export interface HeldRow {
  readonly confirmed?: Row
  readonly stamp?: Stamp
  readonly fieldStamps?: ReadonlyMap<string, Stamp>
  readonly newestStamp?: Stamp
  readonly changeStamp?: Stamp
  readonly staleSince?: Stamp
}

// The order of two stamps

/** Rules 1 and 2. Any stamp is newer than none, and of two equal stamps neither is newer. */
export function isNewer(a: Stamp | undefined, b: Stamp | undefined): boolean {
  if (!a || !b) return !!a
  if (a.version && a.version.node === b.version?.node) return a.version.tick > b.version.tick
  return a.at > b.at
}

/** The stamp that wins. A tie goes to the incoming one. */
export function newest(held: Stamp | undefined, incoming: Stamp): Stamp {
  return held && isNewer(held, incoming) ? held : incoming
}

/** Two stamps without a version count as having the same source: the client itself. */
function haveSameSource(a: Stamp, b: Stamp | undefined): boolean {
  return a.version?.node === b?.version?.node
}

/** Rule 3: the client's order and the versions of two nodes contradict each other. */
function isDisputed(incoming: Stamp, held: Stamp | undefined): boolean {
  if (!incoming.version || !held?.version || haveSameSource(incoming, held)) return false

  if (isNewer(held, incoming)) return incoming.version.tick > held.version.tick

  // A message has no request, so the server may have sent it at any time.
  const requestedAt = incoming.span?.[0] ?? 0
  const heldSince = held.span?.[1] ?? held.at
  const hasOlderVersion = incoming.version.tick < held.version.tick
  return hasOlderVersion && requestedAt < heldSince
}

// A state of a row, or its deletion, arrives

/** Rules 1, 2 and 5 to 7: whether to ignore a state of a row, or with no `row`, its deletion. */
export function isSuperseded(held: HeldRow, row: Row | undefined, stamp: Stamp): boolean {
  return isNewer(row ? held.stamp : held.newestStamp, stamp)
}

/** Rule 6: the fields of an incoming row, but for those that a newer partial read has brought. */
export function winningFields(held: HeldRow, row: Row, stamp: Stamp): Row {
  const fields = Object.entries(row)
  return Object.fromEntries(fields.filter(([name]) => !isNewer(held.fieldStamps?.get(name), stamp)))
}

/** Rules 3 and 5: whether it is unclear which state is the older, so that a refetch is safer. */
export function mayBeOlder(held: HeldRow, stamp: Stamp): boolean {
  const missingSince = !held.confirmed && held.staleSince
  if (missingSince) return isNewer(missingSince, stamp) || isDisputed(stamp, missingSince)
  return isDisputed(stamp, held.newestStamp)
}

/** Rule 5: whether the row has a stale mark, and an incoming state is new enough to remove it. */
export function clearsStaleMark(held: HeldRow, stamp: Stamp): boolean {
  return !!held.staleSince && !isNewer(held.staleSince, stamp)
}

// This client's own writes

const ownWrites = new WeakSet<Stamp>()

/** Records the stamp of an update or a delete that this client has made, for rule 4. */
export function recordOwnWrite(stamp: Stamp): void {
  ownWrites.add(stamp)
}

/**
 * Rules 4a and 4b: whether a change may be out of order with what is held, so that the row has to
 * be refetched. `sentAt` is given if the change is this client's own write.
 */
export function racesWithOwnWrite(held: HeldRow, stamp: Stamp, sentAt?: Stamp): boolean {
  const isUnordered = (other: Stamp | undefined): other is Stamp =>
    !!other && !(other.version && haveSameSource(other, stamp))

  if (!sentAt) return isUnordered(held.changeStamp) && ownWrites.has(held.changeStamp)

  // One client's writes keep their order, so they do not race with each other.
  return [held.changeStamp, held.newestStamp, held.staleSince].some(
    other => isUnordered(other) && other.at > sentAt.at && !ownWrites.has(other),
  )
}

/**
 * Rule 4c: if the row's last write and a view's read were concurrent, gives the stamp with which to
 * invalidate the view. The write wins by rule 2, but the read may have seen a still later write
 * whose message was missed. The stamp has no version, so it beats the read by the client's order.
 */
export function concurrentWriteStamp(held: HeldRow, read: Stamp | undefined): Stamp | undefined {
  const write = held.changeStamp
  if (!write?.span || !read?.span || haveSameSource(write, read)) return undefined

  const overlaps = write.span[0] < read.span[1] && read.span[0] < write.span[1]
  return overlaps ? { at: write.at } : undefined
}

// A cached row is compared with a response

/** Rule 8: whether the row has been written since the response, and not merely read. */
export function hasChangedSince(held: HeldRow, response: Stamp): boolean {
  return isNewer(held.changeStamp, response)
}

/** Whether a read or a change has told the client something of the row that beats the stamp. */
export function hasNewerState(held: HeldRow, stamp: Stamp): boolean {
  return isNewer(held.newestStamp, stamp)
}

/** Rule 5: whether a response beats all that is held, so that the row's absence from it counts. */
export function provesMissing(held: HeldRow, response: Stamp): boolean {
  return isNewer(response, held.newestStamp)
}

/** Whether the row's newest state is from another node, and so may in truth predate a response. */
export function isFromOtherNode({ newestStamp }: HeldRow, response: Stamp | undefined): boolean {
  return !!newestStamp?.version && !haveSameSource(newestStamp, response)
}

/** Whether the row has a stale mark, and no read has confirmed it since its last change. */
export function isStaleChange({ confirmed, stamp, changeStamp, staleSince }: HeldRow): boolean {
  return !!confirmed && !!staleSince && !!stamp && stamp === changeStamp
}

// A view's response arrives

/** Rule 8: whether the outcome of a read is to be ignored, since a newer response is held. */
export function isOvertaken(read: Stamp, heldResponse: Stamp | undefined): boolean {
  return isNewer(heldResponse, read)
}

/** Rule 8: whether something began before the cache was cleared, perhaps for another user. */
export function predatesClear(cache: { readonly clearedAt?: Stamp }, started: Stamp): boolean {
  return isNewer(cache.clearedAt, started)
}

/**
 * Rule 8: the stamps with which a view has been invalidated. A response below the floor is out of
 * date. Stamps from different sources have no single order, so the floor keeps the newest of each
 * source. Otherwise a late message with an old version could cancel the client's own invalidation.
 */
export class Floor {
  readonly #stamps: Stamp[] = []

  raise(stamp: Stamp): void {
    const position = this.#stamps.findIndex(other => haveSameSource(other, stamp))
    const held = this.#stamps[position]
    // A response from this source is compared by version, and any other by `at`. Each must rise.
    if (held) this.#stamps[position] = { ...newest(held, stamp), at: Math.max(held.at, stamp.at) }
    else this.#stamps.push(stamp)
  }

  isAbove(response: Stamp): boolean {
    return this.#stamps.some(stamp => isNewer(stamp, response))
  }
}
