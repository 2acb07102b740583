import type { SyncApi } from '../../client/features/offline/types'
import type { Catalog, Collection, Row } from '../../model/schema/catalog'
import { encodeQuery } from '../../model/queries/query'
import { encodeRow } from '../../model/values/values'
import { findPeer } from '../../client/features/peers'
import type { Cache } from '../../client/cache/cache'
import type { Views } from '../../client/views/views'
import type { PendingMutations } from '../../client/mutations/pending-mutations'
import type { Extensions } from '../../client/extensions'

/** The most cached rows, and the most pending mutations, that the tab lists. */
const SHOWN_ROWS = 100

interface InspectDeps {
  catalog: Catalog
  cache: Cache
  views: Views
  mutations: PendingMutations
  extensions: Extensions
}

/**
 * Returns the tables of the DevTools tab, by their titles. A row's keys are the column headings.
 * `openedName` names the collection whose rows the tab shows, if any.
 */
export function inspect(
  { cache, catalog, views, mutations, extensions }: InspectDeps,
  sync: SyncApi | undefined,
  openedName: string,
): Record<string, Row[]> {
  const opened = catalog.get(openedName)
  return {
    Collections: [...catalog.values()].map(collection => describeCollection(cache, collection)),
    ...(opened && { [`Rows of ${openedName}`]: describeRows(cache, opened) }),
    Queries: describeQueries(views),
    Subscriptions: describeSubscriptions(extensions),
    Queue: describeQueue(mutations),
    Failures: sync ? describeFailures(sync) : [],
  }
}

function cachedRows(cache: Cache, collection: Collection): Row[] {
  const entries = cache.tables.get(collection)?.entries.values() ?? []
  return [...entries].flatMap(({ row }) => (row ? [row] : []))
}

function describeCollection(cache: Cache, collection: Collection): Row {
  const table = cache.tables.get(collection)
  return {
    Collection: collection.name,
    'Cached rows': cachedRows(cache, collection).length,
    'With pending writes': table?.pendingEntries.size ?? 0,
    Indexes: table?.indexes.size ?? 0,
  }
}

function describeRows(cache: Cache, collection: Collection): Row[] {
  const rows = cachedRows(cache, collection).slice(0, SHOWN_ROWS)
  return rows.map(row => encodeRow(collection, row))
}

function describeQueries(views: Views): Row[] {
  return [...views.all.values()].map(view => {
    const { query, aggregate, sealed } = view.source
    return {
      Of: query.collection.name,
      Options: { named: sealed?.call.name, aggregate: aggregate?.fn, ...encodeQuery(query) },
      Users: view.users,
      Rows: view.result.length,
      Reads: view.cost.reads,
      'Waited, ms': view.cost.time,
      State: view.readError?.message ?? (view.isComplete ? 'complete' : 'not confirmed'),
    }
  })
}

function describeSubscriptions(extensions: Extensions): Row[] {
  const subscriptions = extensions.get('subscriptions')?.all ?? []
  const socket = findPeer(extensions, 'socket')
  return [...subscriptions].map(({ target, uses, rejection }) => {
    const { collection, ...filter } = target
    return {
      Of: collection,
      For: filter,
      Users: uses.size,
      State: rejection?.message ?? socket?.state,
    }
  })
}

function describeQueue(mutations: PendingMutations): Row[] {
  return [...mutations.pending].slice(0, SHOWN_ROWS).map(mutation => {
    const { writes, mutator } = mutation.toMessage()
    return {
      Made: new Date(mutation.head.time).toLocaleTimeString(),
      Write: mutator ?? writes,
      State: mutation.inFlight ? 'in flight' : 'waiting',
    }
  })
}

function describeFailures(sync: SyncApi): Row[] {
  return sync.failed.map(({ time, writes, mutator, error }) => ({
    Made: time.toLocaleTimeString(),
    Write: mutator ?? writes,
    Reason: `${error.code}: ${error.message}`,
  }))
}
