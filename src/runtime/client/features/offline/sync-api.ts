import { type Catalog, collectionOf } from '../../../model/schema/catalog'
import type { StoreError } from '../../../model/errors'
import { chunks } from '../../../model/limits'
import { type ApiDescription, ANONYMOUS } from '../../../model/protocol/messages'
import { encodeRow } from '../../../model/values/values'
import type { Engine } from '../../engine'
import { draftTransaction } from '../../mutations/transactions/transaction'
import { reuse } from '../../cache/row-factory'
import type { PendingMutations } from '../../mutations/pending-mutations'
import { follow, type Notifier } from '../../notifier'
import type { Extension } from '../../extensions'
import type { CollectionSettings } from '../../types/settings'
import { findPeer, type OfflinePeer, type SocketPeer } from '../peers'
import { describeFailure } from './queue/failed-writes'
import { Offline } from './offline'
import {
  type Dump,
  type FailedWrite,
  IDLE_STATUS,
  type OfflineFeature,
  type OfflineOptions,
  type SyncApi,
  type SyncStatus,
} from './types'
import { diskOf, type UserStore } from './user-store'

const DESCRIPTION = 'description'

/** Makes a store keep its rows and its pending writes on the device, and adds `store.$sync`. */
export function offline(options: OfflineOptions): OfflineFeature {
  return {
    feature: settings => engine => attach(engine, options, settings),
    async remember(describe) {
      const disk = diskOf(options, ANONYMOUS)
      try {
        const description = await describe()
        await disk.write([[DESCRIPTION, description]]).catch(() => {})
        return description
      } catch (error) {
        const [last, lastUser] =
          (error as StoreError).statusCode >= 500
            ? await Promise.all([
                disk.get<ApiDescription>(DESCRIPTION),
                disk.get<object>('user'),
              ]).catch(() => [])
            : []
        if (!last) throw error
        return { ...last, ...lastUser }
      } finally {
        await disk.close()
      }
    },
  }
}

function attach(
  engine: Engine,
  options: OfflineOptions,
  settings: Record<string, CollectionSettings | undefined>,
): Extension & { offline: OfflinePeer } {
  const { extensions } = engine
  // Each class below declares which of these it uses.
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
    // It could not be loaded later, without a network.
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
  mutations: PendingMutations
  notifier: Notifier
  socket?: SocketPeer
  clear: () => void
}

function createSyncApi(deps: SyncApiDeps, offline: Offline): SyncApi {
  let failed: FailedWrite[] = []
  const errorsOf = ({ queue, syncing }: UserStore): StoreError[] =>
    [queue.draining.error, syncing.error].filter(error => error !== undefined)
  const status: { [TName in keyof SyncStatus]: (workspace: UserStore) => SyncStatus[TName] } = {
    online: () => offline.connectivity.isOnline,
    connection: () => deps.socket?.state ?? 'disconnected',
    syncing: ({ queue, syncing }) =>
      !offline.connectivity.isOffline && (queue.draining.isRunning || syncing.isRunning),
    pending: () => deps.mutations.size,
    failed: workspace =>
      (failed = reuse(
        failed,
        [...workspace.mutationStore.failures.values.values()]
          .sort((a, b) => a.order - b.order)
          .map(failure => describeFailure(deps.catalog, workspace, failure)),
      )),
    lastSyncAt: ({ lastSyncAt }) => lastSyncAt,
    progress: ({ progress }) => progress,
    error: workspace => errorsOf(workspace).find(({ code }) => code !== 'unreachable') ?? null,
    needsReload: workspace => errorsOf(workspace).some(({ code }) => code === 'protocol_mismatch'),
  }
  const started = async (): Promise<UserStore> => {
    await offline.start()
    return offline.userStore!
  }
  const listen =
    <T>(listeners: Set<T>) =>
    (listener: T) => {
      listeners.add(listener)
      return () => void listeners.delete(listener)
    }
  const actions: Omit<SyncApi, keyof SyncStatus> = {
    subscribe: callback => follow(deps.notifier, offline, callback),
    syncNow: () => started().then(() => offline.sync('forced')),
    setOffline: isOffline => offline.connectivity.simulate(isOffline),
    dismiss: error => offline.dismiss(error as StoreError),
    onBeforeSync: listen(offline.beforeSync),
    onAfterSync: listen(offline.afterSync),
    async export() {
      return Object.fromEntries(
        [...(await started()).replicas].map(([collection, { entries, state }]) => [
          collection.name,
          {
            rows: entries.flatMap(({ confirmed, isWhole }) =>
              confirmed && isWhole ? [encodeRow(collection, confirmed)] : [],
            ),
            checkpoint: state.isWhole ? state.checkpoint : undefined,
          },
        ]),
      )
    },
    import: dump =>
      started().then(workspace =>
        workspace.betweenPulls(() => importDump(deps.catalog, workspace, dump)),
      ),
    async reset({ writes = false } = {}) {
      const workspace = await started()
      if (writes) await workspace.forgetWrites()
      deps.clear()
      await offline.sync('forced')
    },
  }
  return Object.defineProperties(
    actions,
    Object.fromEntries(
      Object.entries(status).map(([name, read]) => [
        name,
        {
          enumerable: true,
          get() {
            deps.notifier.track(offline)
            return offline.userStore
              ? read(offline.userStore)
              : IDLE_STATUS[name as keyof SyncStatus]
          },
        },
      ]),
    ),
  ) as SyncApi
}

async function importDump(catalog: Catalog, workspace: UserStore, dump: Dump): Promise<void> {
  for (const [name, { rows, checkpoint }] of Object.entries(dump)) {
    const replica = workspace.replicas.get(collectionOf(catalog, name))
    if (!replica) {
      throw new TypeError(
        `The rows of "${name}" are not stored on this device, so they cannot be imported.`,
      )
    }
    // A copy that has synced is newer, and the dump would bring back its deleted rows.
    if (replica.state.isWhole) continue
    replica.setState({ resume: checkpoint && { next: '', done: 0, checkpoint } })
    for (const part of chunks(rows, 1000)) {
      replica.import(part)
      await workspace.save()
    }
    replica.setState({ checkpoint, isWhole: !!checkpoint })
  }
  await workspace.save()
}
