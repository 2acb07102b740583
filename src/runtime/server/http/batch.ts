/** The batch route, which carries several independent operations in one request. */
import { StoreError } from '../../model/errors'
import { checkLimit } from '../../model/limits'
import type { BatchResult } from '../../model/protocol/messages'
import {
  type Catalog,
  type Collection,
  collectionOf,
  isRecord,
  type Row,
} from '../../model/schema/catalog'
import type { Caller } from '../access/caller'
import { publicError } from '../errors/public-error'
import type { Quota } from '../load/rate-limiter'
import type { OperationContext } from '../operations/context'
import type { OperationResult } from '../operations/operation'
import type { CollectionRequests } from './collection-requests'
import { encodeResult } from './encode-result'
import { parseJson, parseOptions, parseSearch } from './input'
import { unwrap } from './superjson'

const WRITE_TYPES = ['create', 'update', 'delete']

/** Runs the operations one after another. One that fails neither stops nor undoes the others. */
export async function runBatch(
  { catalog, limits }: Pick<OperationContext, 'catalog' | 'limits'>,
  caller: Caller,
  requests: CollectionRequests,
  quota: Quota,
  body: unknown,
): Promise<{ results: BatchResult[] }> {
  const batch = unwrap(body)
  if (!isRecord(batch) || !Array.isArray(batch.operations)) {
    throw new StoreError('invalid_request', 'A batch is an object with a list in "operations".')
  }
  checkLimit(limits, 'maxBatchSize', batch.operations.length)
  countOperations(quota, batch.operations)

  const results: BatchResult[] = []
  for (const operation of batch.operations) {
    try {
      results.push(await runOperation(catalog, caller, requests, operation))
    } catch (error) {
      const { message, ...details } = publicError(error).toJSON()
      results.push({ ok: false, error: message, ...details })
    }
  }
  return { results }
}

/** A rate limit refuses a batch as a whole, before any of it has run. */
function countOperations(quota: Quota, operations: unknown[]): void {
  const writes = operations.filter(operation => WRITE_TYPES.includes(Object(operation).type))
  if (writes.length) quota.take('writes', writes.length)
  // The request itself has been counted as one.
  if (operations.length > 1) quota.count('requests', operations.length - 1)
}

async function runOperation(
  catalog: Catalog,
  caller: Caller,
  requests: CollectionRequests,
  operation: unknown,
): Promise<BatchResult> {
  if (!isRecord(operation)) {
    throw new StoreError(
      'invalid_request',
      'An operation is an object with a "type" and a "collection".',
    )
  }
  const collection = collectionOf(catalog, operation.collection)
  const performed = await dispatch(requests, collection, operation)
  return {
    ok: true,
    result: encodeResult(caller, collection, performed),
    version: performed.version,
    next: performed.next,
    hidden: performed.isHidden,
  }
}

function dispatch(
  requests: CollectionRequests,
  collection: Collection,
  { type, key, item, searchQuery }: Row,
): Promise<OperationResult> {
  const options = parseSearchQuery(searchQuery)
  switch (type) {
    case 'fetchMany':
      return requests.list(collection, options)
    case 'fetchFirst':
      return fetchFirst(requests, collection, key, options)
    case 'create':
    case 'update':
    case 'delete':
      return requests.write({ type, collection, key, item, options })
    default:
      throw new StoreError(
        'invalid_request',
        'The "type" of an operation is fetchFirst, fetchMany, create, update or delete.',
      )
  }
}

/** The row with the key or, without a key, the first row of the list. */
async function fetchFirst(
  requests: CollectionRequests,
  collection: Collection,
  key: unknown,
  options: Row,
): Promise<OperationResult> {
  if (key !== undefined && key !== null) return requests.get(collection, key, options)

  const { result, version, includes } = await requests.list(collection, { ...options, limit: 1 })
  return { result: Array.isArray(result) ? result[0] : result, version, includes }
}

/** Options as an object, as JSON text, or as a query string. */
function parseSearchQuery(input: unknown): Row {
  if (typeof input !== 'string') return parseOptions(input)
  if (input.startsWith('{')) return parseOptions(parseJson(input, '"searchQuery"'))
  return parseSearch(input)
}
