/** Works out what a view has to subscribe to, in order to stay live. */
import type { Collection } from '../../model/schema/catalog'
import { existsPathsOf, widen } from '../../model/conditions/compose'
import { encodeCondition } from '../../model/conditions/parse'
import type { ParsedCondition } from '../../model/conditions/types'
import { keyOf } from '../../model/values/keys'
import type { SubscriptionTarget } from '../../model/protocol/messages'
import { conditionOf } from '../../model/queries/query'
import { onlyKeyOf, type ViewSource } from './source'
import { innermostOf } from './watch-changes'

/** The rows that one subscription follows. */
export interface Topic {
  collection: Collection
  target: SubscriptionTarget
}

function topicOf(collection: Collection, condition?: ParsedCondition, key?: string): Topic {
  const where = widen(condition)
  return {
    collection,
    target: { collection: collection.name, key, where: where && encodeCondition(where) },
  }
}

/** The topics that cover a query's own rows, and the rows that its `exists` tests look at. */
export function topicsOf({ query, byKey, sealed }: ViewSource): Topic[] {
  const { collection, where } = query
  if (sealed) return [{ collection, target: { collection: collection.name, named: sealed.call } }]

  const own = byKey
    ? topicOf(collection, where, keyOf(collection, onlyKeyOf(query)))
    : topicOf(collection, conditionOf(query))
  const related = existsPathsOf(where)
    .map(innermostOf)
    .map(({ relation, condition }) => topicOf(relation.target, condition))
  return [own, ...related]
}

/** The topics of a query and of all its includes, for any parent. */
export function allTopicsOf(source: ViewSource): Topic[] {
  const topics = topicsOf(source)
  for (const { relation, query } of source.query.includes) {
    if (relation.through) topics.push(topicOf(relation.through.toJunction.target))
    topics.push(...allTopicsOf({ query }))
  }
  return topics
}
