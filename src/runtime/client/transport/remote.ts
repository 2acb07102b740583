import type { BatchingOptions } from '../../model/protocol/batching'
import type { Collection, Row } from '../../model/schema/catalog'
import { keyOf, keyToPath } from '../../model/values/keys'
import { byteLength, checkLimit, type Limits } from '../../model/limits'
import { type BatchOperation, HIDDEN_HEADER, VERSION_HEADER } from '../../model/protocol/messages'
import {
  type MutationsResponse,
  MUTATIONS_PATH,
  type MutationsRequest,
  PROTOCOL,
} from '../../model/protocol/mutations'
import { Batcher } from './batcher'
import type { UserRequester, Session } from './session'

export interface RemoteOperation {
  type: BatchOperation['type']
  collection: Collection
  key?: Row
  /** As JSON. */
  item?: Row
  /** The query string, with its question mark. */
  search?: string
}

export interface OperationResponse {
  /** As JSON. */
  result: unknown
  version?: string
  /** The query string of the next page. */
  next?: string
  /** The user may not read the row that was written. */
  hidden?: boolean
}

const METHODS = {
  fetchFirst: 'GET',
  fetchMany: 'GET',
  create: 'POST',
  update: 'PATCH',
  delete: 'DELETE',
}

/** Node refuses 16 kB of headers, cookies included, and many proxies half of that. */
const MAX_PATH_LENGTH = 4000

type Login = Pick<Session, 'bindToUser' | 'withLogin'>

/** Finds the query string of the next page in a `Link` header. */
const NEXT_LINK = /<[^>?]*(\?[^>]*)>; rel="next"/

/**
 * The server's routes. An operation goes by its own route, or by the batch route if it is batched
 * or does not fit in a URL.
 *
 * A request belongs to the user for whom it was begun. So each method picks its requester at once,
 * and a retry after a renewed login uses the same one.
 */
export class Remote {
  // The constructor assigns these two through `reopen`.
  #request!: UserRequester
  #batcher!: Batcher
  readonly #session: Login

  constructor(
    session: Login,
    readonly limits: Limits,
    readonly batching: BatchingOptions | undefined,
  ) {
    this.#session = session
    this.reopen()
  }

  /** Call this when the user has changed, so that later requests are made as the new one. */
  reopen(): void {
    this.#request = this.#session.bindToUser()
    this.#batcher = new Batcher(this.#request, this.limits, this.batching ?? {})
  }

  send(operation: RemoteOperation, isBatched = false): Promise<OperationResponse> {
    const request = this.#request
    const batcher = isBatched ? this.#batcher : undefined
    return this.#session.withLogin(() => this.#send(operation, request, batcher))
  }

  /** Makes a request to one of the module's own routes: a POST with a body, or else a GET. */
  async call<TResponse>(path: string, body?: unknown): Promise<TResponse> {
    const request = this.#request
    const response = await this.#session.withLogin(() =>
      body ? request('POST', path, JSON.stringify(body)) : request('GET', path),
    )
    return response.body as TResponse
  }

  mutate(request: Omit<MutationsRequest, 'protocol'>): Promise<MutationsResponse> {
    return this.call(MUTATIONS_PATH, { protocol: PROTOCOL, ...request })
  }

  async #send(
    { type, collection, key, item, search = '' }: RemoteOperation,
    request: UserRequester,
    batcher: Batcher | undefined,
  ): Promise<OperationResponse> {
    const body = item && JSON.stringify(item)
    if (body) checkLimit(this.limits, 'maxBodyBytes', byteLength(body))

    const keyPath = key && keyToPath(collection, key)
    const path = encodeURIComponent(collection.name) + (key ? `/${keyPath}` : '') + search
    const fitsInUrl = (!key || !!keyPath) && path.length <= MAX_PATH_LENGTH
    if (batcher || !fitsInUrl) {
      return (batcher ?? new Batcher(request, this.limits, {})).add({
        type,
        collection: collection.name,
        key: key && keyOf(collection, key),
        item,
        searchQuery: search || undefined,
      })
    }

    const { body: result, headers } = await request(METHODS[type], path, body)
    return {
      result,
      hidden: !!headers.get(HIDDEN_HEADER),
      version: headers.get(VERSION_HEADER) ?? undefined,
      next: NEXT_LINK.exec(headers.get('link') ?? '')?.[1],
    }
  }
}
