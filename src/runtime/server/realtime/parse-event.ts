import type { Version } from '../../model/protocol/version'
import type { Catalog } from '../../model/schema/catalog'
import type { FeedEvent } from '../changes/change-feed'
import { log } from '../log'
import type { ParsedEvent } from './subscriptions/subscription-registry'
import { Update } from './update'

/** Leaves out the payloads that are malformed, or for a collection that this node lacks. */
export function parseEvent(
  { catalog, clock }: { catalog: Catalog; clock: () => Version },
  { changes, resets, cursor, version }: FeedEvent,
): ParsedEvent {
  const updates: Update[] = []
  for (const change of changes) {
    try {
      const collection = catalog.get(change.payload.collection)
      if (collection) updates.push(new Update(collection, change))
    } catch (error) {
      log.error('A change from pub/sub could not be read.', error)
    }
  }

  // A reset may stand for a change that has not moved the log, and so has no version there.
  return { updates, resets, cursor, version: version && !resets.length ? version : clock() }
}
