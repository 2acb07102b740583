/** The Nitro handler of all the API's routes. It translates between Nitro and `handleRequest`. */
import type { H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import { config } from '#rstore-drizzle/server'
import type { Body } from '../../http/input'
import { handleRequest } from '../../http/routes'
import { apiBase, fetchLocally, useBackend } from '../backend'
import { overUnreadBody } from './unread-body'

/** A body of up to this many bytes is read in one piece. */
const MAX_BUFFERED_BYTES = 65_536

/** Matches as many segments as the API's own path has. */
let apiPathPattern: RegExp | undefined

const handler: unknown = nitro.defineHandler(async event => {
  const method = nitro.method(event)
  let stream: ReadableStream<Uint8Array> | undefined
  const pendingResponse = handleRequest(useBackend(), {
    method,
    base: apiBase(),
    path: pathWithinApi(event),
    header: name => nitro.header(event, name),
    headers: () => nitro.headers(event),
    address: nitro.address(event),
    isLocal: nitro.isLocal(event),
    body: () => {
      if (hasSmallBody(event)) return bufferedBody(event)
      stream = nitro.streamBody(event)
      return stream?.getReader()
    },
    onUrlRead: listener => nitro.watchUrl(event, listener),
    signal: () => nitro.signal(event),
    waitUntil: work => nitro.waitUntil(event, work),
    fetch: (path, headers) => fetchLocally(path, headers, event),
    event,
  })

  // A Cloudflare Worker cancels a request whose client has left. If that request is a write, later
  // writes to the same row would fail with it.
  if (method !== 'GET') nitro.waitUntil(event, pendingResponse)

  const response = await pendingResponse
  const refusedUpload = stream && response.status >= 400 ? nitro.nodeRequest(event) : undefined
  const isMidUpload = refusedUpload && !refusedUpload.complete
  return nitro.respond(event, isMidUpload ? overUnreadBody(refusedUpload, response) : response)
})

/** What follows the API's own path in the URL, with the query string. */
function pathWithinApi(event: H3Event): string {
  apiPathPattern ??= new RegExp(`^(?:[^/?]*/?){${config.apiPath.split('/').length}}`)
  return nitro.url(event).replace(apiPathPattern, '')
}

/**
 * Setting up a stream costs more than a small write does. A body that may exceed the limit does
 * need a stream, so that reading can stop in time.
 */
function hasSmallBody(event: H3Event): boolean {
  const length = Number(nitro.header(event, 'content-length') ?? Infinity)
  return length <= Math.min(MAX_BUFFERED_BYTES, useBackend().limits.maxBodyBytes)
}

/** A reader that gives the whole body as its only chunk. */
function bufferedBody(event: H3Event): Body {
  let isRead = false
  return {
    async read() {
      if (isRead) return { done: true }
      isRead = true
      return { value: await nitro.readBody(event) }
    },
  }
}

export default handler
