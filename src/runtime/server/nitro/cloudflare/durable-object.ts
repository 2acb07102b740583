/**
 * The object that Nitro's preset `cloudflare_durable` exports, and its hub.
 *
 * The Worker and the object may share an isolate, which also outlives the object's hibernation.
 * Neither may use the other's sockets or timers. So a hub belongs to one instance of the object,
 * and the Worker reaches it only through a stub.
 */
import { env } from 'cloudflare:workers'
import { config } from '#rstore-drizzle/server'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import type { LocalFetch } from '../../http/middleware-runner'
import { attachmentOf } from '../../realtime/hibernation/attachment'
import { HibernatingHub } from '../../realtime/hibernation/hibernating-hub'
import type { HeldSocket, ObjectState, Upgrade } from '../../realtime/hibernation/platform'
import { apiBase, useBackend } from '../backend'

export interface DurableObject {
  ctx: ObjectState & {
    getWebSocketAutoResponse: () => unknown
    setWebSocketAutoResponse: (pair: unknown) => void
  }
  /** Nitro's, which serves the app within the object. */
  fetch: (request: Request) => Promise<Response>
}

/** The handlers of Nitro's class, which go through crossws. */
interface SocketHandlers {
  webSocketMessage: (this: DurableObject, ws: HeldSocket, message: string | ArrayBuffer) => unknown
  webSocketClose: (this: DurableObject, ws: HeldSocket, ...details: unknown[]) => unknown
}

/** The method that the module adds to the object. Only the Worker's own code can call it. */
interface Notifiable {
  rstoreNotify: (changes: RstoreDrizzleRealtimePayload[]) => Promise<void>
}

interface Namespace {
  idFromName: (name: string) => unknown
  get: (id: unknown) => Notifiable
}

declare const WebSocketRequestResponsePair: new (request: string, response: string) => unknown

// Nitro sends every upgrade to this instance of this binding.
const BINDING = '$DurableObject'
const INSTANCE = 'server'

const hubs = new WeakMap<DurableObject, HibernatingHub>()
/** The sockets that have opened since their object came into memory. */
const newSockets = new WeakSet<HeldSocket>()

/** Call this whenever an object comes into memory. */
export function prepareObject(object: DurableObject): void {
  // Nitro sets this at each request and message, but not for an alarm or a call of a method.
  Object.assign(globalThis, { __env__: env })

  // A stub finds only the methods of the class.
  const prototype: SocketHandlers & Partial<Notifiable> = Object.getPrototypeOf(object)
  if (prototype.rstoreNotify) return
  prototype.rstoreNotify = notifyHub
  interceptOldSockets(prototype)
}

export function hasBinding(): boolean {
  return BINDING in env
}

export function openSocket(object: DurableObject, ws: HeldSocket, upgrade: Upgrade): Promise<void> {
  newSockets.add(ws)
  answerPings(object)
  return hubOf(object).open(ws, upgrade)
}

export function endSocket(object: DurableObject, ws: HeldSocket): Promise<void> {
  // Under older compatibility dates, the client waits until its close is returned.
  ws.close()
  return hubOf(object).end(ws)
}

export function hubOf(object: DurableObject): HibernatingHub {
  const existing = hubs.get(object)
  if (existing) return existing

  const hub = new HibernatingHub(
    { realtime: useBackend(), state: object.ctx, fetchFor: upgrade => fetchIn(object, upgrade) },
    { recheckInterval: config.ws?.recheckInterval, pollInterval: config.changeLog?.pollInterval },
  )
  hubs.set(object, hub)
  return hub
}

/** Calls the object from the Worker. */
export function notifyObject(changes: RstoreDrizzleRealtimePayload[]): Promise<void> {
  const namespace = env[BINDING] as Namespace
  return namespace.get(namespace.idFromName(INSTANCE)).rstoreNotify(changes)
}

/** Has Cloudflare answer each `ping`, without waking the object. The setting outlasts that. */
function answerPings({ ctx }: DurableObject): void {
  if (ctx.getWebSocketAutoResponse()) return
  ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair('ping', 'pong'))
}

/**
 * After hibernation, Nitro 3 looks for a socket's handler by a request that has no headers. That is
 * no upgrade, and middleware may refuse it, so the socket's events would be dropped.
 */
function interceptOldSockets(prototype: SocketHandlers): void {
  const { webSocketMessage, webSocketClose } = prototype
  const isOld = (ws: HeldSocket): boolean => !newSockets.has(ws) && !!attachmentOf(ws)

  prototype.webSocketMessage = function (ws, message) {
    if (!isOld(ws)) return webSocketMessage.call(this, ws, message)
    const text = typeof message === 'string' ? message : new TextDecoder().decode(message)
    return hubOf(this).receive(ws, text)
  }
  prototype.webSocketClose = function (ws, ...details) {
    return isOld(ws) ? endSocket(this, ws) : webSocketClose.call(this, ws, ...details)
  }
}

function notifyHub(this: DurableObject, changes: RstoreDrizzleRealtimePayload[]): Promise<void> {
  return hubOf(this).notify(changes)
}

/** The object's own `fetch` gives the app's middleware the bindings, as in any other request. */
function fetchIn(object: DurableObject, { url, cf }: Upgrade): LocalFetch {
  const { origin } = new URL(url)
  return (path, headers) => {
    const init = { headers, cf }
    return object.fetch(new Request(`${origin}${apiBase()}/${path}`, init))
  }
}
