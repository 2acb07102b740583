import { type Collection, isRecord, type Row } from '../../model/catalog'
import { invalidQuery } from '../../model/errors'
import { parseKey } from '../../model/keys'
import type { Limits } from '../../model/limits'
import { type AggregateFunction, parseAggregate } from '../../model/queries/aggregate'
import { parseCount, parseQuery } from '../../model/queries/parse'
import { QUERY_OPTIONS } from '../../model/queries/query'
import { encodeUntyped } from '../../model/values'
import type { Placeholders } from '../mutations/placeholders'
import type { Source } from './view'

const FETCH_POLICIES = ['cache-first', 'cache-and-fetch', 'fetch-only', 'cache-only', 'no-cache'] as const
const CLIENT_OPTIONS = ['key', 'enabled', 'fetchPolicy', 'filter', 'sort', 'batch', 'params', 'pageIndex', 'pageSize', 'aggregate', 'groupBy', 'meta']

/** When a query asks the server, and whether its rows enter the cache. */
export type FetchPolicy = typeof FETCH_POLICIES[number]

/** What the methods of `q` give: the app's options, not checked yet. */
export interface Request {
  kind: 'first' | 'many' | 'aggregate'
  options: Row
  sealed?: Source['sealed']
}

function aggregateOf(fn: AggregateFunction): (field?: string, options?: Row) => Request {
  return (field, options = {}) => ({ kind: 'aggregate', options: { ...options, aggregate: { fn, field, groupBy: options.groupBy } } })
}

export const requestBuilder = {
  many: (options: Row = {}): Request => ({ kind: 'many', options }),
  /** `first()` is the first row, but `first(undefined)` is a key that is not known yet. */
  first: (...args: [keyOrOptions?: unknown]): Request => ({ kind: 'first', options: isRecord(args[0]) ? args[0] : args.length ? { key: args[0] } : {} }),
  count: (options?: Row): Request => aggregateOf('count')(undefined, options),
  sum: aggregateOf('sum'),
  avg: aggregateOf('avg'),
  min: aggregateOf('min'),
  max: aggregateOf('max'),
}

/** The app's callback for a query. */
export type Build = (q: typeof requestBuilder) => Request

export function buildRequest(build: Build): Request {
  const request = build(requestBuilder)
  if (!request?.kind) throw new TypeError('The callback of a query must return q.many(...), q.first(...) or an aggregate such as q.count(...).')
  return request
}

/** A request that has been checked. */
export interface Reading {
  source: Source
  policy: FetchPolicy
  pageIndex: number
  filter?: (row: Row) => unknown
  sort?: (a: Row, b: Row) => number
}

/** `undefined` for a request that asks for nothing: one that is not enabled, or whose key is not known yet. */
export function parseRequest(collection: Collection, { kind, options, sealed }: Request, limits: Limits, placeholders: Placeholders): Reading | undefined {
  const { key, enabled, fetchPolicy = 'cache-first', filter, sort, batch } = options
  const byKey = kind === 'first' && 'key' in options
  if (enabled === false || (byKey && (key === undefined || key === null))) return undefined
  if (!FETCH_POLICIES.includes(fetchPolicy as FetchPolicy)) throw invalidQuery(`"fetchPolicy" is one of ${FETCH_POLICIES.join(', ')}.`)
  if ([filter, sort].some(local => local !== undefined && typeof local !== 'function')) throw invalidQuery('"filter" and "sort" are functions. For the server, use "where" and "orderBy".')

  // Other names are let through, since apps that come from rstore pass some that mean nothing here.
  const stray = Object.keys(options).find(name => collection.fields.has(name) && !CLIENT_OPTIONS.includes(name) && !QUERY_OPTIONS.includes(name))
  if (stray) throw invalidQuery(`"${stray}" is a field, not an option. Use "key", or "where": eq('${stray}', ...).`)

  const params = Object.entries(isRecord(options.params) ? options.params : {}).filter(([, value]) => value !== undefined)
  const merged: Row = { ...Object.fromEntries(params) }
  for (const name of QUERY_OPTIONS) merged[name] = options[name] ?? merged[name]
  if (key !== undefined && key !== null) merged.keys = [parseKey(collection, key)]

  const query = placeholders.resolveQuery(parseQuery(collection, merged, limits))
  const pageIndex = parseCount('pageIndex', options.pageIndex) ?? 0
  query.limit = parseCount('pageSize', options.pageSize) ?? query.limit
  if (pageIndex && query.limit === undefined) throw invalidQuery('"pageIndex" needs a "pageSize".')
  query.offset += pageIndex * (query.limit ?? 0)
  // A local function may pick any of the rows.
  if (kind === 'first' && (byKey || (!filter && !sort))) query.limit = 1

  const aggregate = kind === 'aggregate' ? parseAggregate(collection, options.aggregate, query) : undefined
  if (aggregate && fetchPolicy === 'cache-only') throw invalidQuery(`Only the server can answer "${aggregate.fn}". To work on the cached rows, use peekMany.`)

  const own = params.filter(([name]) => !QUERY_OPTIONS.includes(name))
  return {
    source: { query, aggregate, sealed, byKey: byKey || undefined, params: own.length ? encodeUntyped(Object.fromEntries(own)) as Row : undefined, batch: batch as boolean | undefined },
    policy: fetchPolicy as FetchPolicy,
    pageIndex,
    filter: filter as Reading['filter'],
    sort: sort as Reading['sort'],
  }
}

/** Turns rows in the sequence of the query's `order` into what the app asked for. */
export function arrange({ source, filter, sort }: Reading, rows: Row[]): Row[] {
  if (source.query.backward) rows = rows.toReversed()
  if (filter) rows = rows.filter(row => filter(row))
  return sort ? rows.toSorted(sort) : rows
}

/** What the app gets for the rows or tallies of a request. */
export function dataOf({ kind, options }: Request, rows: Row[]): unknown {
  if (kind === 'aggregate' && options.groupBy === undefined) return rows[0]?.value ?? null
  return kind === 'first' ? rows[0] ?? null : rows
}
