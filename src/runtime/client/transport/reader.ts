/**
 * Reads the whole result of a query, in as many requests as the server's limits call for. From the
 * outside in, a read is split by its keys, then into parts whose rows and includes fit into one
 * response, and then into the pages that the server links to.
 *
 * A result is stamped with the start and the version of its first request, which is the oldest.
 */
import { defined } from '../../model/assert'
import { isRecord, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { chunks } from '../../model/chunks'
import { compareBy } from '../../model/values/ordering'
import { decodeAggregateRow, encodeAggregate } from '../../model/queries/aggregate'
import { encodeQuery, encodeSearch, type Query } from '../../model/queries/query'
import { decodeRow } from '../../model/values/values'
import { type Stamp, stampResponse, stampNow } from '../cache/stamp'
import type { PendingMutations } from '../mutations/pending-mutations'
import type { ViewSource } from '../views/source'
import type { Remote } from './remote'

interface Rows {
  rows: Row[]
  version?: string
}

interface StampedRows {
  rows: Row[]
  stamp: Stamp
}

type ReadRoutes = Pick<Remote, 'send' | 'batching' | 'limits'>
type PendingCreates = Pick<PendingMutations, 'size' | 'awaitMatchingCreates'>

export class Reader {
  readonly #remote: ReadRoutes
  readonly #mutations: PendingCreates

  constructor(remote: ReadRoutes, mutations: PendingCreates) {
    this.#remote = remote
    this.#mutations = mutations
  }

  async read(source: ViewSource): Promise<StampedRows> {
    const started = stampNow()
    const { rows, version } = await this.#readRows(source)
    if (this.#mutations.size) await Promise.all(this.#matchingCreates(source.query, rows))
    return { rows, stamp: stampResponse(started, version) }
  }

  async readAggregate(source: ViewSource): Promise<StampedRows> {
    const { collection } = source.query
    const aggregate = defined(source.aggregate, 'Expected the source of an aggregate view')
    const started = stampNow()
    const search = searchOf(source, { aggregate: encodeAggregate(aggregate) })
    const { result, version } = await this.#remote.send({ type: 'fetchMany', collection, search })
    const rows = (result as Row[]).map(row => decodeAggregateRow(collection, aggregate, row))
    return { rows, stamp: stampResponse(started, version) }
  }

  #readRows(source: ViewSource): Promise<Rows> {
    if (source.sealed) return source.sealed.read()
    return source.byKey ? this.#readRow(source) : this.#readInKeyChunks(source)
  }

  async #readRow(source: ViewSource): Promise<Rows> {
    const { collection, keys } = source.query
    const [key] = defined(keys, 'Expected a read by key to have a key')
    const search = searchOf(source, { keys: undefined, limit: undefined })
    const { batching } = this.#remote
    const isBatched = !!batching && batching.fetch !== false && source.batch !== false
    try {
      const { result, version } = await this.#remote.send(
        { type: 'fetchFirst', collection, key, search },
        isBatched,
      )
      return { rows: isRecord(result) ? [decodeRow(collection, result)] : [], version }
    } catch (error) {
      const { statusCode, code, data } = error as StoreError
      const isRowMissing = statusCode === 404 && code !== 'unknown_collection'
      if (!isRowMissing) throw error
      return { rows: [], version: Object(data).version }
    }
  }

  /** Splits a list of keys that is too long for one request, and merges the results. */
  async #readInKeyChunks(source: ViewSource): Promise<Rows> {
    const { keys, offset, limit, order } = source.query
    const { maxKeys } = this.#remote.limits
    // Results cannot be merged in an order that only the server knows.
    if (!keys || keys.length <= maxKeys || source.params?.orderBy) return this.#readInParts(source)

    const end = limit === undefined ? undefined : offset + limit
    const all: Rows = { rows: [] }
    for (const chunk of chunks(keys, maxKeys)) {
      append(
        all,
        await this.#readInParts(withQuery(source, { keys: chunk, offset: 0, limit: end })),
      )
    }
    all.rows = all.rows.sort(compareBy(order)).slice(offset, end)
    return all
  }

  /** Whenever rows and their includes are too many for one response, it asks for half as many. */
  async #readInParts(source: ViewSource): Promise<Rows> {
    const { limit = Infinity, collection } = source.query
    const all: Rows = { rows: [] }
    let partSize = Infinity
    while (true) {
      const count = Math.min(partSize, limit - all.rows.length)
      const start = all.rows.length ? startAfter(source, all.rows) : {}
      const range = { ...start, limit: count === Infinity ? undefined : count }
      try {
        const part = await this.#readPages(withQuery(source, range))
        append(all, part)
        if (part.rows.length < count || all.rows.length >= limit) return all
      } catch (error) {
        const hasTooManyRows = Object((error as StoreError).data).limit === 'maxRows'
        partSize = Math.floor(Math.min(count, this.#remote.limits.maxLimit) / 2)
        // Rows without a key have no stable order in which to go on.
        if (!hasTooManyRows || !partSize || !collection.key.length) throw error
      }
    }
  }

  /** Follows the server's links from page to page. */
  async #readPages(source: ViewSource): Promise<Rows> {
    const { collection } = source.query
    const all: Rows = { rows: [] }
    let search: string | undefined = searchOf(source)
    while (search !== undefined) {
      const { result, version, next } = await this.#remote.send({
        type: 'fetchMany',
        collection,
        search,
      })
      if (!Array.isArray(result)) {
        throw new StoreError(
          'internal',
          `The response to a query of "${collection.name}" is something other than a list.`,
        )
      }
      for (const row of result) all.rows.push(decodeRow(collection, row, true))
      all.version ??= version
      search = next
    }
    return all
  }

  /** What to await so that no row or included row is shown beside its own pending create. */
  #matchingCreates({ collection, includes }: Query, rows: Row[]): unknown[] {
    return [
      this.#mutations.awaitMatchingCreates(collection, rows),
      ...includes.flatMap(({ relation, query }) => {
        const children = rows.flatMap(row => (row[relation.name] ?? []) as Row[])
        return this.#matchingCreates(query, children)
      }),
    ]
  }
}

function searchOf({ query, params, typedParams }: ViewSource, overrides?: Row): string {
  return encodeSearch({ ...encodeQuery(query), ...params, _typed: typedParams, ...overrides })
}

function withQuery(source: ViewSource, overrides: Partial<Query>): ViewSource {
  return { ...source, query: { ...source.query, ...overrides } }
}

/** Where a query goes on after these rows. An order that only the server knows has no cursor. */
function startAfter({ query, params }: ViewSource, rows: Row[]): Partial<Query> {
  if (params?.orderBy) return { offset: query.offset + rows.length }
  return { after: rows.at(-1), isInclusive: false, offset: 0 }
}

function append(all: Rows, { rows, version }: Rows): void {
  all.rows = all.rows.concat(rows)
  all.version ??= version
}
