import type { Collection } from '../../model/schema/catalog'
import { existsPathsOf, widen } from '../../model/conditions/compose'
import { encodeCondition } from '../../model/conditions/parse'
import type { ParsedCondition } from '../../model/conditions/types'
import { keyOf } from '../../model/values/keys'
import type { SubscriptionTarget } from '../../model/protocol/messages'
import { conditionOf } from '../../model/queries/query'
import type { ViewSource } from './view'

export interface Topic {
  collection: Collection
  target: SubscriptionTarget
}

function topicOf(
  collection: Collection,
  condition: ParsedCondition | undefined,
  key?: string,
): Topic {
  const where = widen(condition)
  return {
    collection,
    target: { collection: collection.name, key, where: where && encodeCondition(where) },
  }
}

/** The subscriptions that cover a query's own rows, and those that its `exists` tests look at. */
export function topicsOf({ query, byKey, sealed }: ViewSource): Topic[] {
  const { collection, where, keys } = query
  if (sealed) return [{ collection, target: { collection: collection.name, named: sealed.call } }]
  return [
    byKey
      ? topicOf(collection, where, keyOf(collection, keys![0]!))
      : topicOf(collection, conditionOf(query)),
    ...existsPathsOf(where).map(path =>
      topicOf(path.at(-1)!.relation.target, path.at(-1)!.condition),
    ),
  ]
}

/** Those and its includes', for any parent. */
export function allTopicsOf(source: ViewSource): Topic[] {
  return [
    ...topicsOf(source),
    ...source.query.includes.flatMap(({ relation, query }) => [
      ...(relation.through ? [topicOf(relation.through.toJunction.target, undefined)] : []),
      ...allTopicsOf({ query }),
    ]),
  ]
}
