/**
 * The reads of one collection: a list, an aggregate, and a row by its key.
 *
 * Invariant: a read takes its version before its first statement, so its rows are at least as new
 * as the version says. Equal reads may share those statements, and then share the version too.
 */
import type { Version } from '../../model/protocol/version'
import type { Collection, Row } from '../../model/schema/catalog'
import { parseKey } from '../../model/values/keys'
import { checkLimit } from '../../model/limits'
import {
  type AggregateRow,
  encodeAggregateRow,
  parseAggregate,
} from '../../model/queries/aggregate'
import { encodeSearch, type Query, QUERY_OPTIONS } from '../../model/queries/query'
import type { Caller } from '../access/caller'
import { refuseHidden } from '../access/hidden-fields'
import type { OperationContext } from './context'
import { dateWriter } from './date-writers'
import { copyTree, fieldsToSelect, loadIncludes, nestIncludes, type RowTree } from './includes'
import { Operation, type OperationResult } from './operation'
import { type RelatedScopes, relatedScopesOf } from './related-scopes'
import { extraInOrder, parseReadQuery } from './read-query'

interface Page extends RowTree {
  version: Version
  /** The query has more rows than one page may hold. */
  hasMore: boolean
  /** The cursor of the last row, if the query has more rows and can be paged by a cursor. */
  cursor?: string
}

interface Groups {
  groups: AggregateRow[]
  version: Version
}

/** Reads one page of a list or, with the option `aggregate`, its aggregates. */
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

  const page = await context.metrics.time('reads', () => readPage(operation, query))
  const { rows, version } = page
  const result = await operation.after('index.get', query.backward ? rows.reverse() : rows)
  if (!page.hasMore) return { result, version, includes: query.includes }

  const nextOptions = nextPageOptions(query, page, context.limits.maxLimit)
  const next = toQueryString({ ...options, ...nextOptions })
  return { result, version, includes: query.includes, next }
}

/** The options in which the next page differs from this one. */
function nextPageOptions(query: Query, { cursor }: Page, pageSize: number): Row {
  const limit = query.limit && query.limit - pageSize
  if (!canPageByCursor(query)) return { offset: query.offset + pageSize, limit }

  const cursorOption = query.backward ? 'before' : 'after'
  return { offset: undefined, startAt: undefined, [cursorOption]: cursor, limit }
}

/**
 * Rows without a key can tie, so no cursor tells them apart. A hook's extra has no known type, so
 * its value cannot be put in a cursor.
 */
function canPageByCursor(query: Query): boolean {
  return query.collection.key.length > 0 && extraInOrder(query) === undefined
}

/** A parameter that came several times is repeated, so that hooks get a list on each page. */
function toQueryString(options: Row): string {
  const search = new URLSearchParams(encodeSearch(options))
  for (const [name, value] of Object.entries(options)) {
    if (QUERY_OPTIONS.includes(name) || !isRepeatedParameter(value)) continue
    search.delete(name)
    for (const text of value) search.append(name, text)
  }
  return `?${search}`
}

function isRepeatedParameter(value: unknown): value is string[] {
  return Array.isArray(value) && value.length > 1 && value.every(text => typeof text === 'string')
}

/** Reads a row by its key. It throws if the caller's scope has no such row. */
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
  const { metrics } = operation.context
  const query = { ...parseReadQuery(operation), keys: [key], limit: 1, offset: 0 }
  const { rows, version } = await metrics.time('reads', () => readPage(operation, query))
  const [row] = rows
  if (!row) throw operation.notFound(version)

  const result = await operation.after('item.get', row)
  return { result, version, includes: query.includes }
}

/** The result is not a list of the collection's rows, so the `after` hooks do not run on it. */
async function aggregateRows(operation: Operation, query: Query): Promise<OperationResult> {
  const { context, caller, collection, scope, payload } = operation
  const { database, limits, readVersion, reads } = context
  const aggregate = parseAggregate(collection, payload.query.aggregate, query)
  const fields = [aggregate.field, ...aggregate.groupBy]
  refuseHidden(collection, scope, fields)
  const { scopes } = await relatedScopesOf(operation, query)

  async function selectGroups(): Promise<Groups> {
    const version = await readVersion()
    const take = limits.maxRows + 1
    const groups = await database.aggregate({ query, aggregate, scope, take }, scopes)
    checkLimit(limits, 'maxRows', groups.length)
    return { groups, version }
  }

  const { groups, version } = await reads.run({
    database,
    limits,
    query,
    aggregate: JSON.stringify([aggregate.fn, ...fields.map(field => field?.name)]),
    scope,
    relatedScopes: scopes,
    isUrgent: caller.isLocal,
    run: selectGroups,
    // Nothing changes the groups, so sharers need no copies.
    copy: shared => shared,
  })

  const writeDate = dateWriter(caller.isPrecise)
  const result = groups.map(group => encodeAggregateRow(collection, aggregate, group, writeDate))
  return { result, isEncoded: true, version }
}

/** Reads at most `maxLimit` rows, with their includes nested in them. */
async function readPage(operation: Operation, query: Query): Promise<Page> {
  const { database, limits, reads } = operation.context
  const { scopes, lists } = await relatedScopesOf(operation, query)

  const page = await reads.run({
    database,
    limits,
    query,
    scope: operation.scope,
    relatedScopes: scopes,
    isUrgent: operation.caller.isLocal,
    run: () => selectPage(operation, query, scopes),
    copy: shared => ({ ...shared, ...copyTree(shared) }),
  })
  await nestIncludes(lists, query, page)
  return page
}

/** The statements of a page. They run no hook, since other callers may share their result. */
async function selectPage(
  { context, scope }: Operation,
  query: Query,
  scopes: RelatedScopes['scopes'],
): Promise<Page> {
  const { database, limits, readVersion } = context

  const version = await readVersion()
  const wanted = query.limit ?? Infinity
  const mayOverflow = wanted > limits.maxLimit
  const selection = {
    query,
    scope,
    fields: fieldsToSelect(query, scope),
    // One row beyond the page shows whether there is a next page.
    take: mayOverflow ? limits.maxLimit + 1 : wanted,
    withCursor: mayOverflow && canPageByCursor(query),
  }
  const { rows, cursor } = await database.select(selection, scopes)

  const hasMore = rows.length > limits.maxLimit
  rows.splice(limits.maxLimit)
  checkLimit(limits, 'maxRows', rows.length)

  const readContext = { database, limits, scopes, rowCount: rows.length }
  const branches = await loadIncludes(readContext, query, rows)
  return { rows, branches, version, hasMore, cursor }
}
