import {
  defineEventHandler,
  type EventHandler,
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
import { answerOverUnreadBody } from './unread-body'

/** Matches the segments of the API's own path. */
let base: RegExp | undefined

const handler: EventHandler = defineEventHandler(async event => {
  let stream: ReadableStream<Uint8Array> | undefined
  const answer = handleRequest(useBackend(), {
    method: event.method,
    base: apiBase(),
    // `event.path` is partly decoded, which would lose the difference between `::` and `%3A%3A` in a key.
    path: (event.node.req.url ?? event.path).replace(
      (base ??= new RegExp(`^(?:[^/?]*/?){${config.apiPath.split('/').length}}`)),
      '',
    ),
    header: name => headerOf(event, name),
    body: () =>
      isSmall(event) ? wholeBody(event) : (stream = getRequestWebStream(event))?.getReader(),
    onUrlRead: listener => watchPath(event, listener),
    event,
  })
  // A Cloudflare Worker drops the work of a visitor who has left, and later writes to the row would fail with it.
  if (event.method !== 'GET') event.waitUntil?.(answer)
  const { status, headers, body } = await answer
  setResponseStatus(event, status)
  setResponseHeaders(event, headers)
  return stream && status >= 400 && !event.node.req.complete
    ? answerOverUnreadBody(event, body)
    : body
})

/** `getQuery(event)` parses `event.path`, which is a getter of the event's class. */
function watchPath(event: H3Event, onRead: () => void): void {
  Object.defineProperty(event, 'path', {
    configurable: true,
    get() {
      onRead()
      return Reflect.get(Object.getPrototypeOf(event), 'path', event)
    },
  })
}

/** h3's own function copies all the headers for each that is asked for. */
function headerOf({ node }: H3Event, name: string): string | undefined {
  const value = node.req.headers[name.toLowerCase()]
  return Array.isArray(value) ? value.join(', ') : value
}

/** A stream costs more than a small write does. One that may be past the limit needs it, to be stopped in time. */
function isSmall(event: H3Event): boolean {
  return (
    Number(headerOf(event, 'content-length') ?? Infinity) <=
    Math.min(65_536, useBackend().limits.maxBodyBytes)
  )
}

function wholeBody(event: H3Event): Body {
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
