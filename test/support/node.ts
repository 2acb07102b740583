import { createBackend } from '../../src/runtime/server/backend'
import { ChangeLog } from '../../src/runtime/server/changes/log/change-log'
import { OnDemandLog } from '../../src/runtime/server/changes/log/on-demand-log'
import { handleRequest } from '../../src/runtime/server/http/routes'
import { serveOffline } from '../../src/runtime/server/features/offline/offline'
import { createMemoryPubSub } from '../../src/runtime/server/pubsub/pubsub'
import { Hub } from '../../src/runtime/server/realtime/hub'
import { servePolls } from '../../src/runtime/server/realtime/polls/poll-route'

export const API = '/api/rstore'

/**
 * A server node on a real database, without a framework. Give `pubsub` to start a second node beside one.
 * With `staysRunning: false`, it works only during requests, as a serverless host does.
 * The headers `x-peer` and `x-local` stand for what a host knows: the connection's address, and that SSR made the request.
 */
export async function startNode({
  limits = {},
  pubsub = createMemoryPubSub(),
  database,
  middleware = undefined,
  recheckInterval = undefined,
  changeLog = undefined,
  staysRunning = true,
  ...options
} = {}) {
  const backend = createBackend({ ...database.options, limits, pubsub, ...options })
  const logOptions = changeLog && { pollInterval: 5, checkInterval: 50, ...changeLog }
  const log = logOptions && staysRunning ? new ChangeLog(backend, logOptions) : undefined
  if (log) backend.extensions.attachChangeFeed(log)
  else if (logOptions) backend.extensions.attachOnDemand(new OnDemandLog(backend, logOptions))
  const ledger = serveOffline(backend)
  const hub = new Hub(backend, pubsub, { recheckInterval })
  backend.extensions.attachSockets(hub)
  servePolls(backend, staysRunning ? hub : undefined)
  const stop = async () => void (await Promise.all([hub.stop(), log?.stop()]))
  await log?.ready

  async function fetch(url, init = {}) {
    const request = new Request(new URL(url, 'http://localhost'), init)
    const turnedAway = await middleware?.(request)
    if (turnedAway) return turnedAway
    const { status, headers, body } = await handleRequest(backend, {
      method: request.method,
      base: API,
      path: request.url.slice(`http://localhost${API}/`.length),
      header: name => request.headers.get(name) ?? undefined,
      headers: () => Object.fromEntries(request.headers),
      signal: () => init.signal ?? request.signal,
      fetch: (path, headers) => fetch(`${API}/${path}`, { headers }),
      body: () => request.body?.getReader(),
      address: init.headers?.['x-peer'],
      isLocal: !!init.headers?.['x-local'],
      event: request,
    })
    return new Response(body, { status, headers })
  }

  /** A request as curl would make it. Options become query parameters. */
  async function call(method, path, { body, options = {}, headers = {} } = {}) {
    const search = new URLSearchParams(
      Object.entries(options).map(([name, value]) => [
        name,
        typeof value === 'string' ? value : JSON.stringify(value),
      ]),
    )
    const response = await fetch(`${API}/${path}${search.size ? `?${search}` : ''}`, {
      method,
      headers: { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers },
      body: typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
    })
    return { status: response.status, headers: response.headers, body: await response.json() }
  }

  return {
    db: database.db,
    database,
    backend,
    hub,
    log,
    ledger,
    stop,
    pubsub,
    limits,
    fetch,
    call,
    /** A socket with the headers of its upgrade. */
    connect: (socket, headers) =>
      hub.connect({
        ...socket,
        peer: { headers },
        headers,
        address: headers?.['x-peer'],
        fetch: (path, headers) => fetch(`${API}/${path}`, { headers }),
      }),
    access: (name, rules) => backend.policy.define(backend.catalog.get(name), rules),
    hook: (name, handler, collection) => backend.hooks.add(name, handler, collection),
    get: (path, options, headers) => call('GET', path, { options, headers }),
    post: (path, body, headers) => call('POST', path, { body, headers }),
    patch: (path, body, headers) => call('PATCH', path, { body, headers }),
    delete: (path, headers) => call('DELETE', path, { headers }),
  }
}
