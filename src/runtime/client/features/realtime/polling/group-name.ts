import { CLIENT_SECRET_HEADER } from '../../../../model/protocol/messages'
import type { Credentials } from './poll-sender'

// The constants of the 64-bit FNV-1a hash.
const OFFSET_BASIS = BigInt('0xcbf29ce484222325')
const PRIME = BigInt('0x100000001b3')

/**
 * The name of the channel for all tabs that would send a poll with the same headers. These are
 * hashed, since they may have a token. `crypto.subtle` is missing on plain HTTP.
 */
export function groupNameOf(apiUrl: string, credentials: Credentials): string {
  const shared = Object.entries(credentials).filter(([name]) => name !== CLIENT_SECRET_HEADER)

  let hash = OFFSET_BASIS
  for (const byte of new TextEncoder().encode(JSON.stringify(shared))) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * PRIME)
  }
  return `rstore-polls ${apiUrl} ${hash.toString(36)}`
}
