import { localTabs } from './local-tabs'
import type { Storage, StorageChange, StorageDriver } from './storage'

/**
 * Keeps the data in memory, for as long as the returned object lives. Stores that are given the
 * same object share it, as tabs do. It suits tests.
 *
 * @example
 * const storage = memoryStorage()
 * const first = await createStore({ url, offline: offline({ storage }) })
 * const second = await createStore({ url, offline: offline({ storage }) })
 */
export function memoryStorage(): StorageDriver {
  const spaces = new Map<string, Map<string, string>>()
  return {
    tabs: localTabs(),
    open(name) {
      const entries = spaces.get(name) ?? new Map<string, string>()
      spaces.set(name, entries)
      return storageOf(entries)
    },
  }
}

function storageOf(entries: Map<string, string>): Storage {
  const entriesUnder = (prefix: string): [string, string][] =>
    [...entries].filter(([key]) => key.startsWith(prefix))

  return {
    async list(prefix, after = '', limit) {
      return entriesUnder(prefix)
        .filter(([key]) => key > after)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .slice(0, limit)
        .map(([key, text]): StorageChange => [key, JSON.parse(text)])
    },
    async write(changes, cleared = []) {
      // Only this step can throw, so it comes before any change.
      const texts = changes.map(([key, value]) => [key, JSON.stringify(value)] as const)

      for (const [key] of cleared.flatMap(entriesUnder)) entries.delete(key)
      for (const [key, text] of texts) {
        if (text === undefined) entries.delete(key)
        else entries.set(key, text)
      }
    },
    close() {},
  }
}
