/** The Nitro handler of all the API's routes. It translates between h3 and `handleRequest`. */
import {
  defineEventHandler,
  type EventHandler,
  getRequestIP,
  getRequestWebStream,
  type H3Event,
  readRawBody,
  setResponseHeaders,
  setResponseStatus,
} from 'h3'
import { config } from '#rstore-drizzle/server'
import type { Body } from '../../http/input'
import { handleRequest } from '../../http/routes'
import { apiBase, useBackend } from '../backend'
import { respondOverUnreadBody } from './unread-body'

/** A body of up to this many bytes is read in one piece. */
const MAX_BUFFERED_BYTES = 65_536

/** Matches as many segments as the API's own path has. */
let apiPathPattern: RegExp | undefined

const handler: EventHandler = defineEventHandler(async event => {
  let stream: ReadableStream<Uint8Array> | undefined
  const pendingResponse = handleRequest(useBackend(), {
    method: event.method,
    base: apiBase(),
    path: pathWithinApi(event),
    header: name => headerOf(event, name),
    address: getRequestIP(event),
    isLocal: isLocal(event),
    body: () => {
      if (hasSmallBody(event)) return bufferedBody(event)
      stream = getRequestWebStream(event)
      return stream?.getReader()
    },
    onUrlRead: listener => watchPath(event, listener),
    event,
  })

  // A Cloudflare Worker cancels a request whose client has left. If that request is a write, later
  // writes to the same row would fail with it.
  if (event.method !== 'GET') event.waitUntil?.(pendingResponse)

  const { status, headers, body } = await pendingResponse
  setResponseStatus(event, status)
  setResponseHeaders(event, headers)

  const isRefusedMidUpload = stream && status >= 400 && !event.node.req.complete
  return isRefusedMidUpload ? respondOverUnreadBody(event, body) : body
})

/** `event.fetch`, which SSR uses, passes on the context that Nitro has given the outer request. */
function isLocal({ node }: H3Event): boolean {
  const { __unenv__: outerContext } = node.req as { __unenv__?: { nitro?: unknown } }
  return !!outerContext?.nitro
}

/** What follows the API's own path in the URL, with the query string. */
function pathWithinApi(event: H3Event): string {
  apiPathPattern ??= new RegExp(`^(?:[^/?]*/?){${config.apiPath.split('/').length}}`)
  // `event.path` is partly decoded, which loses the difference between `::` and `%3A%3A` in a key.
  const url = event.node.req.url ?? event.path
  return url.replace(apiPathPattern, '')
}

/**
 * Calls `onRead` when the app's code reads the URL. h3's `getQuery(event)` parses `event.path`,
 * which is a getter of the event's class, so a getter on the event itself can intercept the read.
 */
function watchPath(event: H3Event, onRead: () => void): void {
  Object.defineProperty(event, 'path', {
    configurable: true,
    get() {
      onRead()
      return Reflect.get(Object.getPrototypeOf(event), 'path', event)
    },
  })
}

/** Takes the place of h3's `getRequestHeader`, which copies all the headers on each call. */
function headerOf({ node }: H3Event, name: string): string | undefined {
  const value = node.req.headers[name.toLowerCase()]
  return Array.isArray(value) ? value.join(', ') : value
}

/**
 * Setting up a stream costs more than a small write does. A body that may exceed the limit does
 * need a stream, so that reading can stop in time.
 */
function hasSmallBody(event: H3Event): boolean {
  const length = Number(headerOf(event, 'content-length') ?? Infinity)
  return length <= Math.min(MAX_BUFFERED_BYTES, useBackend().limits.maxBodyBytes)
}

/** A reader that gives the whole body as its only chunk. */
function bufferedBody(event: H3Event): Body {
  let isRead = false
  return {
    async read() {
      if (isRead) return { done: true }
      isRead = true
      return { value: (await readRawBody(event, false)) ?? '' }
    },
  }
}

export default handler
