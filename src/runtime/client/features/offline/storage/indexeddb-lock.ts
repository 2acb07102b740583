/**
 * A lock between the tabs of one origin, for pages that have no Web Locks. Browsers give those only
 * to secure contexts, so a page served over plain HTTP lacks them.
 *
 * Each lock is an empty IndexedDB database. IndexedDB upgrades a database only when every other
 * connection to it has closed. So a tab takes the lock by upgrading the database, and holds it by
 * keeping that connection open. The browser closes the connections of a tab that ends. No timer is
 * involved, so a slow or throttled tab never loses a lock that it still relies on.
 */
import { KeyedMutex } from '../../../../model/mutex'
import type { Tabs } from './storage'

interface Connection {
  database: IDBDatabase
  hasUpgraded: boolean
}

export function indexedDbLocks(factory: IDBFactory): Tabs['exclusive'] {
  // Callers within this tab wait here, which keeps their order.
  const callers = new KeyedMutex<string>()

  async function runLocked<T>(name: string, work: () => Promise<T>): Promise<T> {
    const lock = await acquire(factory, `lock:${name}`)
    try {
      return await work()
    } finally {
      lock.close()
    }
  }

  return (name, work) => callers.run(() => runLocked(name, work), name)
}

/** Retries whenever another tab has been first to upgrade to the next version. */
async function acquire(factory: IDBFactory, name: string): Promise<IDBDatabase> {
  let nextVersion: number | undefined
  while (true) {
    const connection = await connect(factory, name, nextVersion)
    if (connection?.hasUpgraded) return connection.database
    connection?.database.close()
    nextVersion = connection && connection.database.version + 1
  }
}

/** Without a version, it opens the current one. Gives `undefined` if the version is out of date. */
function connect(
  factory: IDBFactory,
  name: string,
  version: number | undefined,
): Promise<Connection | undefined> {
  return new Promise((resolve, reject) => {
    const request = factory.open(name, version)
    let hasUpgraded = false
    request.onupgradeneeded = () => {
      hasUpgraded = true
    }
    request.onsuccess = () => resolve({ database: request.result, hasUpgraded })
    request.onerror = event => {
      // Firefox would report the error to the page as well.
      event.preventDefault()
      if (request.error?.name === 'VersionError') resolve(undefined)
      else reject(request.error)
    }
  })
}
