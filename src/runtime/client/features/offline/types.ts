import type { Row } from '../../../model/schema/catalog'
import type { StoreError } from '../../../model/errors'
import type { ApiDescription } from '../../../model/protocol/messages'
import type { WriteType } from '../../../model/protocol/mutations'
import type { Checkpoint } from '../../../model/protocol/pull'
import type { Feature } from '../../engine'
import type { StorageDriver } from './storage/storage'
import type { CollectionSettings } from '../../types/settings'

export interface OfflineOptions {
  storage: StorageDriver
  /** Keeps apart the apps that share a storage. Default: `rstore`. */
  name?: string
  /** Tells whether a collection is stored and its writes are queued. Default: all are. */
  filterCollection?: (collection: { name: string }) => boolean
  /** Gives the value to compare `updatedAt` with, where that column is not a date. */
  serializeDateValue?: (date: Date) => unknown
  /** Milliseconds between syncs that nothing else has asked for. Default: five minutes. */
  syncInterval?: number
  /** Milliseconds after which a server that does not answer counts as unreachable. Default: 15,000. */
  timeout?: number
}

/** For `createStore`. */
export interface OfflineFeature {
  feature: (settings: Record<string, CollectionSettings | undefined>) => Feature
  /** Gives the server's description of itself, or where it cannot be reached, the last one. */
  remember: (describe: () => Promise<ApiDescription>) => Promise<ApiDescription>
}

/** A mutation that the server has refused. It has been taken off the screen. */
export interface FailedWrite {
  id: string
  /** When it was made. */
  time: Date
  error: StoreError
  /** Empty for the call of a mutator. */
  writes: { type: WriteType; collection: string; key?: Row; item?: Row }[]
  mutator?: { name: string; args: unknown }
  /** Queues it again. It resolves and rejects as the first call did. */
  retry: () => Promise<void>
  discard: () => void
}

export interface SyncStatus {
  /** The device has a network, and the server has answered the last request. */
  online: boolean
  /** That of the socket. */
  connection: 'connected' | 'connecting' | 'disconnected'
  syncing: boolean
  /** How many writes the server has yet to confirm, those of other tabs included. */
  pending: number
  failed: readonly FailedWrite[]
  /** When all was last sent and received. */
  lastSyncAt: Date | null
  /** While a collection is being read whole. */
  progress: { collection: string; done: number; total: number } | null
  /** Why the queue or the last sync is held up, other than by being offline. */
  error: StoreError | null
  /** The server or the stored data is of another version. The queue is kept for the next one. */
  needsReload: boolean
}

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

export interface SyncActions {
  /** Sends the queue and catches up, without waiting out any back-off. It never rejects: see `error`. */
  syncNow: () => Promise<void>
  /** Has the store behave as if there were no network. */
  setOffline: (isOffline: boolean) => void
  /** Takes the write that a call has rejected with this error off the list of failures, for when the app has shown it. */
  dismiss: (error: unknown) => void
  /** Each returns the function that stops it. */
  onBeforeSync: (listener: () => unknown) => () => void
  onAfterSync: (listener: (result: { error: StoreError | null }) => unknown) => () => void
}

/** Stored rows as JSON, by collection. With a `checkpoint`, they are all of its rows as of then. */
export type Dump = Record<string, { rows: Row[]; checkpoint?: Checkpoint }>

export interface SyncApi extends Readonly<SyncStatus>, SyncActions {
  /** Calls back when the status may have changed. Returns the function that stops it. */
  subscribe: (callback: () => void) => () => void
  export: () => Promise<Dump>
  /** Stores the rows of a dump that the device does not have yet. The next sync goes on from its checkpoints. */
  import: (dump: Dump) => Promise<void>
  /** Forgets the stored rows, and reads them again. With `writes`, it also drops the queue, the failures, the conflicts and the local fields. */
  reset: (options?: { writes?: boolean }) => Promise<void>
}
