/** Makes stamps. The rules by which they are compared are in freshness.ts. */
import { parseVersion } from '../../model/protocol/version'
import type { Stamp } from './freshness'

export type { Stamp }

/** The stamp of what is stored on the device, which is older than anything from the server. */
export const STORED: Stamp = { at: 0 }

/** The client's own order of events. It rises with each stamp that is made in this process. */
let clock = 0

/** Stamps something that happens now: a message arrives, a request is sent, a view goes stale. */
export function stampNow(version?: unknown): Stamp {
  return { at: ++clock, version: parseVersion(version) }
}

/** Stamps a response that has just arrived. A read counts from `sent`, and a write from now. */
export function stampResponse(
  sent: Stamp,
  version: unknown,
  kind: 'read' | 'write' = 'read',
): Stamp {
  const arrived = ++clock
  return {
    at: kind === 'read' ? sent.at : arrived,
    version: parseVersion(version),
    span: [sent.at, arrived],
  }
}
