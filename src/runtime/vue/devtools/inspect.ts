import type { SyncApi } from '../../client/features/offline/types'
import type { Catalog, Row } from '../../model/schema/catalog'
import { encodeQuery } from '../../model/queries/query'
import { encodeRow } from '../../model/values/values'
import { findPeer } from '../../client/features/peers'
import type { Cache } from '../../client/cache/cache'
import type { Views } from '../../client/views/views'
import type { PendingMutations } from '../../client/mutations/pending-mutations'
import type { Extensions } from '../../client/extensions'

const SHOWN_ROWS = 100

interface InspectDeps {
  catalog: Catalog
  cache: Cache
  views: Views
  mutations: PendingMutations
  extensions: Extensions
}

/** The tables of the DevTools tab, by their titles. `opened` is the collection whose rows are wanted. */
export function inspect(
  deps: InspectDeps,
  sync: SyncApi | undefined,
  opened: string,
): Record<string, Row[]> {
  const { cache, catalog, views, mutations, extensions } = deps
  const subscriptions = extensions.get('subscriptions')
  const socket = findPeer(extensions, 'socket')
  const entriesOf = (name: string): Row[] =>
    [...(cache.tables.get(catalog.get(name)!)?.entries.values() ?? [])].flatMap(({ row }) =>
      row ? [row] : [],
    )
  return {
    Collections: [...catalog.values()].map(collection => {
      const table = cache.tables.get(collection)
      return {
        Collection: collection.name,
        'Cached rows': entriesOf(collection.name).length,
        'With pending writes': table?.pendingEntries.size ?? 0,
        Indexes: table?.indexes.size ?? 0,
      }
    }),
    ...(catalog.has(opened) && {
      [`Rows of ${opened}`]: entriesOf(opened)
        .slice(0, SHOWN_ROWS)
        .map(row => encodeRow(catalog.get(opened)!, row)),
    }),
    Queries: [...views.all.values()].map(
      ({ source: { query, aggregate, sealed }, users, result, isComplete, readError, cost }) => ({
        Of: query.collection.name,
        Options: { named: sealed?.call.name, aggregate: aggregate?.fn, ...encodeQuery(query) },
        Users: users,
        Rows: result.length,
        Reads: cost.reads,
        'Waited, ms': cost.time,
        State: readError?.message ?? (isComplete ? 'complete' : 'not vouched for'),
      }),
    ),
    Subscriptions: [...(subscriptions?.all ?? [])].map(
      ({ target: { collection, ...rest }, uses, rejection }) => ({
        Of: collection,
        For: rest,
        Users: uses.size,
        State: rejection?.message ?? socket?.state,
      }),
    ),
    Queue: [...mutations.pending].slice(0, SHOWN_ROWS).map(mutation => {
      const { writes, mutator } = mutation.toMessage()
      return {
        Made: new Date(mutation.head.time).toLocaleTimeString(),
        Write: mutator ?? writes,
        State: mutation.inFlight ? 'on its way' : 'waiting',
      }
    }),
    Failures:
      sync?.failed.map(({ time, writes, mutator, error }) => ({
        Made: time.toLocaleTimeString(),
        Write: mutator ?? writes,
        Reason: `${error.code}: ${error.message}`,
      })) ?? [],
  }
}
