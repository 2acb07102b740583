import { type ErrorBody, StoreError } from '../../model/errors'

export interface Transport {
  /** The base of the API, as a path or a whole URL. */
  url: string
  fetch: (url: string, init: RequestInit) => Promise<Response>
  /** Milliseconds after which a request is given up, since one that hangs holds up the writes behind it. Default: 60,000. */
  timeout?: number
}

export interface JsonResponse {
  body: unknown
  headers: Headers
}

/** One request. Every failure is a `StoreError`. */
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
    if (response.ok) {
      throw new StoreError(
        'unreachable',
        `The answer from ${url} is not JSON. Is a login page or a proxy in the way?`,
        { statusCode: 502 },
      )
    }
  }
  if (response.ok) return { body: parsed, headers: response.headers }
  const { code, message, statusMessage, data, isCommitted } = Object(
    parsed,
  ) as Partial<ErrorBody> & { statusMessage?: string }
  const wait = response.headers.get('retry-after')
  const error = StoreError.from({
    code,
    message: message || statusMessage,
    data,
    isCommitted,
    statusCode: response.status,
  })
  throw Object.assign(
    error,
    wait && { retryAfter: Number(wait) || (Date.parse(wait) - Date.now()) / 1000 || 0 },
  )
}
