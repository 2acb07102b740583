import type { Collection } from '../../../model/schema/catalog'
import { applyChange, type Change } from '../../cache/changes'
import { isNewer, type Stamp, stampNow } from '../../cache/stamp'
import type { Engine, Feature } from '../../engine'
import type { SocketOptions } from './socket'
import { Subscriptions } from './subscriptions'

/** Keeps live queries current over a socket. Without it, they are plain queries. */
export function realtime(socket: SocketOptions): Feature {
  return engine => {
    engine.views.context.subscriptions = new Subscriptions(
      socket,
      engine.catalog,
      engine.remote.limits,
      engine.session,
      {
        onChanges: changes => takeChanges(engine, changes),
        onRecheck: (collections, stamp) => void recheck(engine, collections, stamp),
      },
    )
  }
}

function takeChanges({ cache, mutations }: Engine, changes: Change[]): void {
  const arrived = stampNow()
  const apply = (): void => cache.batch(() => changes.forEach(change => applyChange(cache, change)))
  // Stamps keep the order of changes, so some may wait while later ones go ahead. The log tells a row that was created and then changed as updated.
  const twins = mutations.size
    ? changes.flatMap(
        ({ type, collection, row }) =>
          (type !== 'deleted' && mutations.awaitMatchingCreates(collection, [row])) || [],
      )
    : []
  if (twins.length) void Promise.all(twins).then(() => isNewer(cache.clearedAt, arrived) || apply())
  else apply()
}

/** Rows stay on screen while their queries read again. Those that no answer brings back then leave the cache. */
async function recheck(
  { cache, views, parts }: Engine,
  collections: Collection[],
  stamp: Stamp,
): Promise<void> {
  const tables = collections.flatMap(collection => cache.tables.get(collection) ?? [])
  cache.batch(() => tables.forEach(table => table.markStale(stamp)))
  const unchecked = tables.filter(table => !parts.offline?.recheck(table.collection))
  await views.catchUp()
  cache.batch(() => unchecked.forEach(table => table.evictStale(stamp)))
}
