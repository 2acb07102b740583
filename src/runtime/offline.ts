/** `nuxt-drizzle-store/offline`: the offline feature and its storages, for use with `/client`. */
export { offline } from './client/features/offline/sync-api'
export type {
  Dump,
  FailedWrite,
  OfflineOptions,
  SyncApi,
  SyncStatus,
} from './client/features/offline/types'
export { indexedDbStorage } from './client/features/offline/storage/indexeddb'
export { localTabs } from './client/features/offline/storage/local-tabs'
export { memoryStorage } from './client/features/offline/storage/memory'
export { sqliteStorage } from './client/features/offline/storage/sqlite'
export type { Storage, StorageDriver, Tabs } from './client/features/offline/storage/storage'
