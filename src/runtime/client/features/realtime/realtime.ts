/**
 * The realtime feature, which brings other clients' writes into the cache.
 *
 * A change event takes this path:
 * 1. socket.ts receives the text of a message, from a WebSocket or from polls (polling/).
 * 2. subscriptions.ts parses the message, and change-event.ts decodes and stamps each change in it.
 * 3. `applyChanges` below writes the changes to the cache in one batch. The cache compares stamps,
 *    so a late event does not replace a newer row (cache/freshness.ts has the rules and limits).
 * 4. The cache notifies the views that the rows belong to. An event is not addressed to any view.
 *
 * Where the server cannot name the rows that have changed, it sends a recheck of the collection.
 * The top of subscriptions.ts explains how a reconnect catches up.
 */
import type { Collection } from '../../../model/schema/catalog'
import type { Cache } from '../../cache/cache'
import { applyChange, type Change } from '../../cache/changes'
import { predatesClear } from '../../cache/freshness'
import { type Stamp, stampNow } from '../../cache/stamp'
import type { Feature } from '../../engine'
import type { Extensions } from '../../extensions'
import type { PendingMutations } from '../../mutations/pending-mutations'
import type { Views } from '../../views/views'
import { findPeer, type SocketPeer } from '../peers'
import type { SocketEvents, SocketOptions } from './socket'
import { Subscriptions } from './subscriptions'

/** Keeps live queries current over a socket. Without it, they are plain queries. */
export function realtime(
  options: SocketOptions,
  onFailure?: SocketEvents['onFailure'],
): Feature<{ socket: SocketPeer }> {
  return engine => {
    const { catalog, remote, session } = engine
    const subscriptions = new Subscriptions(
      options,
      catalog,
      remote.limits,
      session,
      changes => applyChanges(engine, changes),
      (collections, stamp) => recheck(engine, collections, stamp),
      onFailure,
    )
    const { socket } = subscriptions
    return {
      subscriptions,
      socket,
      onLoginChange: isSameUser => subscriptions.restart(isSameUser),
      onClose: () => socket.close(),
    }
  }
}

/**
 * Applies the changes of one message together. If one may be of a row that this client is creating,
 * they wait for that create's response, since the row would otherwise show twice. Later messages
 * may go ahead meanwhile, because stamps keep the order of changes.
 */
function applyChanges(
  { cache, mutations }: { cache: Cache; mutations: PendingMutations },
  changes: Change[],
): void {
  const arrivedAt = stampNow()
  const apply = (): void => cache.batch(() => changes.forEach(change => applyChange(cache, change)))

  // Updates count too: the change log reports a row that was created and then changed as updated.
  const candidates = mutations.size ? changes.filter(({ type }) => type !== 'deleted') : []
  const creates = candidates.flatMap(
    ({ collection, row }) => mutations.awaitMatchingCreates(collection, [row]) ?? [],
  )
  if (!creates.length) return apply()

  Promise.all(creates).then(() => {
    // The cache may have been cleared meanwhile, as for another user.
    if (!predatesClear(cache, arrivedAt)) apply()
  })
}

/**
 * Marks the collections' rows stale, and has their views refetch. The rows stay on screen
 * meanwhile. Afterwards, each row that was in no response is evicted.
 */
async function recheck(
  { cache, views, extensions }: { cache: Cache; views: Views; extensions: Extensions },
  collections: Collection[],
  stamp: Stamp,
): Promise<void> {
  const tables = collections.flatMap(collection => cache.tables.get(collection) ?? [])
  cache.batch(() => tables.forEach(table => table.markStale(stamp)))

  // The rows that are stored on the device are checked by a sync instead.
  const offline = findPeer(extensions, 'offline')
  const unchecked = tables.filter(table => !offline?.recheck(table.collection))
  await views.catchUp()
  cache.batch(() => unchecked.forEach(table => table.evictStale(stamp)))
}
