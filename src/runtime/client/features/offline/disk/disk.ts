import { StoreError } from '../../../../model/errors'
import { randomId } from '../../../../model/protocol/version'
import { KeyedMutex } from '../../../../model/waiting'
import type { Storage, StorageChange, StorageDriver, Tabs } from '../storage/storage'
import { isIntact } from './records'

/** Each takes a storage from one format to the next, in writes that may be made again after a crash. The first is from format 1. */
export const MIGRATIONS: ((storage: Storage) => Promise<void>)[] = []

const FORMAT_KEY = 'format'

interface Format {
  version: number
  /** Random, so that a storage that was deleted and made again is noticed. */
  epoch: string
}

/** One user's storage, in the present format. Its calls run in order, and fail with a `StoreError`. */
export class Disk {
  /** Told when all that was stored turns out to be gone. */
  readonly onLost = new Set<() => void>()
  readonly #storage: Storage
  readonly #channel: ReturnType<Tabs['join']>
  readonly #listeners = new Map<string, (body: never) => void>()
  readonly #turns = new KeyedMutex()
  #epoch: string | undefined

  constructor(
    private readonly driver: StorageDriver,
    readonly name: string,
  ) {
    this.#storage = driver.open(name)
    this.#channel = driver.tabs.join(name, ([topic, body]: [string, never]) =>
      this.#listeners.get(topic)?.(body),
    )
  }

  list<T>(prefix: string, after?: string, limit?: number): Promise<[string, T][]> {
    return this.#inTurn(() =>
      this.#storage
        .list(prefix, after, limit)
        .then(entries => entries.filter(isIntact) as [string, T][]),
    )
  }

  async get<T>(key: string): Promise<T | undefined> {
    return (await this.list<T>(key, undefined, 1)).find(([found]) => found === key)?.[1]
  }

  /** `changes` is called when it is this write's turn, after any loss has been told of. */
  write(changes: StorageChange[] | (() => StorageChange[]), cleared?: string[]): Promise<void> {
    return this.#inTurn(() =>
      this.#storage.write(typeof changes === 'function' ? changes() : changes, cleared),
    )
  }

  exclusive<T>(task: string, work: () => Promise<T>): Promise<T> {
    return this.driver.tabs.exclusive(`${this.name}:${task}`, work)
  }

  /** Tells the other tabs. */
  post(topic: string, body?: unknown): void {
    this.#channel.post([topic, body])
  }

  listen(topic: string, listener: (body: never) => void): void {
    this.#listeners.set(topic, listener)
  }

  /** After the calls that have been made. */
  async close(): Promise<void> {
    this.#listeners.clear()
    while (this.#turns.whenFree()) await this.#turns.whenFree()
    this.#channel.leave()
    this.#storage.close()
  }

  #inTurn<T>(call: () => Promise<T>): Promise<T> {
    return this.#turns
      .run(() => this.#checkFormat().then(call))
      .catch(cause => {
        throw cause instanceof StoreError
          ? cause
          : new StoreError(
              'storage_failed',
              `This device's storage cannot be used: ${cause?.message ?? cause}`,
              { cause },
            )
      })
  }

  /** Before each call, since the user or a tab of another build may have been at the storage meanwhile. */
  async #checkFormat(): Promise<void> {
    const current = MIGRATIONS.length + 1
    const read = async (): Promise<Format | undefined> =>
      (await this.#storage.list(FORMAT_KEY))[0]?.[1] as Format | undefined
    let format = await read()
    if (!format || format.version < current) {
      format = await this.exclusive(FORMAT_KEY, async () => {
        const format = (await read()) ?? { version: current, epoch: randomId() }
        await this.#storage.write([[FORMAT_KEY, format]])
        while (format.version < current) {
          await MIGRATIONS[format.version++ - 1]!(this.#storage)
          await this.#storage.write([[FORMAT_KEY, format]])
        }
        return format
      })
    }
    if (format.version !== current) {
      throw new StoreError(
        'protocol_mismatch',
        'A newer version of this app has stored its data here. Reload the app.',
      )
    }
    const isLost = !!this.#epoch && this.#epoch !== format.epoch
    this.#epoch = format.epoch
    if (isLost) this.onLost.forEach(listener => listener())
  }
}
