import { type IDBPDatabase, openDB, unwrap } from 'idb'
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
  let connection: Promise<IDBPDatabase> | undefined

  function close(): void {
    connection?.then(
      database => database.close(),
      () => {},
    )
    connection = undefined
  }

  function connect(): Promise<IDBPDatabase> {
    connection ??= openDB(name, 1, {
      upgrade: database => database.createObjectStore(STORE),
      // An open connection would block whoever wants to delete or upgrade the database.
      blocking: close,
      terminated: close,
    })
    return connection
  }

  /** A browser may close a connection at any time, so each call gets a second try on a new one. */
  async function withDatabase<T>(work: (database: IDBPDatabase) => Promise<T>): Promise<T> {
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

async function list(
  database: IDBPDatabase,
  prefix: string,
  after: string | undefined,
  limit: number | undefined,
): Promise<StorageChange[]> {
  const range = rangeOf(prefix, after)
  const { store } = database.transaction(STORE)
  const [keys, texts] = await Promise.all([
    store.getAllKeys(range, limit),
    store.getAll(range, limit),
  ])
  return keys.map((key, position) => [key as string, JSON.parse(texts[position])])
}

async function write(
  database: IDBPDatabase,
  changes: StorageChange[],
  cleared: string[],
): Promise<void> {
  const texts = changes.map(([key, value]) => [key, JSON.stringify(value)] as const)
  const transaction = database.transaction(STORE, 'readwrite', { durability: 'strict' })
  // The wrapper's promise for each request would cost more than the request does. The transaction
  // reports any failure.
  const store = unwrap(transaction).objectStore(STORE)

  try {
    for (const prefix of cleared) store.delete(rangeOf(prefix))
    for (const [key, text] of texts) {
      if (text === undefined) store.delete(key)
      else store.put(text, key)
    }
  } catch (error) {
    // Without the abort, the requests before the one that threw would be committed.
    transaction.done.catch(() => {})
    transaction.abort()
    throw error
  }
  await transaction.done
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
