import { type Collection, collectionOf, isRecord, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { checkLimit } from '../../model/limits'
import type { BatchResult } from '../../model/protocol/messages'
import { encodeRow, encodeUntyped } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { OperationContext } from '../operations/context'
import { dateWriter } from '../operations/date-writers'
import { publicError } from '../errors/public-error'
import type { OperationResult } from '../operations/operation'
import { withShownNames } from '../operations/shown-names'
import type { CollectionRequests } from './collection-requests'
import { parseJson, parseOptions, parseSearch } from './input'
import { unwrap } from './superjson'

/** Runs the operations one after another, each on its own: a failure stops and undoes no other. */
export async function runBatch(
  { catalog, limits }: Pick<OperationContext, 'catalog' | 'limits'>,
  caller: Caller,
  requests: CollectionRequests,
  body: unknown,
): Promise<{ results: BatchResult[] }> {
  const batch = unwrap(body)
  if (!isRecord(batch) || !Array.isArray(batch.operations)) {
    throw new StoreError('invalid_request', 'A batch is an object with a list in "operations".')
  }
  checkLimit(limits, 'maxBatchSize', batch.operations.length)

  const results: BatchResult[] = []
  for (const operation of batch.operations) {
    try {
      if (!isRecord(operation)) {
        throw new StoreError(
          'invalid_request',
          'An operation is an object with a "type" and a "collection".',
        )
      }
      const collection = collectionOf(catalog, operation.collection)
      const outcome = await run(requests, collection, operation)
      results.push({
        ok: true,
        result: encodeResult(caller, collection, outcome),
        version: outcome.version,
        next: outcome.next,
        hidden: outcome.isHidden,
      })
    } catch (error) {
      const { message, ...details } = publicError(error).toJSON()
      results.push({ ok: false, error: message, ...details })
    }
  }
  return { results }
}

async function run(
  requests: CollectionRequests,
  collection: Collection,
  { type, key, item, searchQuery }: Row,
): Promise<OperationResult> {
  const options = parseSearchQuery(searchQuery)
  switch (type) {
    case 'fetchMany':
      return requests.list(collection, options)
    case 'create':
    case 'update':
    case 'delete':
      return requests.write({ type, collection, key, item, options })
    case 'fetchFirst': {
      if (key !== undefined && key !== null) return requests.get(collection, key, options)
      const { result, version, includes } = await requests.list(collection, {
        ...options,
        limit: 1,
      })
      return { result: Array.isArray(result) ? result[0] : result, version, includes }
    }
    default:
      throw new StoreError(
        'invalid_request',
        'The "type" of an operation is fetchFirst, fetchMany, create, update or delete.',
      )
  }
}

/** Options as an object, as JSON text, or as a query string. */
function parseSearchQuery(input: unknown): Row {
  if (typeof input !== 'string') return parseOptions(input)
  return input.startsWith('{')
    ? parseOptions(parseJson(input, '"searchQuery"'))
    : parseSearch(input)
}

/** A result as JSON. It is a row or a list of rows, unless a hook made it something else. */
export function encodeResult(
  { isPrecise }: Caller,
  collection: Collection,
  { result, isEncoded, includes }: OperationResult,
): unknown {
  const encode = (item: unknown): unknown =>
    isRecord(item)
      ? encodeRow(collection, item, dateWriter(isPrecise))
      : encodeUntyped(item ?? null)
  if (isEncoded) return result
  return withShownNames(Array.isArray(result) ? result.map(encode) : encode(result), includes)
}
