import { indexedDbLocks } from './indexeddb-lock'
import { endOf, type Storage, type StorageChange, type StorageDriver, type Tabs } from './storage'

const STORE = 'entries'

/**
 * Keeps the data in the browser's IndexedDB: one database for each user, which the tabs of an
 * origin share. The Nuxt module uses this storage.
 *
 * @example
 * const store = await createStore({ url, offline: offline({ storage: indexedDbStorage() }) })
 */
export function indexedDbStorage(): StorageDriver {
  return { open, tabs: browserTabs() }
}

function open(name: string): Storage {
  let connection: Promise<IDBDatabase> | undefined

  function close(): void {
    connection?.then(
      database => database.close(),
      () => {},
    )
    connection = undefined
  }

  function connect(): Promise<IDBDatabase> {
    connection ??= openDatabase(name, close)
    return connection
  }

  /** A browser may close a connection at any time, so each call gets a second try on a new one. */
  async function withDatabase<T>(work: (database: IDBDatabase) => Promise<T>): Promise<T> {
    try {
      return await work(await connect())
    } catch {
      close()
      return work(await connect())
    }
  }

  return {
    close,
    list: (prefix, after, limit) => withDatabase(database => list(database, prefix, after, limit)),
    write: (changes, cleared = []) => withDatabase(database => write(database, changes, cleared)),
  }
}

/** `onLost` is called if the browser closes the connection, or if someone else needs it closed. */
async function openDatabase(name: string, onLost: () => void): Promise<IDBDatabase> {
  const request = indexedDB.open(name, 1)
  request.onupgradeneeded = () => request.result.createObjectStore(STORE)

  const database = await resultOf(request)
  // An open connection would block whoever wants to delete or upgrade the database.
  database.onversionchange = onLost
  database.onclose = onLost
  return database
}

async function list(
  database: IDBDatabase,
  prefix: string,
  after: string | undefined,
  limit: number | undefined,
): Promise<StorageChange[]> {
  const range = rangeOf(prefix, after)
  const store = database.transaction(STORE).objectStore(STORE)
  const [keys, texts] = await Promise.all([
    resultOf(store.getAllKeys(range, limit)),
    resultOf(store.getAll(range, limit)),
  ])
  return keys.map((key, position) => [key as string, JSON.parse(texts[position])])
}

async function write(
  database: IDBDatabase,
  changes: StorageChange[],
  cleared: string[],
): Promise<void> {
  const texts = changes.map(([key, value]) => [key, JSON.stringify(value)] as const)
  const transaction = database.transaction(STORE, 'readwrite', { durability: 'strict' })
  const store = transaction.objectStore(STORE)

  try {
    for (const prefix of cleared) store.delete(rangeOf(prefix))
    for (const [key, text] of texts) {
      if (text === undefined) store.delete(key)
      else store.put(text, key)
    }
  } catch (error) {
    // Without the abort, the requests before the one that threw would be committed.
    transaction.abort()
    throw error
  }
  await commitOf(transaction)
}

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

/** A request that fails aborts its transaction, so this reports the failure of any of them. */
function commitOf(transaction: IDBTransaction): Promise<void> {
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve()
    transaction.onabort = () => reject(transaction.error ?? new Error('The write was aborted.'))
  })
}

/** The keys with a prefix, or only those of them that follow the key `after`. */
function rangeOf(prefix: string, after?: string): IDBKeyRange {
  return IDBKeyRange.bound(after ?? prefix, endOf(prefix), after !== undefined, true)
}

function browserTabs(): Tabs {
  return {
    // Web Locks are quicker where a page has them, and tabs of earlier builds use them there too.
    exclusive: navigator.locks
      ? (name, work) => navigator.locks.request(name, work) as never
      : indexedDbLocks(indexedDB),
    join(name, onMessage) {
      let channel: BroadcastChannel | undefined = new BroadcastChannel(name)
      channel.onmessage = ({ data }) => onMessage(data as never)
      return {
        post: message => channel?.postMessage(message),
        leave() {
          channel?.close()
          // Posting to a closed channel would throw.
          channel = undefined
        },
      }
    },
  }
}
