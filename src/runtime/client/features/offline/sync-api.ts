/** The public face of the offline feature: `offline()`, which attaches it, and `store.$sync`. */
import { defined } from '../../../model/assert'
import type { StoreError } from '../../../model/errors'
import type { ApiDescription } from '../../../model/protocol/messages'
import type { Catalog } from '../../../model/schema/catalog'
import { reuse } from '../../cache/row-factory'
import type { Engine } from '../../engine'
import type { Extension } from '../../extensions'
import type { PendingMutations } from '../../mutations/pending-mutations'
import { draftTransaction } from '../../mutations/transactions/transaction'
import { follow, type Notifier } from '../../notifier'
import type { CollectionSettings } from '../../types/settings'
import { findPeer, type OfflinePeer, type SocketPeer } from '../peers'
import { type Disk, withDeviceDisk } from './disk/disk'
import { API_DESCRIPTION, LAST_USER } from './disk/records'
import { Offline } from './offline'
import { listFailedWrites } from './queue/failed-writes'
import { exportDump, importDump } from './rows/dump'
import {
  type FailedWrite,
  IDLE_STATUS,
  type OfflineFeature,
  type OfflineOptions,
  type SyncApi,
  type SyncStatus,
} from './types'
import type { UserStore } from './user-store'

/**
 * Makes a store keep its rows and its pending writes on the device, and adds `store.$sync`. Queries
 * then work without a network, and each queued write is applied once when the server is back.
 *
 * In Nuxt, set `rstoreDrizzle.offline` instead.
 *
 * @example
 * import { createStore } from 'nuxt-drizzle-store/client'
 * import { indexedDbStorage, offline } from 'nuxt-drizzle-store/offline'
 *
 * const store = await createStore({
 *   url: 'https://example.com/api/rstore',
 *   offline: offline({ storage: indexedDbStorage() }),
 * })
 */
export function offline(options: OfflineOptions): OfflineFeature {
  return {
    feature: settings => engine => attach(engine, options, settings),
    remember: describe => describeOrRecall(options, describe),
  }
}

/** Fetches and stores the server's description. During an outage it gives the stored one. */
async function describeOrRecall(
  options: OfflineOptions,
  describe: () => Promise<ApiDescription>,
): Promise<ApiDescription> {
  try {
    const description = await describe()
    await withDeviceDisk(options, disk => disk.write([[API_DESCRIPTION, description]]))
    return description
  } catch (error) {
    const isOutage = (error as StoreError).statusCode >= 500
    const stored = isOutage && (await withDeviceDisk(options, readDescription))
    if (!stored) throw error
    return stored
  }
}

/** The user may have changed since the description was stored, so the last one goes on top. */
async function readDescription(disk: Disk): Promise<ApiDescription | undefined> {
  const description = await disk.get<ApiDescription>(API_DESCRIPTION)
  return description && { ...description, ...(await disk.get<object>(LAST_USER)) }
}

function attach(
  engine: Engine,
  options: OfflineOptions,
  settings: Record<string, CollectionSettings | undefined>,
): Extension & { offline: OfflinePeer } {
  const { extensions } = engine
  // Each part of the feature declares which of these it uses.
  const deps = {
    ...engine,
    clear: () => engine.clear(),
    socket: findPeer(extensions, 'socket'),
    mutators: findPeer(extensions, 'mutators'),
    conflicts: findPeer(extensions, 'conflicts'),
    namedQueries: findPeer(extensions, 'namedQueries'),
  }
  const offline = new Offline(deps, options, settings)
  const $sync = createSyncApi(deps, offline)

  return {
    offline,
    outbox: offline,
    fallback: offline,
    // The code of transactions is bundled, since it could not be loaded without a network.
    draftTransaction,
    members: () => ({ $sync }),
    wrapTransport: inner => offline.wrapTransport(inner),
    onClear: () => offline.forgetRows(),
    onUserSwitch: () => offline.followUser(true),
    onClose: () => offline.close(),
  }
}

interface SyncApiDeps {
  catalog: Catalog
  mutations: Pick<PendingMutations, 'size'>
  notifier: Notifier
  socket?: SocketPeer
  clear: () => void
}

type StatusReaders = { [TName in keyof SyncStatus]: (userStore: UserStore) => SyncStatus[TName] }

/** The status members are getters, so that a framework can track each read. */
function createSyncApi(deps: SyncApiDeps, offline: Offline): SyncApi {
  const api = createActions(deps, offline)

  for (const [name, read] of Object.entries(createStatusReaders(deps, offline))) {
    Object.defineProperty(api, name, {
      enumerable: true,
      get() {
        deps.notifier.track(offline)
        return offline.userStore ? read(offline.userStore) : IDLE_STATUS[name as keyof SyncStatus]
      },
    })
  }
  return api as SyncApi
}

function createStatusReaders(deps: SyncApiDeps, { connectivity }: Offline): StatusReaders {
  let failed: FailedWrite[] = []

  return {
    online: () => connectivity.isOnline,
    connection: () => deps.socket?.state ?? 'disconnected',
    syncing: ({ outbox, syncing }) =>
      !connectivity.isOffline && (outbox.pushing.isRunning || syncing.isRunning),
    pending: () => deps.mutations.size,
    failed({ mutationStore, outbox }) {
      // The array keeps its identity while its items are the same.
      failed = reuse(failed, listFailedWrites(deps.catalog, mutationStore, outbox))
      return failed
    },
    lastSyncAt: ({ lastSyncAt }) => lastSyncAt,
    progress: ({ progress }) => progress,
    error: userStore => errorsOf(userStore).find(({ code }) => code !== 'unreachable') ?? null,
    needsReload: userStore => errorsOf(userStore).some(({ code }) => code === 'protocol_mismatch'),
  }
}

function errorsOf({ outbox, syncing }: UserStore): StoreError[] {
  return [outbox.pushing.error, syncing.error].filter(error => error !== undefined)
}

function createActions(deps: SyncApiDeps, offline: Offline): Omit<SyncApi, keyof SyncStatus> {
  function startedStore(): UserStore {
    return defined(offline.userStore, 'Expected the store not to be closed before its start')
  }

  return {
    subscribe: callback => follow(deps.notifier, offline, callback),
    async syncNow() {
      await offline.start()
      await offline.sync('forced')
    },
    setOffline: isOffline => offline.connectivity.setOffline(isOffline),
    dismiss: error => offline.dismiss(error as StoreError),
    onBeforeSync: listener => addListener(offline.beforeSync, listener),
    onAfterSync: listener => addListener(offline.afterSync, listener),
    async export() {
      await offline.start()
      return exportDump(startedStore())
    },
    async import(dump) {
      await offline.start()
      const userStore = startedStore()
      await userStore.withPullLock(() => importDump(deps.catalog, userStore, dump))
    },
    async reset({ writes = false } = {}) {
      await offline.start()
      if (writes) await startedStore().forgetWrites()
      deps.clear()
      await offline.sync('forced')
    },
  }
}

/** Returns the function that removes the listener. */
function addListener<T>(listeners: Set<T>, listener: T): () => void {
  listeners.add(listener)
  return () => {
    listeners.delete(listener)
  }
}
