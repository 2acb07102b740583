import type { Collection, Row } from '../../model/schema/catalog'
import { parseKey } from '../../model/values/keys'
import { checkLimit } from '../../model/limits'
import { encodeAggregateRow, parseAggregate } from '../../model/queries/aggregate'
import { encodeSearch, type Query, QUERY_OPTIONS } from '../../model/queries/query'
import type { Caller } from '../access/caller'
import { refuseHidden } from '../access/hidden-fields'
import type { OperationContext } from './context'
import { dateWriter } from './date-writers'
import { fieldsToSelect, loadIncludes } from './includes'
import { Operation, type OperationResult } from './operation'
import { relatedScopesOf } from './related-scopes'
import { extraInOrder, parseReadQuery } from './read-query'

/** One page of a list, or with the option `aggregate`, its tallies. */
export async function listRows(
  context: OperationContext,
  caller: Caller,
  collection: Collection,
  options: Row,
): Promise<OperationResult> {
  const operation = new Operation(context, caller, collection, { ...options })
  await operation.before('index.get')
  return readList(operation, options)
}

/** The part of a list that follows its `before` hooks. The next page repeats `options`. */
export async function readList(operation: Operation, options: Row): Promise<OperationResult> {
  const { context } = operation
  const query = parseReadQuery(operation)
  if (options.aggregate !== undefined) {
    return context.metrics.time('reads', () => aggregateRows(operation, query))
  }
  const { rows, version, hasMore, cursor } = await context.metrics.time('reads', () =>
    read(operation, query),
  )
  const result = await operation.after('index.get', query.backward ? rows.reverse() : rows)
  if (!hasMore) return { result, version, includes: query.includes }

  const { maxLimit } = context.limits
  const place = hasCursor(query)
    ? { offset: undefined, startAt: undefined, [query.backward ? 'before' : 'after']: cursor }
    : { offset: query.offset + maxLimit }
  return {
    result,
    version,
    includes: query.includes,
    next: searchOf({ ...options, ...place, limit: query.limit && query.limit - maxLimit }),
  }
}

/** Rows without a key can tie, so no cursor tells them apart. An extra has no known type. */
function hasCursor(query: Query): boolean {
  return query.collection.key.length > 0 && extraInOrder(query) === undefined
}

/** A parameter that came several times is repeated, so that hooks get a list on each page. */
function searchOf(options: Row): string {
  const search = new URLSearchParams(encodeSearch(options))
  for (const [name, value] of Object.entries(options)) {
    if (QUERY_OPTIONS.includes(name) || !Array.isArray(value) || value.length < 2) continue
    if (value.some(member => typeof member !== 'string')) continue
    search.delete(name)
    for (const member of value) search.append(name, member)
  }
  return `?${search}`
}

export async function getRow(
  context: OperationContext,
  caller: Caller,
  collection: Collection,
  keyInput: unknown,
  options: Row,
): Promise<OperationResult> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(context, caller, collection, { ...options }, key)
  await operation.before('item.get')
  return readItem(operation, key)
}

/** The part of a read by key that follows its `before` hooks. */
export async function readItem(operation: Operation, key: Row): Promise<OperationResult> {
  const { context } = operation
  const query = parseReadQuery(operation)
  const {
    rows: [row],
    version,
  } = await context.metrics.time('reads', () =>
    read(operation, { ...query, keys: [key], limit: 1, offset: 0 }),
  )
  if (!row) throw operation.notFound(version)
  return { result: await operation.after('item.get', row), version, includes: query.includes }
}

/** The result is not rows, so the `after` hooks of a list are not for it. */
async function aggregateRows(operation: Operation, query: Query): Promise<OperationResult> {
  const {
    context: { database, limits, clock },
    collection,
    scope,
    payload,
  } = operation
  const aggregate = parseAggregate(collection, payload.query.aggregate, query)
  refuseHidden(collection, scope, [aggregate.field, ...aggregate.groupBy])
  const { scopes } = await relatedScopesOf(operation, query)
  const version = clock()
  const tallies = await database.aggregate(
    { query, aggregate, scope, take: limits.maxRows + 1 },
    scopes,
  )
  checkLimit(limits, 'maxRows', tallies.length)
  return {
    result: tallies.map(tally =>
      encodeAggregateRow(collection, aggregate, tally, dateWriter(operation.caller.isPrecise)),
    ),
    isEncoded: true,
    version,
  }
}

/** Reads at most a page. If the query has more, `cursor` is that of its last row. */
async function read(
  operation: Operation,
  query: Query,
): Promise<{ rows: Row[]; version: string; hasMore: boolean; cursor?: string }> {
  const { database, limits, clock } = operation.context
  const { scope } = operation
  const reach = await relatedScopesOf(operation, query)

  const version = clock()
  const mayOverflow = (query.limit ?? Infinity) > limits.maxLimit
  const take = mayOverflow ? limits.maxLimit + 1 : query.limit!
  const { rows, cursor } = await database.select(
    {
      query,
      scope,
      fields: fieldsToSelect(query, scope),
      take,
      withCursor: mayOverflow && hasCursor(query),
    },
    reach.scopes,
  )
  const hasMore = rows.length > limits.maxLimit
  rows.splice(limits.maxLimit)
  checkLimit(limits, 'maxRows', rows.length)
  await loadIncludes({ database, limits, ...reach, count: rows.length }, query, rows)
  return { rows, version, hasMore, cursor }
}
