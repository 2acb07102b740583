import { type Collection, collectionOf } from '../../model/schema/catalog'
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
import { checkClaim, identifyCaller, shareUser } from '../access/caller'
import { checkOrigin, crossOriginHeaders } from '../access/origins'
import type { Backend } from '../backend'
import type { RouteRequest } from '../extensions'
import { runMutations } from '../mutations/run-mutations'
import { publicError } from '../errors/public-error'
import type { OperationResult } from '../operations/operation'
import { encodeResult, runBatch } from './batch'
import { CollectionRequests } from './collection-requests'
import { type Body, parseSearch, readJsonBody } from './input'
import { describeApi } from './manifest'
import { handleNamedQuery } from './named'
import { unwrap } from './superjson'
import { TICKET_HEADER } from './middleware-runner'

export interface HttpRequest {
  method: string
  /** The path of the API, as clients see it. */
  base: string
  /** What follows the base and its slash, still percent-encoded, with the query string. */
  path: string
  header: (name: string) => string | undefined
  body: () => Body | undefined
  /** Has the listener called whenever the app's code reads the URL from the event. */
  onUrlRead?: (listener: () => void) => void
  /** Passed on to hooks. */
  event: unknown
}

export interface HttpResponse {
  status: number
  headers: Record<string, string>
  body: string
}

/** Answers a request under the API's path. It never throws. */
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
    return { status: 200, headers, body: JSON.stringify(await route(backend, request, headers)) }
  } catch (thrown) {
    const error = publicError(thrown)
    // The rest of the body is still on its way, and will not be read.
    if (error.code === 'body_too_large') headers.connection = 'close'
    const { retryAfter } = Object(error.data)
    if (typeof retryAfter === 'number') headers['retry-after'] = String(retryAfter)
    return {
      status: error.statusCode,
      headers,
      body: JSON.stringify({ error: true, ...error.toJSON(), statusMessage: error.message }),
    }
  }
}

async function route(
  backend: Backend,
  request: HttpRequest,
  headers: Record<string, string>,
): Promise<unknown> {
  const [, name = '', keyPath, search = ''] =
    /^([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(request.path) ?? []
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    checkOrigin(request.header, backend.allowedOrigins)
  }
  const caller = await identifyCaller(backend.identity, request.event, request.header)
  if (backend.identity) headers[USER_HEADER] = userTag(caller.user)
  if (name !== USER_PATH && name !== ACCOUNTS_PATH) checkClaim(caller, request.header)
  const visit = backend.middleware.find(request.header(TICKET_HEADER))
  if (visit) return visit(caller).then(() => null)

  const readBody = (): Promise<unknown> =>
    readJsonBody(request.header, request.body(), backend.limits)
  const byMethod = <T>(
    handlers: Record<string, (request: RouteRequest) => Promise<T>>,
  ): Promise<T> => {
    const method = request.method === 'HEAD' ? 'GET' : request.method
    if (Object.hasOwn(handlers, method)) {
      return handlers[method]!({ caller, rest: keyPath ?? '', search, readBody })
    }
    headers.allow = Object.keys(handlers).join(', ')
    throw new StoreError('method_not_allowed', `This route takes ${headers.allow}.`)
  }
  const requests = new CollectionRequests(backend, caller, headers)
  if (search && [BATCH_PATH, MUTATIONS_PATH, QUERIES_PATH].includes(name)) {
    const names = [...new URLSearchParams(search).keys()]
    requests.ignore(name, name === QUERIES_PATH ? names.filter(each => each !== 'args') : names)
  }
  if (name === BATCH_PATH && !keyPath) {
    return byMethod({ POST: async () => runBatch(backend, caller, requests, await readBody()) })
  }
  if (name === MUTATIONS_PATH && !keyPath) {
    return byMethod({ POST: async () => runMutations(backend, caller, await readBody()) })
  }
  if (name === MANIFEST_PATH && !keyPath) {
    return byMethod({ GET: async () => describeApi(backend, caller) })
  }
  if (name === USER_PATH && !keyPath) {
    return byMethod({ GET: async () => ({ user: shareUser(backend.identity, caller.user) }) })
  }
  if (name === QUERIES_PATH) {
    return byMethod({ GET: () => handleNamedQuery(backend, caller, keyPath ?? '', search) })
  }
  const featureRoute = backend.extensions.findRoute(name)
  if (featureRoute) return byMethod(featureRoute)

  const collection = collectionAt(backend, name)
  backend.policy.check(collection)
  const options = parseSearch(search)
  const hasOthers = Object.keys(options).some(name => !QUERY_OPTIONS.includes(name))
  if (hasOthers) request.onUrlRead?.(requests.noteUrlRead)
  const readRow = async (): Promise<unknown> => unwrap(await readBody(), collection)
  const key = keyPath ? keyFromPath(collection, keyPath) : undefined
  const outcome = await byMethod<OperationResult>(
    key === undefined
      ? {
          GET: () => requests.list(collection, options),
          POST: async () =>
            requests.write({ type: 'create', collection, item: await readRow(), options }),
        }
      : {
          GET: () => requests.get(collection, key, options),
          PATCH: async () =>
            requests.write({ type: 'update', collection, key, item: await readRow(), options }),
          DELETE: () => requests.write({ type: 'delete', collection, key, options }),
        },
  )
  headers[VERSION_HEADER] = outcome.version
  if (outcome.isHidden) headers[HIDDEN_HEADER] = 'true'
  if (outcome.next) {
    headers.link = `<${request.base}/${encodeURIComponent(collection.name)}${outcome.next}>; rel="next"`
  }
  return encodeResult(caller, collection, outcome)
}

function collectionAt({ catalog }: Backend, segment: string): Collection {
  if (!segment) throw new StoreError('unknown_route', 'Add the name of a collection to this path.')
  // Unlike decodeURIComponent, this reads a stray % as itself.
  return collectionOf(
    catalog,
    /[%+]/.test(segment)
      ? new URLSearchParams(`name=${segment.replaceAll('&', '%26')}`).get('name')
      : segment,
  )
}
