/** Builds a request from the app's call, checks its options, and parses it into a view's source. */
import { checkOptions, checkValue, optionsOfFirst } from '../../model/call-options'
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery } from '../../model/errors'
import { parseKey } from '../../model/values/keys'
import type { Limits } from '../../model/limits'
import { type AggregateFunction, parseAggregate } from '../../model/queries/aggregate'
import { parseCount, parseQuery } from '../../model/queries/parse'
import { type Query, QUERY_OPTIONS } from '../../model/queries/query'
import { encodeUntyped, tag } from '../../model/values/values'
import type { Placeholders } from '../mutations/placeholders'
import type { ViewSource } from '../views/source'

const FETCH_POLICIES = [
  'cache-first',
  'cache-and-fetch',
  'fetch-only',
  'cache-only',
  'no-cache',
] as const

/** rstore's options that change nothing here, where reads are always shared and rows evicted. */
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
  /** Set for a request that is read through a named query. */
  sealed?: ViewSource['sealed']
  /** The request reads only the cache. */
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

/** The `q` that the callback of a query gets. */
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
      'The callback of a query must return q.many(...), q.first(...) ' +
        'or an aggregate such as q.count(...).',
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

/** Gives `undefined` for a request that is not enabled, or whose key is not known yet. */
export function parseRequest(
  collection: Collection,
  request: ReadRequest,
  limits: Limits,
  placeholders: Pick<Placeholders, 'resolveQuery'>,
): ParsedRequest | undefined {
  checkRequest(collection, request)
  const { kind, options, sealed } = request
  const { key, enabled, fetchPolicy: policy = 'cache-first', filter, sort, batch } = options
  const byKey = kind === 'first' && 'key' in options
  if (enabled === false || (byKey && key == null)) return undefined

  checkPolicy(policy)
  checkLocalFunction<ParsedRequest['filter']>(filter)
  checkLocalFunction<ParsedRequest['sort']>(sort)

  // As in rstore, `params` may hold the query's options beside the app's own parameters.
  const params = Object.entries(options.params ?? {}).filter(([, value]) => value !== undefined)
  const ownParams = params.filter(([name]) => !QUERY_OPTIONS.includes(name))
  const typedParams = ownParams.filter(([, value]) => typeof value !== 'string')
  const merged: Row = Object.fromEntries(params)
  for (const name of QUERY_OPTIONS) merged[name] = options[name] ?? merged[name]
  if (key != null) merged.keys = [parseKey(collection, key)]

  // An order that the client cannot parse may name an extra of a hook, so the server gets it as is.
  const fetchesRows = !request.isPeek && !request.aggregate && policy !== 'cache-only'
  const hasCursor = merged.after || merged.before || merged.startAt
  if (fetchesRows && !hasCursor && !canParseOrder(collection, merged.orderBy, limits)) {
    ownParams.push(['orderBy', merged.orderBy])
    merged.orderBy = undefined
  }

  const query = placeholders.resolveQuery(parseQuery(collection, merged, limits))
  const pageIndex = applyPaging(query, options)
  // A local `filter` or `sort` may pick any of the rows as the first, so it needs them all.
  if (byKey || (kind === 'first' && !filter && !sort)) query.limit = 1

  const aggregate =
    request.aggregate &&
    parseAggregate(collection, { ...request.aggregate, groupBy: options.groupBy }, query)
  if (aggregate && policy === 'cache-only') {
    throw invalidQuery(
      `Only the server can compute "${aggregate.fn}". To work on the cached rows, use peekMany.`,
    )
  }

  const source: ViewSource = {
    query,
    aggregate,
    sealed,
    byKey: byKey || undefined,
    params: ownParams.length ? (encodeUntyped(Object.fromEntries(ownParams)) as Row) : undefined,
    typedParams: typedParams.length ? tag(Object.fromEntries(typedParams)) : undefined,
    batch: batch as boolean | undefined,
  }
  return { source, policy, pageIndex, filter, sort }
}

/** Turns `pageSize` and `pageIndex` into the query's limit and offset, and returns the index. */
function applyPaging(query: Query, options: Row): number {
  const pageIndex = parseCount('pageIndex', options.pageIndex) ?? 0
  query.limit = parseCount('pageSize', options.pageSize) ?? query.limit
  if (pageIndex && query.limit === undefined) throw invalidQuery('"pageIndex" needs a "pageSize".')
  query.offset += pageIndex * (query.limit ?? 0)
  return pageIndex
}

function checkPolicy(policy: unknown): asserts policy is FetchPolicy {
  if (FETCH_POLICIES.includes(policy as FetchPolicy)) return
  throw invalidQuery(`"fetchPolicy" is one of ${FETCH_POLICIES.join(', ')}.`)
}

function checkLocalFunction<TFunction>(given: unknown): asserts given is TFunction {
  if (given === undefined || typeof given === 'function') return
  throw invalidQuery(
    '"filter" and "sort" are functions. For the server, use "where" and "orderBy".',
  )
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

function canParseOrder(collection: Collection, orderBy: unknown, limits: Limits): boolean {
  try {
    return !orderBy || !!parseQuery(collection, { orderBy }, limits)
  } catch {
    return false
  }
}

/** Puts a view's rows in the direction that the app asked for, and applies `filter` and `sort`. */
export function arrange({ source, filter, sort }: ParsedRequest, rows: Row[]): Row[] {
  if (source.query.backward) rows = rows.toReversed()
  if (filter) rows = rows.filter(row => filter(row))
  return sort ? rows.toSorted(sort) : rows
}

/** What the app gets for a request: a list, one row, or the value of an aggregate. */
export function dataOf({ kind, options }: ReadRequest, rows: Row[]): unknown {
  if (kind === 'aggregate' && options.groupBy === undefined) return rows[0]?.value ?? null
  return kind === 'first' ? (rows[0] ?? null) : rows
}
