import type { BatchingOptions } from '../../model/batching'
import type { Collection, Row } from '../../model/catalog'
import { keyOf, keyToPath } from '../../model/keys'
import { byteLength, checkLimit, type Limits } from '../../model/limits'
import { type BatchOperation, VERSION_HEADER } from '../../model/messages'
import { Batcher } from './batcher'
import { type HttpOptions, request } from './http'

export interface Operation {
  type: BatchOperation['type']
  collection: Collection
  key?: Row
  /** As JSON. */
  item?: Row
  search?: string
}

export interface Answer {
  /** As JSON. */
  result: unknown
  version?: string
  /** The query string of the next page. */
  next?: string
}

const METHODS = { fetchFirst: 'GET', fetchMany: 'GET', create: 'POST', update: 'PATCH', delete: 'DELETE' }

/** Node refuses 16 kB of headers, cookies included, and many proxies half of that. */
const MAX_PATH_LENGTH = 4000

/** The server's operations. Each goes by its own route, or by the batch route if it is batched or does not fit in a URL. */
export class Remote {
  readonly #batcher: Batcher

  constructor(private readonly http: HttpOptions, private readonly limits: Limits, readonly batching: BatchingOptions | undefined) {
    this.#batcher = new Batcher(http, limits, batching ?? {})
  }

  async send({ type, collection, key, item, search = '' }: Operation, isBatched = false): Promise<Answer> {
    const body = item && JSON.stringify(item)
    if (body) checkLimit(this.limits, 'maxBodyBytes', byteLength(body))
    const keyPath = key && keyToPath(collection, key)
    const path = encodeURIComponent(collection.name) + (key ? `/${keyPath}` : '') + search
    if (isBatched || (key && !keyPath) || path.length > MAX_PATH_LENGTH) {
      const batcher = isBatched ? this.#batcher : new Batcher(this.http, this.limits, {})
      return batcher.add({ type, collection: collection.name, key: key && keyOf(collection, key), item, searchQuery: search || undefined })
    }
    const { body: result, headers } = await request(this.http, METHODS[type], path, body)
    return { result, version: headers.get(VERSION_HEADER) ?? undefined, next: /<[^>?]*(\?[^>]*)>; rel="next"/.exec(headers.get('link') ?? '')?.[1] }
  }
}
