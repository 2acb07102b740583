import { vi } from 'vitest'
import { collectionSettings } from '../../src/runtime/client/features/conflicts/conflicts'
import { mutators } from '../../src/runtime/client/features/mutators/mutators'
import { namedQueries } from '../../src/runtime/client/features/named-queries/named-queries'
import { memoryStorage, offline } from '../../src/runtime/offline'
import { openClient } from './client'

/** The features of a client that is built with the server's app. */
export function featuresOf(server, collections = {}) {
  return [
    mutators(
      Object.fromEntries([...server.backend.mutators].map(([name, { shared }]) => [name, shared])),
    ),
    collectionSettings(collections),
    namedQueries(),
  ]
}

/** A device with a storage that outlasts its tabs. `open` starts a tab, and waits until it shows what is stored. */
export function createDevice(
  server,
  { storage = memoryStorage(), collections = {}, ...settings } = {},
) {
  return {
    storage,
    async open({
      isDown = false,
      user = undefined,
      syncs = !isDown,
      on = server,
      ...options
    } = {}) {
      const tab = openClient(on, {
        headers: user ? { 'x-user': user } : {},
        features: [
          ...featuresOf(on, collections),
          offline({ storage, ...settings }).feature(collections),
        ],
        ...options,
      })
      tab.network.isDown = isDown
      if (on.backend.identity) tab.engine.session.adopt(user ? { id: user } : null)
      await tab.engine.extensions.get('offline').start()
      if (syncs) await tab.store.$sync.syncNow()
      return Object.assign(tab, {
        sync: tab.store.$sync,
        async reconnect() {
          tab.network.isDown = false
          await tab.store.$sync.syncNow()
        },
        /** As a tab that is closed after a moment's rest. */
        async close() {
          await tab.engine.extensions.get('offline').userStore.save()
          tab.engine.close()
          await tab.quiet()
        },
        posted: path => tab.network.requests.filter(({ line }) => line === `POST ${path}`),
      })
    },
  }
}

export const until = condition => vi.waitUntil(condition, { interval: 5, timeout: 10_000 })
