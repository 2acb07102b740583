import type { User } from '../model/schema/app-schema'
import type { Row } from '../model/schema/catalog'
import { encodeRow } from '../model/values/values'
import type { Cache } from './cache/cache'
import type { Extensions } from './extensions'
import type { Session } from './transport/session'
import { snapshotOf } from './views/snapshot'
import type { ViewSnapshot } from './views/view'
import type { Views } from './views/views'

/** The state of a store, as JSON. Features add fields of their own. */
export interface Payload {
  user?: User | null
  views: [id: string, snapshot: ViewSnapshot][]
  /** The cached rows that are pinned, or that no view's snapshot has. */
  rows: [collection: string, row: Row, isPinned: boolean][]
}

interface DehydrateDeps {
  cache: Cache
  views: Views
  session: Session
  extensions: Extensions
}

/**
 * Gives what `Engine.hydrate` takes. Only the server needs it, and as a method of the engine it
 * would be in every browser's script.
 */
export function dehydrate({ cache, views, session, extensions }: DehydrateDeps): Payload {
  const payload: Payload = { user: session.user, views: [], rows: [] }
  for (const extension of extensions.all) Object.assign(payload, extension.dehydrate?.())

  for (const [id, view] of views.all) {
    const snapshot = snapshotOf(view)
    if (snapshot) payload.views.push([id, snapshot])
  }

  for (const { collection, entries } of cache.tables.values()) {
    for (const { confirmed, isWhole, isPinned, holders } of entries.values()) {
      if (!confirmed || !isWhole) continue
      const isInSnapshot = holders?.some(holder => holder.hasResponse)
      if (isPinned || !isInSnapshot) {
        payload.rows.push([collection.name, encodeRow(collection, confirmed), isPinned])
      }
    }
  }
  return payload
}
