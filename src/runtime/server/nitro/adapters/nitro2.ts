/** The adapter for Nitro 2 and h3 1, whose events wrap Node's request and response. */
import {
  createError,
  defineEventHandler,
  getCookie,
  getRequestIP,
  getRequestWebStream,
  type H3Event,
  readRawBody,
  setResponseHeaders,
  setResponseStatus,
} from 'h3'
import { useNitroApp, useRuntimeConfig, useStorage } from 'nitropack/runtime'
import type { NitroAdapter, ServerResponse } from './adapter'

export const nitro: NitroAdapter<H3Event> = {
  runtimeConfig: () => useRuntimeConfig(),
  mountedStorage: name => (useStorage().getMount(name).base ? useStorage(name) : undefined),
  fetch: fetchInProcess,

  defineHandler: handle => defineEventHandler(handle),
  defineSocketHandler: (websocket, handler) => defineEventHandler({ websocket, handler }),
  routeSockets,
  createError: (statusCode, statusMessage, message) =>
    createError({ statusCode, statusMessage, message }),

  method: event => event.method,
  // `event.path` is partly decoded, which loses the difference between `::` and `%3A%3A` in a key.
  url: event => event.node.req.url ?? event.path,
  originalUrl: event => event.node.req.originalUrl ?? event.path,
  watchUrl,
  header,
  headers: event => Object.fromEntries(event.headers),
  cookie: getCookie,
  address: getRequestIP,
  isLocal,
  readBody: async event => (await readRawBody(event, false)) ?? '',
  streamBody: getRequestWebStream,
  nodeRequest: event => event.node.req,
  signal,
  waitUntil,
  respond,
}

function fetchInProcess(
  path: string,
  headers: Record<string, string>,
  outer?: H3Event,
): Promise<Response> {
  // Nitro's presets pass these two in the same way, and Nitro puts them on the new event.
  const context = outer && {
    _platform: outer.context._platform,
    waitUntil: outer.context.waitUntil,
  }
  const init = { headers, context }
  return useNitroApp().localFetch(path, init)
}

/**
 * Under a base URL, h3 mistakes the first middleware for a socket's handler, so the socket opens
 * but gets no messages. This puts the router first, for the look-up of a socket's handler alone.
 * That look-up is the only one that has no event.
 */
function routeSockets(baseUrl: string): void {
  if (!baseUrl) return
  const { h3App, router } = useNitroApp()
  h3App.stack.unshift({ route: baseUrl, match: (_path, event) => !event, handler: router.handler })
}

/**
 * `getQuery(event)` parses `event.path`, which is a getter of the event's class, so a getter on the
 * event itself can intercept the read.
 */
function watchUrl(event: H3Event, onRead: () => void): void {
  Object.defineProperty(event, 'path', {
    configurable: true,
    get() {
      onRead()
      return Reflect.get(Object.getPrototypeOf(event), 'path', event)
    },
  })
}

/** Takes the place of h3's `getRequestHeader`, which copies all the headers on each call. */
function header({ node }: H3Event, name: string): string | undefined {
  const value = node.req.headers[name.toLowerCase()]
  return Array.isArray(value) ? value.join(', ') : value
}

/** `event.fetch`, which SSR uses, passes on the context that Nitro has given the outer request. */
function isLocal({ node }: H3Event): boolean {
  const { __unenv__: outerContext } = node.req as { __unenv__?: { nitro?: unknown } }
  return !!outerContext?.nitro
}

function signal({ context, node }: H3Event): AbortSignal {
  // In a Worker, Node's response is an imitation, which knows nothing of the client.
  const { cloudflare } = context as { cloudflare?: { request?: Request } }
  if (cloudflare?.request?.signal) return cloudflare.request.signal

  const controller = new AbortController()
  function abortIfUnanswered(): void {
    if (!node.res.writableEnded) controller.abort()
  }
  if (node.res.destroyed) abortIfUnanswered()
  else node.res.once('close', abortIfUnanswered)
  return controller.signal
}

/** Each event has the method, but it reaches the host only through the context. */
function waitUntil(event: H3Event, work: Promise<unknown>): boolean {
  event.waitUntil?.(work)
  return !!event.context.waitUntil
}

function respond(event: H3Event, { status, headers, body }: ServerResponse): unknown {
  setResponseStatus(event, status)
  setResponseHeaders(event, headers)
  return body
}
