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

/** The server's operations. Each goes by its own route, or by the batch route if it is batched or does not fit in a URL. */
export class Remote {
  #line!: UserRequester
  #batcher!: Batcher
  readonly #session: Session

  constructor(
    session: Session,
    readonly limits: Limits,
    readonly batching: BatchingOptions | undefined,
  ) {
    this.#session = session
    this.reopen()
  }

  /** Call this when the user has changed. What has been begun until then is not sent as the new one. */
  reopen(): void {
    this.#line = this.#session.bindToUser()
    this.#batcher = new Batcher(this.#line, this.limits, this.batching ?? {})
  }

  send(operation: RemoteOperation, isBatched = false): Promise<OperationResponse> {
    const [line, batcher] = [this.#line, isBatched ? this.#batcher : undefined]
    return this.#session.withLogin(() => this.#send(operation, line, batcher))
  }

  /** A request to one of the module's own routes. */
  async call<TAnswer>(path: string, body?: unknown): Promise<TAnswer> {
    const line = this.#line
    return (
      await this.#session.withLogin(() =>
        line(body ? 'POST' : 'GET', path, body ? JSON.stringify(body) : undefined),
      )
    ).body as TAnswer
  }

  mutate(request: Omit<MutationsRequest, 'protocol'>): Promise<MutationsResponse> {
    return this.call(MUTATIONS_PATH, { protocol: PROTOCOL, ...request })
  }

  async #send(
    { type, collection, key, item, search = '' }: RemoteOperation,
    line: UserRequester,
    batcher: Batcher | undefined,
  ): Promise<OperationResponse> {
    const body = item && JSON.stringify(item)
    if (body) checkLimit(this.limits, 'maxBodyBytes', byteLength(body))
    const keyPath = key && keyToPath(collection, key)
    const path = encodeURIComponent(collection.name) + (key ? `/${keyPath}` : '') + search
    if (batcher || (key && !keyPath) || path.length > MAX_PATH_LENGTH) {
      return (batcher ?? new Batcher(line, this.limits, {})).add({
        type,
        collection: collection.name,
        key: key && keyOf(collection, key),
        item,
        searchQuery: search || undefined,
      })
    }
    const { body: result, headers } = await line(METHODS[type], path, body)
    return {
      result,
      hidden: !!headers.get(HIDDEN_HEADER),
      version: headers.get(VERSION_HEADER) ?? undefined,
      next: /<[^>?]*(\?[^>]*)>; rel="next"/.exec(headers.get('link') ?? '')?.[1],
    }
  }
}
