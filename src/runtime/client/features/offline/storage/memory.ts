import { localTabs } from './local-tabs'
import type { StorageChange, StorageDriver } from './storage'

/** Lasts as long as this object does. The stores that are given the same one share it, as tabs do. */
export function memoryStorage(): StorageDriver {
  const spaces = new Map<string, Map<string, string>>()
  return {
    tabs: localTabs(),
    open(name) {
      const entries = spaces.get(name) ?? new Map<string, string>()
      spaces.set(name, entries)
      const keysUnder = (prefix: string): string[] =>
        [...entries.keys()].filter(key => key.startsWith(prefix))
      return {
        list: async (prefix, after = '', limit) =>
          keysUnder(prefix)
            .filter(key => key > after)
            .sort()
            .slice(0, limit)
            .map((key): StorageChange => [key, JSON.parse(entries.get(key)!)]),
        async write(changes, cleared = []) {
          const texts = changes.map(([key, value]) => [key, JSON.stringify(value)] as const)
          for (const key of cleared.flatMap(keysUnder)) entries.delete(key)
          for (const [key, text] of texts) {
            if (text === undefined) entries.delete(key)
            else entries.set(key, text)
          }
        },
        close() {},
      }
    },
  }
}
