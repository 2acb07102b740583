import type { Collection } from '../../model/schema/catalog'
import { allTopicsOf } from '../views/topics'
import type { ReadDeps } from './reads'
import { parseRequest, type ReadRequest } from './request'

/** Keeps the cache current for a query, without reading it. Returns the function that stops it. */
export function subscribe(
  deps: ReadDeps,
  collection: Collection,
  request: ReadRequest,
): () => void {
  const { cache, mutations, subscriptions } = deps.views.context
  const parsed = parseRequest(collection, request, deps.queryLimits, mutations.placeholders)
  if (!parsed || !subscriptions) return () => {}

  const topics = allTopicsOf(parsed.source)
  let unsubscribe = subscriptions.add(topics, {
    // The plain queries that rely on this subscription have to refetch.
    onGap: stamp => topics.forEach(topic => cache.table(topic.collection).invalidate({}, stamp)),
    // The socket warns of each refusal in the console.
    onRejection: () => {},
  })

  // When a placeholder in the query gets its real value, the subscription moves to that value.
  const stopFollowingKeys = mutations.placeholders.follow(parsed.source.query, () => {
    const unsubscribeOld = unsubscribe
    stopFollowingKeys()
    unsubscribe = subscribe(deps, collection, request)
    unsubscribeOld()
  })
  return () => {
    stopFollowingKeys()
    unsubscribe()
  }
}
