import { checkOptions, checkValue, optionsOfFirst } from '../../model/call-options'
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery } from '../../model/errors'
import { parseKey } from '../../model/values/keys'
import type { Limits } from '../../model/limits'
import { type AggregateFunction, parseAggregate } from '../../model/queries/aggregate'
import { parseCount, parseQuery } from '../../model/queries/parse'
import { QUERY_OPTIONS } from '../../model/queries/query'
import { encodeUntyped, tag } from '../../model/values/values'
import type { Placeholders } from '../mutations/placeholders'
import type { ViewSource } from '../views/view'

const FETCH_POLICIES = [
  'cache-first',
  'cache-and-fetch',
  'fetch-only',
  'cache-only',
  'no-cache',
] as const

/** rstore's, which change nothing here: equal reads are shared and rows are collected anyway. */
export const HARMLESS_OPTIONS = ['dedupe', 'experimentalGarbageCollection', 'meta']
const OPTIONS = [
  'key',
  ...QUERY_OPTIONS,
  'enabled',
  'fetchPolicy',
  'filter',
  'sort',
  'batch',
  'params',
  'pageIndex',
  'pageSize',
  ...HARMLESS_OPTIONS,
]

/** When a query asks the server, and whether its rows enter the cache. */
export type FetchPolicy = (typeof FETCH_POLICIES)[number]

/** What the methods of `q` give: the app's options, not checked yet. */
export interface ReadRequest {
  kind: 'first' | 'many' | 'aggregate'
  options: Row
  aggregate?: { fn: AggregateFunction; field?: string }
  sealed?: ViewSource['sealed']
  /** The cache alone is to answer it. */
  isPeek?: boolean
  /** For a query whose collection may change. */
  collection?: Collection
}

function aggregateOf(fn: AggregateFunction): (field?: string, options?: Row) => ReadRequest {
  return (field, options = {}) => ({ kind: 'aggregate', options, aggregate: { fn, field } })
}

/** rstore's `q(keyOrOptions)`: one row if there is a key, and otherwise a list. */
function oneOrMany(given: unknown = {}): ReadRequest {
  const options = optionsOfFirst([given])
  return { kind: 'key' in options ? 'first' : 'many', options }
}

export const requestBuilder = Object.assign(oneOrMany, {
  many: (options: Row = {}): ReadRequest => ({ kind: 'many', options }),
  first: (...args: [unknown?]): ReadRequest => ({ kind: 'first', options: optionsOfFirst(args) }),
  count: (options?: Row): ReadRequest => aggregateOf('count')(undefined, options),
  sum: aggregateOf('sum'),
  avg: aggregateOf('avg'),
  min: aggregateOf('min'),
  max: aggregateOf('max'),
})

/** The app's callback for a query. */
export type Build = (q: typeof requestBuilder) => ReadRequest

export function buildRequest(build: Build): ReadRequest {
  const request = build(requestBuilder)
  if (!request?.kind) {
    throw new TypeError(
      'The callback of a query must return q.many(...), q.first(...) or an aggregate such as q.count(...).',
    )
  }
  return request
}

/** A request that has been checked. */
export interface ParsedRequest {
  source: ViewSource
  policy: FetchPolicy
  pageIndex: number
  filter?: (row: Row) => unknown
  sort?: (a: Row, b: Row) => number
}

