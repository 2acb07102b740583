/**
 * A reading of one server node's clock, as `<node>:<tick>`. A write is stamped after it commits and a read before it
 * starts, so an answer reflects every write that has an earlier version from the same node.
 */
export type Version = string

export interface ParsedVersion {
  node: string
  /** Microseconds since 1970, strictly rising on each node. */
  tick: number
}

export function parseVersion(version: unknown): ParsedVersion | undefined {
  const [, node, tick] = (typeof version === 'string' && /^(\w+):(\d+)$/.exec(version)) || []
  return node ? { node, tick: Number(tick) } : undefined
}

/** The later of two versions from one node. */
export function latest(a: Version, b: Version): Version {
  return (a.length === b.length ? a > b : a.length > b.length) ? a : b
}

/** Gives the next version of a new node at each call. */
export function createClock(): () => Version {
  // Cloudflare Workers give no random bits before the first request.
  let node: string | undefined
  let tick = 0
  return () =>
    `${(node ??= randomId().slice(0, 8))}:${(tick = Math.max(tick + 1, Date.now() * 1000))}`
}

/** Asking for random bits costs about the same however many they are. */
let spare: number[] = []

/** 128 random bits. `crypto.randomUUID` is missing on pages served over plain HTTP. */
export function randomId(): string {
  if (!spare.length) spare = [...crypto.getRandomValues(new Uint32Array(256))]
  return spare
    .splice(-4)
    .map(word => word.toString(16).padStart(8, '0'))
    .join('')
}
