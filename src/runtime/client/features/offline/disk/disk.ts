/**
 * One user's storage, with the locks and the channel of the tabs that share it.
 *
 * - Reads and writes run one at a time, in the order of the calls, and fail with a `StoreError`.
 * - Before each of them the stored format is checked, since the user may have cleared the storage
 *   or a tab of another build may have migrated it. An older format is migrated, and a newer one is
 *   left untouched.
 * - Tabs of different builds meet here, so lock names, topics and messages are stored formats too.
 */
import { defined } from '../../../../model/assert'
import { StoreError } from '../../../../model/errors'
import { ANONYMOUS } from '../../../../model/protocol/messages'
import { randomId } from '../../../../model/random-id'
import { KeyedMutex } from '../../../../model/mutex'
import type { Storage, StorageChange, StorageDriver, Tabs } from '../storage/storage'
import { isIntact } from './records'

/**
 * Each migration takes a storage from one format to the next, the first from format 1. A migration
 * runs again after a crash, so its writes must be safe to repeat.
 */
export const MIGRATIONS: ((storage: Storage) => Promise<void>)[] = []

const FORMAT_KEY = 'format'

interface Format {
  version: number
  /** Random, so that a storage that was deleted and made again is noticed. */
  epoch: string
}

interface DiskOptions {
  storage: StorageDriver
  /** Keeps apart the apps that share a storage. */
  name?: string
}

export class Disk {
  /** Called when the storage turns out to have been wiped, before the next read or write runs. */
  readonly onLost = new Set<() => void>()
  readonly #name: string
  readonly #tabs: Tabs
  readonly #storage: Storage
  readonly #channel: ReturnType<Tabs['join']>
  readonly #listeners = new Map<string, (body: never) => void>()
  readonly #mutex = new KeyedMutex()
  #epoch: string | undefined

  /** `user` is the tag of the storage's owner. */
  constructor({ storage, name = 'rstore' }: DiskOptions, user: string) {
    this.#name = `${name}:${user}`
    this.#tabs = storage.tabs
    this.#storage = storage.open(this.#name)
    this.#channel = this.#tabs.join(this.#name, ([topic, body]: [string, never]) =>
      this.#listeners.get(topic)?.(body),
    )
  }

  /** As `Storage.list`, without the records that are damaged. */
  list<T>(prefix: string, after?: string, limit?: number): Promise<[string, T][]> {
    return this.#run(async () => {
      const entries = await this.#storage.list(prefix, after, limit)
      return entries.filter(isIntact) as [string, T][]
    })
  }

  async get<T>(key: string): Promise<T | undefined> {
    const [entry] = await this.list<T>(key, undefined, 1)
    return entry?.[0] === key ? entry[1] : undefined
  }

  /** As `Storage.write`. A function is called when the write starts, after any `onLost`. */
  write(changes: StorageChange[] | (() => StorageChange[]), cleared?: string[]): Promise<void> {
    return this.#run(() =>
      this.#storage.write(typeof changes === 'function' ? changes() : changes, cleared),
    )
  }

  /** Runs work under a lock that all tabs of this user share. */
  exclusive<T>(lock: 'queue' | 'pull' | 'format', work: () => Promise<T>): Promise<T> {
    return this.#tabs.exclusive(`${this.#name}:${lock}`, work)
  }

  /** Sends a message to the other tabs. */
  post(topic: string, body?: unknown): void {
    this.#channel.post([topic, body])
  }

  /** Receives the other tabs' messages. A topic has one listener. */
  listen(topic: string, listener: (body: never) => void): void {
    this.#listeners.set(topic, listener)
  }

  /** Closes the storage once all reads and writes have ended. */
  async close(): Promise<void> {
    this.#listeners.clear()
    while (this.#mutex.whenFree()) await this.#mutex.whenFree()
    this.#channel.leave()
    this.#storage.close()
  }

  #run<T>(call: () => Promise<T>): Promise<T> {
    return this.#mutex
      .run(() => this.#checkFormat().then(call))
      .catch(cause => {
        if (cause instanceof StoreError) throw cause
        throw new StoreError(
          'storage_failed',
          `This device's storage cannot be used: ${cause?.message ?? cause}`,
          { cause },
        )
      })
  }

  async #checkFormat(): Promise<void> {
    const currentVersion = MIGRATIONS.length + 1
    let format = await this.#readFormat()
    if (!format || format.version < currentVersion) {
      format = await this.exclusive(FORMAT_KEY, () => this.#migrate(currentVersion))
    }
    if (format.version !== currentVersion) {
      throw new StoreError(
        'protocol_mismatch',
        'A newer version of this app has stored its data here. Reload the app.',
      )
    }

    const wasWiped = this.#epoch && this.#epoch !== format.epoch
    this.#epoch = format.epoch
    if (wasWiped) {
      for (const listener of this.onLost) listener()
    }
  }

  async #readFormat(): Promise<Format | undefined> {
    const [entry] = await this.#storage.list(FORMAT_KEY)
    return entry?.[1] as Format | undefined
  }

  /** Sets up an empty storage, or migrates an old one. Another tab may just have done either. */
  async #migrate(currentVersion: number): Promise<Format> {
    const format = (await this.#readFormat()) ?? { version: currentVersion, epoch: randomId() }
    await this.#storage.write([[FORMAT_KEY, format]])

    while (format.version < currentVersion) {
      const migrate = defined(MIGRATIONS[format.version - 1], 'Expected a migration per format')
      await migrate(this.#storage)
      format.version++
      await this.#storage.write([[FORMAT_KEY, format]])
    }
    return format
  }
}

/** Runs work on the storage that belongs to no user. A failure gives `undefined`. */
export function withDeviceDisk<T>(
  options: DiskOptions,
  work: (disk: Disk) => Promise<T>,
): Promise<T | undefined> {
  const disk = new Disk(options, ANONYMOUS)
  return work(disk)
    .catch(() => undefined)
    .finally(() => disk.close())
}
