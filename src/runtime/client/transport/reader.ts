import { isRecord, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { chunks, type Limits } from '../../model/limits'
import { compareBy } from '../../model/values/ordering'
import { decodeAggregateRow, encodeAggregate } from '../../model/queries/aggregate'
import { encodeQuery, encodeSearch, type Query } from '../../model/queries/query'
import { decodeRow } from '../../model/values/values'
import { type Stamp, stampResponse, stampNow } from '../cache/stamp'
import type { PendingMutations } from '../mutations/pending-mutations'
import type { ViewSource } from '../views/view'
import type { Remote } from './remote'

interface Rows {
  rows: Row[]
  /** That of the first request, which is the oldest. */
  version?: string
}

function searchOf({ query, params, typedParams }: ViewSource, overrides?: Row): string {
  return encodeSearch({ ...encodeQuery(query), ...params, _typed: typedParams, ...overrides })
}

/** Where a query goes on after these rows. An order that only the server knows has no cursor. */
function placeAfter({ query, params }: ViewSource, rows: Row[]): Partial<Query> {
  if (params?.orderBy) return { offset: query.offset + rows.length }
  return { after: rows.at(-1), isInclusive: false, offset: 0 }
}

/** Reads the whole answer to a query, in as many requests as the server's limits call for. */
export class Reader {
  readonly #remote: Remote
  readonly #limits: Limits
  readonly #mutations: PendingMutations

  constructor(remote: Remote, limits: Limits, mutations: PendingMutations) {
    this.#remote = remote
    this.#limits = limits
    this.#mutations = mutations
  }

  async read(source: ViewSource): Promise<{ rows: Row[]; stamp: Stamp }> {
    const started = stampNow()
    const { rows, version } = await (source.sealed
      ? source.sealed.read()
      : source.byKey
        ? this.#readRow(source)
        : this.#readByKeys(source))
    if (this.#mutations.size) await Promise.all(this.#twinsIn(source.query, rows))
    return { rows, stamp: stampResponse(started, version) }
  }

  async readAggregate(source: ViewSource): Promise<{ rows: Row[]; stamp: Stamp }> {
    const { query, aggregate } = source
    const started = stampNow()
    const { collection } = query
    const { result, version } = await this.#remote.send({
      type: 'fetchMany',
      collection,
      search: searchOf(source, { aggregate: encodeAggregate(aggregate!) }),
    })
    return {
      rows: (result as Row[]).map(tally => decodeAggregateRow(collection, aggregate!, tally)),
      stamp: stampResponse(started, version),
    }
  }

  async #readRow(source: ViewSource): Promise<Rows> {
    const { query, batch } = source
    const { collection, keys } = query
    const { batching } = this.#remote
    const search = searchOf(source, { keys: undefined, limit: undefined })
    try {
      const { result, version } = await this.#remote.send(
        { type: 'fetchFirst', collection, key: keys![0], search },
        !!batching && batching.fetch !== false && batch !== false,
      )
      return { rows: isRecord(result) ? [decodeRow(collection, result)] : [], version }
    } catch (error) {
      const { statusCode, code, data } = error as StoreError
      if (statusCode === 404 && code !== 'unknown_collection') {
        return { rows: [], version: Object(data).version }
      }
      throw error
    }
  }

  async #readByKeys(source: ViewSource): Promise<Rows> {
    const { query } = source
    const { keys, offset, limit, order } = query
    // Parts cannot be merged in an order that only the server knows.
    if (source.params?.orderBy) return this.#readInParts(source)
    if (!keys || keys.length <= this.#limits.maxKeys) return this.#readInParts(source)
    const end = limit === undefined ? undefined : offset + limit
    const parts: Rows[] = []
    for (const part of chunks(keys, this.#limits.maxKeys)) {
      parts.push(
        await this.#readInParts({
          ...source,
          query: { ...query, keys: part, offset: 0, limit: end },
        }),
      )
    }
    return {
      rows: parts
        .flatMap(part => part.rows)
        .sort(compareBy(order))
        .slice(offset, end),
      version: parts[0]!.version,
    }
  }

  /** Where rows and their includes are too many for one answer, it asks for ever fewer at a time. */
  async #readInParts(source: ViewSource): Promise<Rows> {
    const { limit = Infinity, collection } = source.query
    const all: Rows = { rows: [] }
    for (let size = Infinity; ;) {
      const count = Math.min(size, limit - all.rows.length)
      const place = all.rows.length ? placeAfter(source, all.rows) : {}
      try {
        const { rows, version } = await this.#readPages({
          ...source,
          query: { ...source.query, ...place, limit: count === Infinity ? undefined : count },
        })
        all.rows = all.rows.concat(rows)
        all.version ??= version
        if (rows.length < count || all.rows.length >= limit) return all
      } catch (error) {
        size = Math.floor(Math.min(count, this.#limits.maxLimit) / 2)
        if (
          !size ||
          !collection.key.length ||
          Object((error as StoreError).data).limit !== 'maxRows'
        ) {
          throw error
        }
      }
    }
  }

  async #readPages(source: ViewSource): Promise<Rows> {
    const { collection } = source.query
    const all: Rows = { rows: [] }
    for (let search: string | undefined = searchOf(source); search !== undefined;) {
      const { result, version, next } = await this.#remote.send({
        type: 'fetchMany',
        collection,
        search,
      })
      if (!Array.isArray(result)) {
        throw new StoreError(
          'internal',
          `The server answered a query of "${collection.name}" with something other than a list.`,
        )
      }
      for (const row of result) all.rows.push(decodeRow(collection, row, true))
      all.version ??= version
      search = next
    }
    return all
  }

  #twinsIn({ collection, includes }: Query, rows: Row[]): unknown[] {
    return [
      this.#mutations.awaitMatchingCreates(collection, rows),
      ...includes.flatMap(({ relation, query }) =>
        this.#twinsIn(
          query,
          rows.flatMap(row => (row[relation.name] ?? []) as Row[]),
        ),
      ),
    ]
  }
}
