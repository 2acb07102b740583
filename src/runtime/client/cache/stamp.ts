import { type ParsedVersion, parseVersion } from '../../model/protocol/version'

/** How old a piece of knowledge is. A read is as old as its start, and a change as old as its arrival. */
export interface Stamp {
  /** Rises with each stamp made in this process. */
  at: number
  version?: ParsedVersion
  /** For an answer, the values of `at` between which the server has made it. */
  span?: [asked: number, arrived: number]
}

/** What is stored on the device is older than anything that the server says. */
export const STORED: Stamp = { at: 0 }

let now = 0

export function stampNow(version?: unknown): Stamp {
  return { at: ++now, version: parseVersion(version) }
}

/** For an answer that has just arrived. */
export function stampResponse(
  asked: Stamp,
  version: unknown,
  kind: 'read' | 'write' = 'read',
): Stamp {
  const arrived = ++now
  return {
    at: kind === 'read' ? asked.at : arrived,
    version: parseVersion(version),
    span: [asked.at, arrived],
  }
}

/** Versions from one server node give the true order. Otherwise this client's own order of events has to do. */
export function isNewer(a: Stamp | undefined, b: Stamp | undefined): boolean {
  if (!a || !b) return !!a
  return a.version && a.version.node === b.version?.node
    ? a.version.tick > b.version.tick
    : a.at > b.at
}

/**
 * The news has come later, but the clocks of the two nodes say that it is the older. Clocks can be wrong and messages
 * can be late, so neither is believed, unless it was asked for after the other had arrived.
 */
export function isDisputed(news: Stamp, held: Stamp | undefined): boolean {
  if (!news.version || !held?.version || news.version.node === held.version.node) return false
  return (
    news.version.tick < held.version.tick &&
    !isNewer(held, news) &&
    (news.span?.[0] ?? 0) < (held.span?.[1] ?? held.at)
  )
}

/** Two nodes have made these answers while both were awaited, so nothing tells which came first. */
export function areConcurrent(a: Stamp | undefined, b: Stamp | undefined): boolean {
  return (
    !!a?.span &&
    !!b?.span &&
    a.version?.node !== b.version?.node &&
    a.span[0] < b.span[1] &&
    b.span[0] < a.span[1]
  )
}

export function newest(a: Stamp | undefined, b: Stamp): Stamp {
  return isNewer(a, b) ? a! : b
}

/**
 * The age below which an answer is out of date. Stamps of different kinds have no one order, so it keeps the newest of
 * each: a late frame with an old version must not cancel a doubt that the client itself has had.
 */
export class Floor {
  readonly #stamps: Stamp[] = []

  raise(stamp: Stamp): void {
    const kind = this.#stamps.findIndex(other => other.version?.node === stamp.version?.node)
    if (kind < 0) this.#stamps.push(stamp)
    else this.#stamps[kind] = newest(this.#stamps[kind], stamp)
  }

  isAbove(answer: Stamp): boolean {
    return this.#stamps.some(stamp => isNewer(stamp, answer))
  }
}
