/** A key and its value, which is stored as JSON. In a write, `undefined` deletes the key. */
export type StorageChange = [key: string, value: unknown]

/** One space of keys and values, which outlives the store. A call rejects if the device fails. */
export interface Storage {
  /**
   * Gives the entries whose keys start with `prefix`, sorted by key. It starts after the key
   * `after`, and gives at most `limit`.
   */
  list: (prefix: string, after?: string, limit?: number) => Promise<StorageChange[]>
  /**
   * Deletes all keys under the `cleared` prefixes, and then makes the changes. It must be atomic:
   * the offline queue relies on that to apply each write exactly once.
   */
  write: (changes: StorageChange[], cleared?: string[]) => Promise<void>
  /** Frees the connection. The entries stay. */
  close: () => void
}

/** The locks and messages between the stores that share a storage, such as a browser's tabs. */
export interface Tabs {
  /** Runs work under the lock with this name. A tab that closes gives up its locks. */
  exclusive: <T>(name: string, work: () => Promise<T>) => Promise<T>
  /** Joins a channel. A posted message reaches the channel's other members, in order. */
  join: (
    name: string,
    onMessage: (message: never) => void,
  ) => { post: (message: unknown) => void; leave: () => void }
}

/**
 * Where `offline` keeps its data. `indexedDbStorage`, `sqliteStorage` and `memoryStorage` each give
 * one, and an app may write its own.
 */
export interface StorageDriver {
  /** Opens the space with this name, and creates it if need be. Each user has one. */
  open: (name: string) => Storage
  /** Use `localTabs()` if only one process opens the storage. */
  tabs: Tabs
}

/** Gives the first key that sorts after all keys with this prefix. */
export function endOf(prefix: string): string {
  const lastCode = prefix.charCodeAt(prefix.length - 1)
  return prefix.slice(0, -1) + String.fromCharCode(lastCode + 1)
}
