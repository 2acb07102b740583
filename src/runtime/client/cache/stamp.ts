import { type ParsedVersion, parseVersion } from '../../model/version'

/** How old a piece of knowledge is. A read is as old as its start, and a change as old as its arrival. */
export interface Stamp {
  /** Rises with each stamp made in this process. */
  at: number
  version?: ParsedVersion
}

let now = 0

export function stampNow(version?: unknown): Stamp {
  return { at: ++now, version: parseVersion(version) }
}

/** Versions from one server node give the true order. Otherwise this client's own order of events has to do. */
export function isNewer(a: Stamp | undefined, b: Stamp | undefined): boolean {
  if (!a || !b) return !!a
  return a.version && a.version.node === b.version?.node ? a.version.tick > b.version.tick : a.at > b.at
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
