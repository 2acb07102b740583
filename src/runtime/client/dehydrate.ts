import { encodeRow } from '../model/values/values'
import type { Engine, Payload } from './engine'

/** What `Engine.hydrate` takes. Only the server needs this, and as a method it would be in every browser's script. */
export function dehydrate({ cache, views, session, parts }: Engine): Payload {
  const payload: Payload = {
    user: session.user,
    shapes: parts.queries && [...parts.queries.shapes.values],
    views: [],
    rows: [],
  }
  for (const [id, view] of views.all) {
    const snapshot = view.snapshot()
    if (snapshot) payload.views.push([id, snapshot])
  }
  for (const { collection, entries } of cache.tables.values()) {
    for (const { confirmed, isWhole, isPinned, holders } of entries.values()) {
      if (confirmed && isWhole && (isPinned || !holders?.some(holder => holder.hasResponse))) {
        payload.rows.push([collection.name, encodeRow(collection, confirmed), isPinned])
      }
    }
  }
  return payload
}
