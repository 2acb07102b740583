import { type IDBPDatabase, openDB, unwrap } from 'idb'
import { indexedDbLocks } from './indexeddb-lock'
import { endOf, type Storage, type StorageChange, type StorageDriver, type Tabs } from './storage'

const STORE = 'entries'

/** A database for each user, shared by the tabs of one origin. */
export function indexedDbStorage(): StorageDriver {
  return { open, tabs: browserTabs() }
}

function open(name: string): Storage {
  let opening: Promise<IDBPDatabase> | undefined
  const close = (): void => {
    opening?.then(
      db => db.close(),
      () => {},
    )
    opening = undefined
  }
  // Holding on to it would block whoever wants to delete or upgrade it.
  const connect = (): Promise<IDBPDatabase> =>
    (opening ??= openDB(name, 1, {
      upgrade: db => db.createObjectStore(STORE),
      blocking: close,
      terminated: close,
    }))
  /** A browser may close a connection at any time, so each call gets a second try on a new one. */
  const use = <T>(work: (db: IDBPDatabase) => Promise<T>): Promise<T> =>
    (async () => work(await connect()))().catch(async () => {
      close()
      return work(await connect())
    })
  return {
    close,
    list: (prefix, after, limit) =>
      use(async db => {
        const range = IDBKeyRange.bound(after ?? prefix, endOf(prefix), after !== undefined, true)
        const { store } = db.transaction(STORE)
        const [keys, texts] = await Promise.all([
          store.getAllKeys(range, limit),
          store.getAll(range, limit),
        ])
        return keys.map((key, position): StorageChange => [
          key as string,
          JSON.parse(texts[position]),
        ])
      }),
    write: (changes, cleared = []) =>
      use(async db => {
        const texts = changes.map(([key, value]) => [key, JSON.stringify(value)] as const)
        const transaction = db.transaction(STORE, 'readwrite', { durability: 'strict' })
        // A promise for each request would cost more than the requests do, and the transaction tells of any failure.
        const store = unwrap(transaction).objectStore(STORE)
        try {
          for (const prefix of cleared) {
            store.delete(IDBKeyRange.bound(prefix, endOf(prefix), false, true))
          }
          for (const [key, text] of texts) {
            if (text === undefined) store.delete(key)
            else store.put(text, key)
          }
        } catch (error) {
          transaction.done.catch(() => {})
          transaction.abort()
          throw error
        }
        await transaction.done
      }),
  }
}

/** Web Locks are quicker where a page has them, and tabs of earlier builds use them there too. */
function browserTabs(): Tabs {
  return {
    exclusive: navigator.locks
      ? (name, work) => navigator.locks.request(name, work) as never
      : indexedDbLocks(indexedDB),
    join(name, onMessage) {
      let channel: BroadcastChannel | undefined = Object.assign(new BroadcastChannel(name), {
        onmessage: ({ data }: MessageEvent) => onMessage(data as never),
      })
      return {
        post: message => channel?.postMessage(message),
        leave: () => (channel = void channel?.close()),
      }
    },
  }
}
