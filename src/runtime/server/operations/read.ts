import type { Collection, Row } from '../../model/catalog'
import { existsPathsOf } from '../../model/conditions/compose'
import { parseKey } from '../../model/keys'
import { checkLimit } from '../../model/limits'
import { encodeTally, parseAggregate } from '../../model/queries/aggregate'
import { parseQuery } from '../../model/queries/parse'
import { encodeSearch, type Query } from '../../model/queries/query'
import type { Backend } from '../backend'
import type { Scope } from '../dialects/conditions'
import { fieldsToSelect, loadIncludes } from './includes'
import { type Caller, Operation, type Outcome } from './operation'

/** One page of a list, or with the option `aggregate`, its tallies. */
export async function listRows(backend: Backend, caller: Caller, collection: Collection, options: Row): Promise<Outcome> {
  const operation = new Operation(backend, caller, collection, { ...options })
  await operation.before('index.get')
  const query = parseQuery(collection, operation.payload.query, backend.limits)
  if (options.aggregate !== undefined) return aggregateRows(operation, query)
  const { rows, version, cursor } = await read(operation, query)
  const result = await operation.after('index.get', query.backward ? rows.reverse() : rows)
  if (cursor === undefined) return { result, version }

  const { maxLimit } = backend.limits
  // Rows without a key can tie, so no cursor tells them apart.
  const place = collection.key.length ? { offset: undefined, startAt: undefined, [query.backward ? 'before' : 'after']: cursor } : { offset: query.offset + maxLimit }
  return { result, version, next: encodeSearch({ ...options, ...place, limit: query.limit && query.limit - maxLimit }) }
}

export async function getRow(backend: Backend, caller: Caller, collection: Collection, keyInput: unknown, options: Row): Promise<Outcome> {
  const key = parseKey(collection, keyInput)
  const operation = new Operation(backend, caller, collection, { ...options }, key)
  await operation.before('item.get')
  const query = parseQuery(collection, operation.payload.query, backend.limits)
  const { rows: [row], version } = await read(operation, { ...query, keys: [key], limit: 1, offset: 0 })
  if (!row) throw operation.notFound(version)
  return { result: await operation.after('item.get', row), version }
}

/** The result is not rows, so the `after` hooks of a list are not for it. */
async function aggregateRows(operation: Operation, query: Query): Promise<Outcome> {
  const { backend: { database, limits, clock }, collection, scope, payload } = operation
  const aggregate = parseAggregate(collection, payload.query.aggregate, query)
  const related = new Map<Collection, Scope>()
  await scopeRelated(operation, query, related)
  const version = clock()
  const tallies = await database.aggregate({ query, aggregate, scope, take: limits.maxRows + 1 }, related)
  checkLimit(limits, 'maxRows', tallies.length)
  return { result: tallies.map(tally => encodeTally(collection, aggregate, tally, !operation.caller.isPrecise)), isEncoded: true, version }
}

/** Reads at most a page. `cursor` is that of its last row, if the query has more. */
async function read(operation: Operation, query: Query): Promise<{ rows: Row[], version: string, cursor?: string }> {
  const { database, limits, clock } = operation.backend
  const related = new Map<Collection, Scope>()
  await scopeRelated(operation, query, related)

  const version = clock()
  const mayOverflow = (query.limit ?? Infinity) > limits.maxLimit
  const take = mayOverflow ? limits.maxLimit + 1 : query.limit!
  const { rows, cursor } = await database.select({ query, scope: operation.scope, fields: fieldsToSelect(query), take, withCursor: mayOverflow }, related)
  rows.splice(limits.maxLimit)
  checkLimit(limits, 'maxRows', rows.length)
  await loadIncludes({ database, limits, related, count: rows.length }, query, rows)
  return { rows, version, cursor }
}

/** A collection that a query reaches through a relation is refused and scoped as a list of it would be. */
async function scopeRelated(operation: Operation, query: Query, related: Map<Collection, Scope>): Promise<void> {
  const relations = [...existsPathsOf(query.where).map(path => path.at(-1)!), ...query.includes].map(({ relation }) => relation)
  for (const { target } of relations.flatMap(relation => [relation.through?.toJunction ?? [], relation].flat())) {
    if (related.has(target)) continue
    const list = new Operation(operation.backend, operation.caller, target, {})
    await list.before('index.get')
    related.set(target, list.scope)
  }
  for (const include of query.includes) await scopeRelated(operation, include.query, related)
}
