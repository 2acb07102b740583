/**
 * All that differs between the majors of Nitro and h3. Each major has an adapter beside this file,
 * and the build puts one of them behind the import `#rstore-drizzle/nitro`. Handlers and plugins
 * are written once, on top of it, and import only types from the framework.
 */
import type { IncomingMessage } from 'node:http'
import type { Hooks as SocketHooks } from 'crossws'
import type { CountStorage } from '../../load/shared-counts'

export interface NitroAdapter<TEvent> {
  // The app

  /** Is called once, when the server starts. */
  start?: () => void
  /** The app's `runtimeConfig`, with the environment's overrides. */
  runtimeConfig: () => RuntimeConfig
  /** The storage that is mounted under a name, if there is one. */
  mountedStorage: (name: string) => CountStorage | undefined
  /**
   * Makes a GET request within the process, through the middleware. The path has the base URL. Of
   * an `outer` request it gets what the host has attached, such as Cloudflare's bindings, but
   * nothing that the app's middleware has.
   */
  fetch: (path: string, headers: Record<string, string>, outer?: TEvent) => Promise<Response>

  // Handlers

  defineHandler: (handle: (event: TEvent) => unknown) => unknown
  /** `handle` gets the requests that are not upgrades. */
  defineSocketHandler: (hooks: Partial<SocketHooks>, handle: () => never) => unknown
  /** Lets upgrades to `path` reach the socket's hooks, whatever the base URL and the middleware. */
  routeSockets: (baseUrl: string, path: string) => void
  /** An error that Nitro turns into a response when a handler throws it. */
  createError: (status: number, statusText: string, message: string) => Error

  // A request

  method: (event: TEvent) => string
  /** The path and the query string, still percent-encoded, and without the app's base URL. */
  url: (event: TEvent) => string
  /** The same with the base URL, as the request has arrived. */
  originalUrl: (event: TEvent) => string
  /** Calls `onRead` whenever the app's code reads the URL, as `getQuery(event)` does. */
  watchUrl: (event: TEvent, onRead: () => void) => void
  header: (event: TEvent, name: string) => string | undefined
  /** All the headers, with names in lower case. */
  headers: (event: TEvent) => Record<string, string>
  cookie: (event: TEvent, name: string) => string | undefined
  /** The IP address of the connection's other end, or on request the one in `X-Forwarded-For`. */
  address: (event: TEvent, options?: { xForwardedFor: boolean }) => string | undefined
  /** Whether the server has made the request itself, while it handles another, as SSR does. */
  isLocal: (event: TEvent) => boolean
  readBody: (event: TEvent) => Promise<Uint8Array | string>
  streamBody: (event: TEvent) => ReadableStream<Uint8Array> | undefined
  /** Node's own request, where the server runs on Node. */
  nodeRequest: (event: TEvent) => IncomingMessage | undefined
  /** A signal that aborts if the client leaves before the response. Not every host tells. */
  signal: (event: TEvent) => AbortSignal
  /** Asks the host to keep the process running until the work is done. Says whether it will. */
  waitUntil: (event: TEvent, work: Promise<unknown>) => boolean
  /** Gives what a handler has to return for this response. */
  respond: (event: TEvent, response: ServerResponse) => unknown
}

export interface RuntimeConfig {
  app: { baseURL: string }
  [key: string]: unknown
}

export interface ServerResponse {
  status: number
  headers: Record<string, string>
  body: string | ReadableStream<Uint8Array>
}

/** What plugins use of the app that Nitro gives them. */
export interface NitroApp {
  /** On Nitro 3, this is there until the last async plugin has ended. */
  ready?: Promise<void>
  hooks: {
    hook: (name: string, listener: (...args: never[]) => unknown) => unknown
    callHook: (name: string, ...args: unknown[]) => unknown
  }
}

export type NitroPlugin = (nitroApp: NitroApp) => void
