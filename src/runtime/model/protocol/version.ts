/**
 * A reading of one node's clock, as `<node>:<tick>`. A write gets its version after it commits, and
 * a read before it starts. So a response reflects every write that has an earlier version from the
 * same node.
 */
import { randomId } from '../random-id'

export type Version = string

export interface ParsedVersion {
  node: string
  /** Microseconds since 1970, strictly rising on each node. */
  tick: number
}

/** Returns `undefined` for anything that is not a version. */
export function parseVersion(version: unknown): ParsedVersion | undefined {
  if (typeof version !== 'string') return undefined
  const [, node, tick] = /^(\w+):(\d+)$/.exec(version) ?? []
  return node ? { node, tick: Number(tick) } : undefined
}

/** The later of two versions from one node. */
export function latest(a: Version, b: Version): Version {
  // Only the ticks differ, and a longer number is the larger.
  const isLater = a.length === b.length ? a > b : a.length > b.length
  return isLater ? a : b
}

/** Creates the clock of a new node. Each call of the clock returns a later version. */
export function createClock(): () => Version {
  let node: string | undefined
  let tick = 0
  return () => {
    // Cloudflare Workers give no random bits before the first request, so the id is made late.
    node ??= randomId().slice(0, 8)
    tick = Math.max(tick + 1, Date.now() * 1000)
    return `${node}:${tick}`
  }
}
