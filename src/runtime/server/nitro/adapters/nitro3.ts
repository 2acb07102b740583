/** The adapter for Nitro 3 and h3 2, whose events wrap the web's `Request`. */
import type { IncomingMessage } from 'node:http'
import { useNitroApp, useNitroHooks } from 'nitro/app'
import {
  defineHandler,
  defineWebSocketHandler,
  getCookie,
  getProxyRequestHeaders,
  getRequestIP,
  type H3Event,
  HTTPError,
  toRequest,
} from 'nitro/h3'
import { useKV } from 'nitro/kv'
import { useRuntimeConfig } from 'nitro/runtime-config'
import { RENDER_FETCH } from '../../../model/protocol/rendering'
import type { NitroAdapter, RuntimeConfig, ServerResponse } from './adapter'

type SocketHooks = Parameters<typeof defineWebSocketHandler>[0]

/** Marks the context of a request that SSR has made. */
const IS_FOR_RENDER = Symbol('is for a render')

/** Where Nitro looks for a socket's hooks, if the response to its upgrade has none. */
const SOCKET_HOOKS = Symbol.for('crossws.hooks')

let socketHooks: unknown

export const nitro: NitroAdapter<H3Event> = {
  start,
  runtimeConfig: () => useRuntimeConfig() as RuntimeConfig,
  mountedStorage: name => (useKV().getMount(name).base ? useKV(name) : undefined),
  fetch: (path, headers, outer) => dispatch(toRequest(path, { headers }), outer),

  defineHandler: handle => defineHandler(handle),
  defineSocketHandler,
  routeSockets,
  createError: (status, statusText, message) => new HTTPError({ status, statusText, message }),

  method: event => event.req.method,
  url: event => originalUrl(event).slice(baseLength()),
  originalUrl,
  watchUrl,
  header: (event, name) => event.req.headers.get(name) ?? undefined,
  headers: event => Object.fromEntries(event.req.headers),
  cookie: getCookie,
  address: getRequestIP,
  isLocal,
  readBody: async event => new Uint8Array(await event.req.arrayBuffer()),
  streamBody: event => event.req.body ?? undefined,
  nodeRequest: event => event.runtime?.node?.req as IncomingMessage | undefined,
  signal: event => event.req.signal,
  waitUntil,
  respond,
}

/** An event of h3 2 has no `fetch`, so SSR gets one through the context. */
function start(): void {
  useNitroHooks().hook('request', httpEvent => {
    const event = httpEvent as H3Event
    event.context[RENDER_FETCH] = (path: string, init: RequestInit) => fetchFor(event, path, init)
  })
}

/** Makes a request within the process, with the headers of the visitor's own. */
function fetchFor(outer: H3Event, path: string, init: RequestInit): Promise<Response> {
  const headers = new Headers(getProxyRequestHeaders(outer, { host: true }))
  headers.delete('content-length')
  for (const [name, value] of new Headers(init.headers)) headers.set(name, value)

  const request = toRequest(new URL(path, outer.url), { ...init, headers })
  request.context = { [IS_FOR_RENDER]: true }
  return dispatch(request, outer)
}

async function dispatch(request: H3Event['req'], outer?: H3Event): Promise<Response> {
  // The runtime has the host's bindings. Node's request and response belong to the outer event.
  const runtime = outer?.runtime
  if (runtime) request.runtime = { ...runtime, node: undefined }
  request.waitUntil = outer?.req.waitUntil
  return useNitroApp().fetch(request)
}

function defineSocketHandler(hooks: object, handle: () => never): unknown {
  socketHooks = hooks
  return defineWebSocketHandler(hooks as SocketHooks, handle)
}

/**
 * Nitro 3 runs the middleware for an upgrade, to which a browser can add no token. If that refuses,
 * the socket still opens, but nobody responds on it. So the hooks are attached beforehand. As on
 * Nitro 2, each subscription then passes the middleware with the client's own headers.
 */
function routeSockets(baseUrl: string, path: string): void {
  useNitroHooks().hook('request', event => {
    const isForSocket = (event as H3Event).url.pathname === baseUrl + path
    if (isForSocket) Reflect.set(event.req, SOCKET_HOOKS, socketHooks)
  })
}

/** `event.url` is partly decoded, which loses the difference between `::` and `%3A%3A` in a key. */
function originalUrl({ req: { url } }: H3Event): string {
  return url.slice(url.indexOf('/', url.indexOf('//') + 2))
}

/** With `experimental.runtimeBaseURL`, Nuxt has removed the base URL, and this one is `/`. */
function baseLength(): number {
  return (import.meta.baseURL ?? '/').replace(/\/$/, '').length
}

/** `getQuery(event)` and `event.path` both read `event.url`. */
function watchUrl(event: H3Event, onRead: () => void): void {
  let current = event.url
  Object.defineProperty(event, 'url', {
    configurable: true,
    get() {
      onRead()
      return current
    },
    set(replacement: URL) {
      current = replacement
    },
  })
}

/** The `event.fetch` that Nuxt adds for code written for Nitro 2 blanks Node's request. */
function isLocal({ context, runtime }: H3Event): boolean {
  if (IS_FOR_RENDER in context) return true
  return !!runtime && 'node' in runtime && !runtime.node
}

function waitUntil({ req }: H3Event, work: Promise<unknown>): boolean {
  req.waitUntil?.(work)
  return !!req.waitUntil
}

function respond({ res }: H3Event, { status, headers, body }: ServerResponse): unknown {
  res.status = status
  for (const [name, value] of Object.entries(headers)) res.headers.set(name, value)
  return body
}
