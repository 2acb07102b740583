import { StoreError } from '../../model/errors'
import { createWarnOnce } from '../log-once'

type Header = (name: string) => string | undefined

const warnOnce = createWarnOnce()

/** A page of any site can have a browser open a socket here, with the user's cookies. A program sends no `Origin`, and has none but its own. */
export function checkOrigin(header: Header, allowed: readonly string[]): void {
  const origin = header('origin')
  if (
    origin === undefined ||
    allowed.includes(origin) ||
    header('sec-fetch-site') === 'same-origin'
  ) {
    return
  }
  const hosts = requestedHosts(header)
  if (URL.canParse(origin) && hosts.some(host => isHostOf(new URL(origin), host, header))) return

  const refusal =
    `The origin ${origin.slice(0, 100)} may not write or subscribe here. ` +
    'To let it, list it in rstoreDrizzle.allowedOrigins.'
  warnOnce(
    `${refusal} If it is this app's own, have the proxy pass on the browser's Host header ` +
      `with its port (nginx: proxy_set_header Host $http_host). It was "${hosts[0]?.slice(0, 100)}".`,
  )
  throw new StoreError('foreign_origin', refusal)
}

/** Where proxies put the host that the browser asked for. Another site cannot set these headers. */
function requestedHosts(header: Header): string[] {
  const forwarded = /(?:^|;)\s*host="?([^";]+)/i.exec(firstOf(header('forwarded')))?.[1]
  return [header('host') ?? '', firstOf(header('x-forwarded-host')), forwarded ?? '']
}

/** Each proxy of a chain appends its value, so the first is the one nearest to the browser. */
function firstOf(list = ''): string {
  return list.replace(/,.*/, '').trim()
}

function isHostOf(origin: URL, host: string, header: Header): boolean {
  const [, hostname, port] = /^(.+?)(?::(\d+))?$/.exec(host.toLowerCase()) ?? []
  if (hostname !== origin.hostname) return false
  const defaultPort = origin.protocol === 'https:' ? '443' : '80'
  if (port) return port === (origin.port || defaultPort)
  if (!origin.port) return true

  // nginx's $host drops the port, so any port may be the app's, unless another header says more.
  const forwardedPort = firstOf(header('x-forwarded-port'))
  // Over HTTPS, the app's own page would have said `same-origin`, except on a socket's upgrade.
  const wouldHaveSaid = origin.protocol === 'https:' && header('upgrade') === undefined
  const isCrossOrigin = wouldHaveSaid || header('sec-fetch-site') !== undefined
  return !isCrossOrigin && (!forwardedPort || forwardedPort === origin.port)
}

/** The headers that let a page of a listed origin call the API. */
export function crossOriginHeaders(
  header: Header,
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
