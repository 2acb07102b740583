import { StoreError } from '../../model/errors'

type Header = (name: string) => string | undefined

/** A page of any site can have a browser open a socket here, with the user's cookies. A program sends no `Origin`, and has none but its own. */
export function checkOrigin(header: Header, allowed: readonly string[]): void {
  const origin = header('origin')
  if (origin === undefined || allowed.includes(origin) || header('sec-fetch-site') === 'same-origin') return
  const hosts = [header('host'), header('x-forwarded-host')?.split(',')[0]?.trim()]
  if (URL.canParse(origin) && hosts.includes(new URL(origin).host)) return
  throw new StoreError('foreign_origin', `The origin ${origin.slice(0, 100)} may not write or subscribe here. To let it, list it in rstoreDrizzle.allowedOrigins.`)
}

/** The headers that let a page of a listed origin call the API. */
export function crossOriginHeaders(header: Header, allowed: readonly string[]): Record<string, string> | undefined {
  const origin = header('origin')
  if (origin === undefined || !allowed.includes(origin)) return undefined
  return {
    'access-control-allow-origin': origin,
    'access-control-allow-credentials': 'true',
    'access-control-allow-methods': 'GET, POST, PATCH, DELETE',
    'access-control-allow-headers': header('access-control-request-headers') ?? '',
    'access-control-expose-headers': 'link, retry-after, x-rstore-version, x-rstore-user, x-rstore-hidden',
    'access-control-max-age': '600',
    'vary': 'origin',
  }
}
