import type { Row } from '../../../model/schema/catalog'
import type { StoreError } from '../../../model/errors'
import type { ApiDescription } from '../../../model/protocol/messages'
import type { WriteType } from '../../../model/protocol/mutations'
import type { Checkpoint } from '../../../model/protocol/pull'
import type { Feature } from '../../engine'
import type { StorageDriver } from './storage/storage'
import type { CollectionSettings } from '../../types/settings'

/** The options of `offline()`. */
export interface OfflineOptions {
  /** Where the data is kept: `indexedDbStorage()`, `sqliteStorage(db)` or `memoryStorage()`. */
  storage: StorageDriver
  /** Keeps apart the apps that share a storage. Default: `rstore`. */
  name?: string
  /** Decides whether a collection is stored and its writes are queued. Default: all are. */
  filterCollection?: (collection: { name: string }) => boolean
  /** Gives the value to compare `updatedAt` with, where that column is not a date. */
  serializeDateValue?: (date: Date) => unknown
  /** Milliseconds between the syncs that run by themselves. Default: five minutes. */
  syncInterval?: number
  /** Milliseconds after which a server that has not responded is unreachable. Default: 15,000. */
  timeout?: number
}

/** What `offline()` returns. Pass it to `createStore` as the `offline` option. */
export interface OfflineFeature {
  /** Gives the feature to attach to a store whose collections have these settings. */
  feature: (settings: Record<string, CollectionSettings | undefined>) => Feature
  /** Gives the server's description of itself, or the stored one if the server is unreachable. */
  remember: (describe: () => Promise<ApiDescription>) => Promise<ApiDescription>
}

/** A mutation that the server has refused. It is rolled back, and kept until the app decides. */
export interface FailedWrite {
  /** The mutation's id, which is the same in every tab. */
  id: string
  /** When the mutation was made. */
  time: Date
  /** Why the mutation was refused. */
  error: StoreError
  /** The mutation's writes. The list is empty for the call of a mutator. */
  writes: { type: WriteType; collection: string; key?: Row; item?: Row }[]
  /** The mutator that was called, if any. */
  mutator?: { name: string; args: unknown }
  /** Queues the mutation again. The promise resolves and rejects as that of the first call does. */
  retry: () => Promise<void>
  /** Removes the mutation from the list of failures, for good. */
  discard: () => void
}

/** The state of syncing. In Vue, each member is reactive. */
export interface SyncStatus {
  /** The device has a network, and the server has responded to the last request. */
  online: boolean
  /** The state of the socket. Without realtime, it is always `disconnected`. */
  connection: 'connected' | 'connecting' | 'disconnected'
  /** A push or a pull is under way. */
  syncing: boolean
  /**
   * How many writes the server has yet to confirm, those of other tabs included.
   *
   * @example
   * const label = store.$sync.pending ? `Saving ${store.$sync.pending} changes` : 'Saved'
   */
  pending: number
  /**
   * The queued writes that the server has refused, oldest first. They outlast a reload.
   *
   * @example
   * for (const failure of store.$sync.failed) {
   *   if (confirm(`${failure.error.message} Try again?`)) await failure.retry()
   *   else failure.discard()
   * }
   */
  failed: readonly FailedWrite[]
  /** When a sync last sent and received everything. */
  lastSyncAt: Date | null
  /** How far the read of a whole collection has come, while one is under way. */
  progress: { collection: string; done: number; total: number } | null
  /** Why the queue or the last sync is held up, other than by being offline. */
  error: StoreError | null
  /** The server or the stored data is of another version. The queue is kept across the reload. */
  needsReload: boolean
}

/** The status before the store has started, and on the server. */
export const IDLE_STATUS: SyncStatus = {
  online: true,
  connection: 'disconnected',
  syncing: false,
  pending: 0,
  failed: [],
  lastSyncAt: null,
  progress: null,
  error: null,
  needsReload: false,
}

/** The actions that `store.$sync` and `useSyncStatus()` share. */
export interface SyncActions {
  /**
   * Pushes the queue and pulls what has changed, without waiting for a scheduled retry. It never
   * rejects: a failure shows in `error`.
   *
   * @example
   * await store.$sync.syncNow()
   * if (store.$sync.error) console.warn(store.$sync.error.message)
   */
  syncNow: () => Promise<void>
  /**
   * Has the store behave as if there were no network.
   *
   * @example
   * store.$sync.setOffline(true)
   * await store.todos.create({ title: 'Queued' })
   * store.$sync.setOffline(false)
   */
  setOffline: (isOffline: boolean) => void
  /**
   * Removes from `failed` the write whose call has rejected with this error. Use it when the app
   * has shown the error already.
   *
   * @example
   * await store.todos.create(todo).catch(error => {
   *   showToast(error.message)
   *   store.$sync.dismiss(error)
   * })
   */
  dismiss: (error: unknown) => void
  /** Adds a listener that is awaited before each sync. Returns the function that removes it. */
  onBeforeSync: (listener: () => unknown) => () => void
  /** Adds a listener that is awaited after each sync. Returns the function that removes it. */
  onAfterSync: (listener: (result: { error: StoreError | null }) => unknown) => () => void
}

/**
 * Stored rows as JSON, by the name of their collection. With a `checkpoint`, they are all of the
 * collection's rows at that point.
 */
export type Dump = Record<string, { rows: Row[]; checkpoint?: Checkpoint }>

/** `store.$sync`: the state of syncing, and the actions on it. */
export interface SyncApi extends Readonly<SyncStatus>, SyncActions {
  /**
   * Calls back when the status may have changed. Returns the function that unsubscribes.
   *
   * @example
   * const unsubscribe = store.$sync.subscribe(() => render(store.$sync.pending))
   */
  subscribe: (callback: () => void) => () => void
  /**
   * Gives the stored rows as JSON, without pending writes.
   *
   * @example
   * await writeFile('seed.json', JSON.stringify(await store.$sync.export()))
   */
  export: () => Promise<Dump>
  /**
   * Stores the rows of a dump that the device does not have yet. The next sync goes on from the
   * dump's checkpoints.
   *
   * @example
   * const response = await fetch('/seed.json')
   * await store.$sync.import(await response.json())
   */
  import: (dump: Dump) => Promise<void>
  /**
   * Forgets the stored rows, and refetches them. With `writes`, it also drops the queue, the
   * failures, the conflicts and the local fields.
   *
   * @example
   * await store.$sync.reset({ writes: true })
   */
  reset: (options?: { writes?: boolean }) => Promise<void>
}
