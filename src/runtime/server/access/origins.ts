/**
 * Keeps the pages of other sites from writing or subscribing. Any page can make a browser send a
 * request or open a socket here, with the user's cookies.
 */
import { StoreError } from '../../model/errors'
import { createWarnOnce } from '../log-once'
import type { GetHeader } from './caller'

const warnOnce = createWarnOnce()

/** Throws unless the request comes from the app's own origin, an allowed one, or no browser. */
export function checkOrigin(header: GetHeader, allowed: readonly string[]): void {
  const origin = header('origin')
  // A program other than a browser sends no `Origin`, and has no cookies but its own.
  if (origin === undefined) return
  if (allowed.includes(origin) || header('sec-fetch-site') === 'same-origin') return

  const hosts = requestedHosts(header)
  if (URL.canParse(origin) && hosts.some(host => isHostOf(new URL(origin), host, header))) return

  const refusal =
    `The origin ${origin.slice(0, 100)} may not write or subscribe here. ` +
    'To let it, list it in rstoreDrizzle.allowedOrigins.'
  warnOnce(
    `${refusal} If it is this app's own, have the proxy pass on the browser's Host header ` +
      'with its port (nginx: proxy_set_header Host $http_host). ' +
      `It was "${hosts[0]?.slice(0, 100)}".`,
  )
  throw new StoreError('foreign_origin', refusal)
}

/**
 * The host that the browser requested, from each header in which a proxy may have put it. A page of
 * another site cannot set these headers.
 */
function requestedHosts(header: GetHeader): string[] {
  const forwarded = /(?:^|;)\s*host="?([^";]+)/i.exec(firstOf(header('forwarded')))?.[1]
  return [header('host') ?? '', firstOf(header('x-forwarded-host')), forwarded ?? '']
}

/** Each proxy of a chain appends its value, so the first is the one nearest to the browser. */
function firstOf(list = ''): string {
  return list.replace(/,.*/, '').trim()
}

function isHostOf(origin: URL, host: string, header: GetHeader): boolean {
  const [, hostname, port] = /^(.+?)(?::(\d+))?$/.exec(host.toLowerCase()) ?? []
  if (hostname !== origin.hostname) return false

  const defaultPort = origin.protocol === 'https:' ? '443' : '80'
  if (port) return port === (origin.port || defaultPort)
  return !origin.port || mayBeOwnPort(origin, header)
}

/**
 * nginx's `$host` drops the port. So where the host has none, the origin's port counts as the app's
 * own unless another header shows otherwise. The request is known not to be marked `same-origin`.
 */
function mayBeOwnPort(origin: URL, header: GetHeader): boolean {
  if (header('sec-fetch-site') !== undefined) return false

  // Over HTTPS a browser marks the app's own requests `same-origin`, except a socket's upgrade.
  if (origin.protocol === 'https:' && header('upgrade') === undefined) return false

  const forwardedPort = firstOf(header('x-forwarded-port'))
  return !forwardedPort || forwardedPort === origin.port
}

/** The headers that let a page of a listed origin call the API. */
export function crossOriginHeaders(
  header: GetHeader,
  allowed: readonly string[],
): Record<string, string> | undefined {
  const origin = header('origin')
  if (origin === undefined || !allowed.includes(origin)) return undefined
  return {
    'access-control-allow-origin': origin,
    'access-control-allow-credentials': 'true',
    'access-control-allow-methods': 'GET, POST, PATCH, DELETE',
    'access-control-allow-headers': header('access-control-request-headers') ?? '',
    'access-control-expose-headers':
      'link, retry-after, x-rstore-version, x-rstore-user, x-rstore-hidden, x-rstore-ignored',
    'access-control-max-age': '600',
    vary: 'origin',
  }
}
