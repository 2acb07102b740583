import { type ErrorBody, StoreError } from '../../model/errors'

export interface Transport {
  /** The base of the API, as a path or a whole URL. */
  url: string
  /** Makes each request. */
  fetch: (url: string, init: RequestInit) => Promise<Response>
  /**
   * Milliseconds after which a request is aborted, since one that hangs holds up the writes behind
   * it. Default: 60,000.
   */
  timeout?: number
}

export interface JsonResponse {
  body: unknown
  headers: Headers
}

/** Makes one request, and parses the response. Every failure is a `StoreError`. */
export async function request(
  { url, fetch, timeout = 60_000 }: Transport,
  credentials: Record<string, string>,
  method: string,
  path: string,
  body?: string,
): Promise<JsonResponse> {
  const controller = new AbortController()
  const timer = setTimeout(() => controller.abort(), timeout)
  let response: Response
  let text: string
  try {
    const headers = {
      accept: 'application/json',
      ...credentials,
      ...(body && { 'content-type': 'application/json' }),
    }
    response = await fetch(`${url}/${path}`, { method, headers, body, signal: controller.signal })
    text = await response.text()
  } catch (cause) {
    throw new StoreError('unreachable', 'The server could not be reached.', { cause })
  } finally {
    clearTimeout(timer)
  }

  let parsed: unknown
  try {
    parsed = JSON.parse(text)
  } catch {
    // An error page need not be JSON, since its status says enough.
    if (response.ok) {
      throw new StoreError(
        'unreachable',
        `The response from ${url} is not JSON. Is a login page or a proxy in the way?`,
        { statusCode: 502 },
      )
    }
  }
  if (response.ok) return { body: parsed, headers: response.headers }
  throw errorOf(response, parsed)
}

/** The body is the module's own, that of an h3 error, or anything that a proxy has sent. */
function errorOf({ status, headers }: Response, body: unknown): StoreError {
  const fields: Partial<ErrorBody> & { statusMessage?: string } = Object(body)
  const message = fields.message || fields.statusMessage
  const error = StoreError.from({ ...fields, message, statusCode: status })

  // The header holds either seconds or a date.
  const wait = headers.get('retry-after')
  if (wait) error.retryAfter = Number(wait) || (Date.parse(wait) - Date.now()) / 1000 || 0
  return error
}
