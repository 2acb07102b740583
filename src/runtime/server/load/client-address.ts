/** Works out the address under which a request or a socket is counted. */

/** Loopback, link-local and the ranges of private networks, which is where proxies are. */
const PRIVATE_IPV4 =
  /^(?:10|127|192\.168|169\.254|172\.(?:1[6-9]|2\d|3[01])|100\.(?:6[4-9]|[7-9]\d|1[01]\d|12[0-7]))\./
const PRIVATE_IPV6 = /^(?:::1$|f[cd][\da-f]{2}:|fe80:)/

/** Captures the IPv4 address in `1.2.3.4`, `1.2.3.4:80` and `::ffff:1.2.3.4`. */
const IPV4 = /^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/
/** Captures the IPv6 address in `[::1]:80`. */
const IN_BRACKETS = /^\[(.*)\]/
/** The longest text of an IP address. A header could hold a much longer one. */
const MAX_LENGTH = 53

/**
 * The client's address, or `undefined` if it cannot be told from that of other clients.
 *
 * @param peer The other end of the connection.
 * @param forwardedFor The header `X-Forwarded-For`.
 * @param trustProxy How many proxies are in front of the server, if the app has said so.
 */
export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | undefined,
  trustProxy: number | undefined,
): string | undefined {
  if (trustProxy && forwardedFor) {
    // Each proxy adds its own peer at the end. All before those entries is the client's own word.
    const [entry = ''] = forwardedFor.split(',').slice(-trustProxy)
    return networkOf(bareAddress(entry.trim().slice(0, MAX_LENGTH)))
  }
  if (!peer) return undefined

  const address = bareAddress(peer)
  const mayBeProxy = trustProxy !== 0 && (PRIVATE_IPV4.test(address) || PRIVATE_IPV6.test(address))
  return mayBeProxy ? undefined : networkOf(address)
}

function bareAddress(text: string): string {
  const lowerCase = text.toLowerCase()
  const address = IN_BRACKETS.exec(lowerCase)?.[1] ?? lowerCase
  return IPV4.exec(address)?.[1] ?? address
}

/** An IPv6 client chooses the second half of its address freely, so only the first half counts. */
function networkOf(address: string): string {
  if (!address.includes(':')) return address

  const [head = [], tail = []] = address.split('::').map(part => (part ? part.split(':') : []))
  const omitted = Math.max(0, 8 - head.length - tail.length)
  const groups = [...head, ...Array.from({ length: omitted }, () => '0'), ...tail]
  const prefix = groups.slice(0, 4).map(group => group.replace(/^0+(?=.)/, ''))
  return `${prefix.join(':')}::/64`
}
