import { type ErrorBody, StoreError } from '../../model/errors'
import { CLIENT_ID_HEADER, PRECISION_HEADER } from '../../model/messages'

export interface HttpOptions {
  /** The base of the API, as a path or a whole URL. */
  url: string
  fetch: (url: string, init: RequestInit) => Promise<Response>
  clientId: string
}

/** A request that hangs holds up the writes behind it, so it is given up after this many milliseconds. */
const TIMEOUT = 60_000

/** One request. Every failure is a `StoreError`. */
export async function request({ url, fetch, clientId }: HttpOptions, method: string, path: string, body?: string): Promise<{ body: unknown, headers: Headers }> {
  const controller = new AbortController()
  const timer = setTimeout(() => controller.abort(), TIMEOUT)
  let response: Response
  let text: string
  try {
    const headers = { accept: 'application/json', [CLIENT_ID_HEADER]: clientId, [PRECISION_HEADER]: 'microseconds', ...body && { 'content-type': 'application/json' } }
    response = await fetch(`${url}/${path}`, { method, headers, body, signal: controller.signal })
    text = await response.text()
  }
  catch (cause) {
    throw new StoreError('unreachable', 'The server could not be reached.', { cause })
  }
  finally {
    clearTimeout(timer)
  }

  let parsed: unknown
  try {
    parsed = JSON.parse(text)
  }
  catch {
    if (response.ok) throw new StoreError('unreachable', `The answer from ${url} is not JSON. Is a login page or a proxy in the way?`, { statusCode: 502 })
  }
  if (response.ok) return { body: parsed, headers: response.headers }
  const { code, message, statusMessage, data } = Object(parsed) as Partial<ErrorBody> & { statusMessage?: string }
  throw StoreError.from({ code, message: message || statusMessage, data, statusCode: response.status })
}
