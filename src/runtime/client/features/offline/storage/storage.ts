/** A key, and its new value as JSON. `undefined` deletes it. */
export type StorageChange = [key: string, value: unknown]

/** One space of keys and values, which outlives the store. Every call rejects if the device refuses it. */
export interface Storage {
  /** In the order of their keys, the entries whose key starts with `prefix`: all of them, or `limit` after a key. */
  list: (prefix: string, after?: string, limit?: number) => Promise<StorageChange[]>
  /** Deletes all under some prefixes and then makes some changes, as a whole or not at all. */
  write: (changes: StorageChange[], cleared?: string[]) => Promise<void>
  close: () => void
}

/** How the stores that share a storage deal with each other. */
export interface Tabs {
  /** Runs work while no other has this name. A tab that closes gives it up. */
  exclusive: <T>(name: string, work: () => Promise<T>) => Promise<T>
  /** What is posted reaches the others who have joined under this name, in order. */
  join: (
    name: string,
    onMessage: (message: never) => void,
  ) => { post: (message: unknown) => void; leave: () => void }
}

export interface StorageDriver {
  open: (name: string) => Storage
  tabs: Tabs
}

/** The first key after all that start with a prefix. */
export function endOf(prefix: string): string {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1)
}