/** `undefined` for a request that asks for nothing: one that is not enabled, or whose key is not known yet. */
export function parseRequest(
  collection: Collection,
  request: ReadRequest,
  limits: Limits,
  placeholders: Placeholders,
): ParsedRequest | undefined {
  const { kind, options, sealed } = request
  checkRequest(collection, request)
  const { key, enabled, fetchPolicy = 'cache-first', filter, sort, batch } = options
  const byKey = kind === 'first' && 'key' in options
  if (enabled === false || (byKey && (key === undefined || key === null))) return undefined
  if (!FETCH_POLICIES.includes(fetchPolicy as FetchPolicy)) {
    throw invalidQuery(`"fetchPolicy" is one of ${FETCH_POLICIES.join(', ')}.`)
  }
  if ([filter, sort].some(local => local !== undefined && typeof local !== 'function')) {
    throw invalidQuery(
      '"filter" and "sort" are functions. For the server, use "where" and "orderBy".',
    )
  }

  const params = Object.entries(isRecord(options.params) ? options.params : {}).filter(
    ([, value]) => value !== undefined,
  )
  const merged: Row = { ...Object.fromEntries(params) }
  for (const name of QUERY_OPTIONS) merged[name] = options[name] ?? merged[name]
  if (key !== undefined && key !== null) merged.keys = [parseKey(collection, key)]

  const own = params.filter(([name]) => !QUERY_OPTIONS.includes(name))
  const typed = own.filter(([, value]) => typeof value !== 'string')

  const asksServerForRows = !request.isPeek && !request.aggregate && fetchPolicy !== 'cache-only'
  const hasCursor = merged.after || merged.before || merged.startAt
  if (asksServerForRows && !hasCursor && !canOrder(collection, merged.orderBy, limits)) {
    own.push(['orderBy', merged.orderBy])
    merged.orderBy = undefined
  }

  const query = placeholders.resolveQuery(parseQuery(collection, merged, limits))
  const pageIndex = parseCount('pageIndex', options.pageIndex) ?? 0
  query.limit = parseCount('pageSize', options.pageSize) ?? query.limit
  if (pageIndex && query.limit === undefined) throw invalidQuery('"pageIndex" needs a "pageSize".')
  query.offset += pageIndex * (query.limit ?? 0)
  // A local function may pick any of the rows.
  if (kind === 'first' && (byKey || (!filter && !sort))) query.limit = 1

  const aggregate =
    request.aggregate &&
    parseAggregate(collection, { ...request.aggregate, groupBy: options.groupBy }, query)
  if (aggregate && fetchPolicy === 'cache-only') {
    throw invalidQuery(
      `Only the server can answer "${aggregate.fn}". To work on the cached rows, use peekMany.`,
    )
  }

  return {
    source: {
      query,
      aggregate,
      sealed,
      byKey: byKey || undefined,
      params: own.length ? (encodeUntyped(Object.fromEntries(own)) as Row) : undefined,
      typedParams: typed.length ? tag(Object.fromEntries(typed)) : undefined,
      batch: batch as boolean | undefined,
    },
    policy: fetchPolicy as FetchPolicy,
    pageIndex,
    filter: filter as ParsedRequest['filter'],
    sort: sort as ParsedRequest['sort'],
  }
}

function checkRequest({ fields }: Collection, { options, aggregate }: ReadRequest): void {
  const known = aggregate ? [...OPTIONS, 'groupBy'] : OPTIONS
  const stray = Object.keys(Object(options)).find(name => fields.has(name) && !known.includes(name))
  if (stray) {
    throw invalidQuery(
      `"${stray}" is a field, not an option. Use "key", or "where": eq('${stray}', ...).`,
    )
  }
  checkOptions(options, known)
  if (!isRecord(options.params ?? {})) throw invalidQuery('"params" must be an object.')
  for (const name in options) {
    if (!['filter', 'sort', 'meta'].includes(name)) checkValue(name, options[name])
  }
}

/** An order that the client cannot read may name an extra of a hook, so the server judges it. */
function canOrder(collection: Collection, orderBy: unknown, limits: Limits): boolean {
  try {
    return !orderBy || !!parseQuery(collection, { orderBy }, limits)
  } catch {
    return false
  }
}

/** Turns rows in the sequence of the query's `order` into what the app asked for. */
export function arrange({ source, filter, sort }: ParsedRequest, rows: Row[]): Row[] {
  if (source.query.backward) rows = rows.toReversed()
  if (filter) rows = rows.filter(row => filter(row))
  return sort ? rows.toSorted(sort) : rows
}

/** What the app gets for the rows or tallies of a request. */
export function dataOf({ kind, options }: ReadRequest, rows: Row[]): unknown {
  if (kind === 'aggregate' && options.groupBy === undefined) return rows[0]?.value ?? null
  return kind === 'first' ? (rows[0] ?? null) : rows
}
