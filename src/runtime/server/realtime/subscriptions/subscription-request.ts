import { encodeCondition, parseCondition } from '../../../model/conditions/parse'
import type { ParsedCondition } from '../../../model/conditions/types'
import {
  type NamedCall,
  QUERIES_PATH,
  type SubscriptionTarget,
} from '../../../model/protocol/messages'
import { encodeSearch } from '../../../model/queries/query'
import { type Collection, collectionOf, type Row } from '../../../model/schema/catalog'
import { keyToPath, parseKey } from '../../../model/values/keys'
import type { NamedQueryContext } from '../../operations/context'
import { unknownQuery } from '../../operations/named-queries'

/** What a client wants to subscribe to, checked against the schema. */
export interface SubscriptionRequest {
  collection: Collection
  key: Row | undefined
  where: ParsedCondition | undefined
  named?: NamedCall
}

export function parseTarget(
  { catalog, policy, limits, queries }: NamedQueryContext,
  target: SubscriptionTarget,
): SubscriptionRequest {
  const { named } = target
  const collection = collectionOf(catalog, target.collection)
  policy.check(collection, Boolean(named))

  if (named) {
    if (!queries.has(named.name)) throw unknownQuery(named)
    return { collection, key: undefined, where: undefined, named }
  }

  const where = parseCondition(collection, target.where, limits)
  const hasKey = target.key !== undefined && target.key !== null
  return { collection, where, key: hasKey ? parseKey(collection, target.key) : undefined }
}

/** The path of the HTTP read for the same rows. */
export function pathOf({ collection, key, where, named }: SubscriptionRequest): string {
  if (named) {
    const search = encodeSearch({ args: JSON.stringify(named.args) })
    return `${QUERIES_PATH}/${encodeURIComponent(named.name)}${search}`
  }

  const listPath = encodeURIComponent(collection.name)
  const keyPath = key && keyToPath(collection, key)
  const search = encodeSearch({ where: where && encodeCondition(where) })
  return keyPath ? `${listPath}/${keyPath}${search}` : `${listPath}${search}`
}
