/** Wrappers of `fetch` that fit the store's requests to nuxt-security and nuxt-csurf. */
import {
  CSRF_MISMATCH,
  CSRF_PATH,
  explainRefusal,
  FRESH_TOKEN_HEADER,
} from '../../../model/protocol/security-modules'
import type { Transport } from '../../transport/http'

type Fetch = Transport['fetch']
type HeaderValues = Record<string, string>

/** The `statusMessage` of a refusal by middleware. The store's own errors have a `code`. */
async function refusalOf(response: Response): Promise<string | undefined> {
  if (response.ok) return undefined
  const body = await response
    .clone()
    .json()
    .catch(() => undefined)
  return body?.code ? undefined : body?.statusMessage
}

/** Logs the cure for each kind of refusal by nuxt-security or nuxt-csurf, once. */
export function withRefusalWarnings(fetch: Fetch): Fetch {
  const logged = new Set<string>()
  return async (url, init) => {
    const response = await fetch(url, init)
    const warning = explainRefusal(await refusalOf(response))
    if (warning && !logged.has(warning)) {
      logged.add(warning)
      console.warn(`[nuxt-drizzle-store] ${warning}`)
    }
    return response
  }
}

/**
 * Adds nuxt-csurf's token to each request that is not a GET. If it is missing or refused, a new one
 * is fetched. Sending the request again is safe, since the middleware refuses before any write.
 */
export function withCsrfToken(transport: Transport, headerName: string, pageToken?: string): Fetch {
  const { fetch, url: apiUrl } = transport
  let token = pageToken ?? ''
  /** Shared by concurrent requests, since each response could set another cookie. */
  let renewal: Promise<Response> | undefined

  async function renew({ headers, signal }: RequestInit): Promise<Response> {
    const response = await fetch(`${apiUrl}/${CSRF_PATH}`, { method: 'GET', headers, signal })
    if (response.ok) token = (await response.json()).token
    return response
  }

  return async (url, init) => {
    if (init.method === 'GET') return fetch(url, init)
    const send = (extra?: HeaderValues): Promise<Response> => {
      const headers = { ...(init.headers as HeaderValues), [headerName]: token, ...extra }
      return fetch(url, { ...init, headers })
    }

    if (token) {
      const response = await send()
      if ((await refusalOf(response)) !== CSRF_MISMATCH) return response
    }

    renewal ??= renew(init).finally(() => {
      renewal = undefined
    })
    const renewed = await renewal
    return renewed.ok ? send({ [FRESH_TOKEN_HEADER]: 'true' }) : renewed.clone()
  }
}

/**
 * Sends back the cookies that responses have set, before those of the visitor. Server rendering
 * needs this for a first visit, whose token belongs to a cookie that the browser has not got yet.
 */
export function withCookieJar(fetch: Fetch, visitorCookies: string): Fetch {
  let cookie = visitorCookies
  return async (url, init) => {
    const headers = { ...(cookie && { cookie }), ...(init.headers as HeaderValues) }
    const response = await fetch(url, { ...init, headers })
    const pairs = response.headers.getSetCookie().map(line => line.split(';')[0])
    cookie = [...pairs, cookie].filter(Boolean).join('; ')
    return response
  }
}
