/**
 * The HTTP API, without a framework. Each request passes the same steps, in this order: the check
 * of its origin, the identification of its caller, the rate limit, and then its route. The first
 * segment of the path names a built-in route, a feature's route or a collection.
 */
import { type Collection, collectionOf, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { keyFromPath } from '../../model/values/keys'
import {
  ACCOUNTS_PATH,
  BATCH_PATH,
  HIDDEN_HEADER,
  MANIFEST_PATH,
  QUERIES_PATH,
  USER_HEADER,
  USER_PATH,
  userTag,
  VERSION_HEADER,
} from '../../model/protocol/messages'
import { MUTATIONS_PATH } from '../../model/protocol/mutations'
import { QUERY_OPTIONS } from '../../model/queries/query'
import { checkClaimedUser, shareUser } from '../access/caller'
import { checkOrigin, crossOriginHeaders } from '../access/origins'
import type { Backend } from '../backend'
import type { RequestSource, Route, RouteRequest } from '../extensions'
import type { Quota } from '../load/rate-limiter'
import { runMutations } from '../mutations/run-mutations'
import { publicError } from '../errors/public-error'
import type { OperationResult } from '../operations/operation'
import { admit, admitLocal, type Arrival } from './admission'
import { runBatch } from './batch'
import { CollectionRequests } from './collection-requests'
import { encodeResult } from './encode-result'
import { type Body, parseSearch, readJsonBody } from './input'
import { describeApi } from './manifest'
import { handleNamedQuery } from './named'
import { unwrap } from './superjson'
import { TICKET_HEADER } from './middleware-runner'

export interface HttpRequest extends Arrival, RequestSource {
  /** The path of the API, as clients see it. */
  base: string
  /** What follows the base and its slash, still percent-encoded, with the query string. */
  path: string
  /** The server has made the request itself, while it handles another. No rate limit counts it. */
  isLocal?: boolean
  body: () => Body | undefined
  /** Registers a listener that is called whenever the app's code reads the URL from the event. */
  onUrlRead?: (listener: () => void) => void
  /** Asks the host to keep the process running until the work is done. Says whether it will. */
  waitUntil?: (work: Promise<unknown>) => boolean
}

export interface HttpResponse {
  status: number
  headers: Record<string, string>
  body: string
}

/** A request whose caller is known, and the headers of its response so far. */
interface Exchange extends Omit<RouteRequest, 'source'> {
  request: HttpRequest
  /** The first segment of the path. */
  name: string
  responseHeaders: Record<string, string>
  operations: CollectionRequests
  quota: Quota
}

/** `<name>/<rest>?<search>`, where each part may be missing. */
const PATH_PARTS = /^([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s

/** Responds to a request under the API's path. It never throws. */
export async function handleRequest(backend: Backend, request: HttpRequest): Promise<HttpResponse> {
  const crossOrigin = crossOriginHeaders(request.header, backend.allowedOrigins)
  if (crossOrigin && request.method === 'OPTIONS') {
    return { status: 200, headers: crossOrigin, body: '' }
  }

  const headers: Record<string, string> = {
    'content-type': 'application/json',
    'cache-control': 'no-store',
    ...crossOrigin,
  }
  try {
    const result = await routeRequest(backend, request, headers)
    return { status: 200, headers, body: JSON.stringify(result) }
  } catch (error) {
    return errorResponse(publicError(error), headers)
  } finally {
    // Where no process stays, requests keep up the change log.
    const check = backend.extensions.onDemandHistory?.checkIfDue()
    if (check && !request.waitUntil?.(check)) await check
  }
}

function errorResponse(error: StoreError, headers: Record<string, string>): HttpResponse {
  // The rest of the body is still on its way, and will not be read.
  if (error.code === 'body_too_large') headers.connection = 'close'
  if (error.retryAfter !== undefined) headers['retry-after'] = String(error.retryAfter)

  const body = JSON.stringify({ error: true, ...error.toJSON(), statusMessage: error.message })
  return { status: error.statusCode, headers, body }
}

async function routeRequest(
  backend: Backend,
  request: HttpRequest,
  responseHeaders: Record<string, string>,
): Promise<unknown> {
  const { method, header } = request
  const [, name = '', rest = '', search = ''] = PATH_PARTS.exec(request.path) ?? []
  if (method !== 'GET' && method !== 'HEAD') checkOrigin(header, backend.allowedOrigins)

  // A socket may have made this request in order to pass the middleware (see `MiddlewareRunner`).
  const socketWork = backend.middleware.find(header(TICKET_HEADER))
  const { caller, quota } =
    socketWork || request.isLocal
      ? await admitLocal(backend, request)
      : await admit(backend, request)
  if (backend.identity) responseHeaders[USER_HEADER] = userTag(caller.user)
  // A client whose user has changed needs these two routes to learn of it, and to sign in.
  if (name !== USER_PATH && name !== ACCOUNTS_PATH) checkClaimedUser(caller, header)

  if (socketWork) {
    await socketWork(caller)
    return null
  }

  const exchange: Exchange = {
    request,
    caller,
    name,
    rest,
    search,
    readBody: () => readJsonBody(header, request.body(), backend.limits),
    responseHeaders,
    operations: new CollectionRequests(backend, caller, responseHeaders),
    quota,
  }
  reportUnusedSearch(exchange)

  const route = builtInRoute(backend, exchange) ?? backend.extensions.findRoute(name)
  if (!route) return handleCollection(backend, exchange)
  const handle = handlerForMethod(exchange, route)
  return handle({ caller, source: request, rest, search, readBody: exchange.readBody })
}

/** These routes run operations, but take no options or filters from the query string. */
function reportUnusedSearch({ name, search, operations }: Exchange): void {
  if (!search || ![BATCH_PATH, MUTATIONS_PATH, QUERIES_PATH].includes(name)) return
  const given = [...new URLSearchParams(search).keys()]
  const unused = name === QUERIES_PATH ? given.filter(each => each !== 'args') : given
  operations.reportIgnored(name, unused)
}

function builtInRoute(backend: Backend, exchange: Exchange): Route | undefined {
  const { caller, name, rest, search, readBody, operations, quota } = exchange
  if (name === QUERIES_PATH) return { GET: () => handleNamedQuery(backend, caller, rest, search) }
  if (rest) return undefined

  switch (name) {
    case BATCH_PATH:
      return { POST: async () => runBatch(backend, caller, operations, quota, await readBody()) }
    case MUTATIONS_PATH:
      return { POST: async () => runMutations(backend, caller, quota, await readBody()) }
    case MANIFEST_PATH:
      return { GET: async () => describeApi(backend, caller) }
    case USER_PATH:
      return { GET: async () => ({ user: shareUser(backend.identity, caller.user) }) }
    default:
      return undefined
  }
}

/** Throws if the route has no handler for the request's method. HEAD is handled as GET. */
function handlerForMethod<THandler>(
  { request, responseHeaders }: Exchange,
  handlers: Record<string, THandler>,
): THandler {
  const method = request.method === 'HEAD' ? 'GET' : request.method
  const handler = Object.hasOwn(handlers, method) ? handlers[method] : undefined
  if (handler) return handler

  responseHeaders.allow = Object.keys(handlers).join(', ')
  throw new StoreError('method_not_allowed', `This route takes ${responseHeaders.allow}.`)
}

async function handleCollection(backend: Backend, exchange: Exchange): Promise<unknown> {
  const { request, caller, responseHeaders, operations } = exchange
  const collection = collectionAt(backend, exchange.name)
  backend.policy.check(collection)

  const options = parseSearch(exchange.search)
  const hasOtherParameters = Object.keys(options).some(name => !QUERY_OPTIONS.includes(name))
  if (hasOtherParameters) request.onUrlRead?.(operations.noteUrlRead)

  const handle = handlerForMethod(exchange, collectionRoute(exchange, collection, options))
  const performed = await handle()

  responseHeaders[VERSION_HEADER] = performed.version
  if (performed.isHidden) responseHeaders[HIDDEN_HEADER] = 'true'
  if (performed.next) {
    const nextUrl = `${request.base}/${encodeURIComponent(collection.name)}${performed.next}`
    responseHeaders.link = `<${nextUrl}>; rel="next"`
  }
  return encodeResult(caller, collection, performed)
}

/** The handlers of `/<collection>` or, if the path has a key, of `/<collection>/<key>`. */
function collectionRoute(
  { rest, readBody, operations, quota }: Exchange,
  collection: Collection,
  options: Row,
): Record<string, () => Promise<OperationResult>> {
  const key = rest ? keyFromPath(collection, rest) : undefined

  async function writeBody(type: 'create' | 'update'): Promise<OperationResult> {
    quota.take('writes', 1)
    const item = unwrap(await readBody(), collection)
    return operations.write({ type, collection, key, item, options })
  }

  function deleteRow(): Promise<OperationResult> {
    quota.take('writes', 1)
    return operations.write({ type: 'delete', collection, key, options })
  }

  if (key === undefined) {
    return { GET: () => operations.list(collection, options), POST: () => writeBody('create') }
  }
  return {
    GET: () => operations.get(collection, key, options),
    PATCH: () => writeBody('update'),
    DELETE: deleteRow,
  }
}

function collectionAt({ catalog }: Backend, segment: string): Collection {
  if (!segment) throw new StoreError('unknown_route', 'Add the name of a collection to this path.')
  return collectionOf(catalog, decodeSegment(segment))
}

/** Unlike `decodeURIComponent`, this reads a stray % as itself, and never throws. */
function decodeSegment(segment: string): string | null {
  if (!/[%+]/.test(segment)) return segment
  return new URLSearchParams(`name=${segment.replaceAll('&', '%26')}`).get('name')
}
