import type { KeyValueStore } from '../../peers'
import type { Disk } from './disk'
import type { WriteBuffer } from './write-buffer'

/**
 * A small map that is kept in memory and under one prefix on disk. Each change is posted to the
 * other tabs, with the prefix as its topic. If the storage is wiped, the map is stored again.
 */
export class StoredMap<T> implements KeyValueStore<T> {
  /** The key that was set last comes last. */
  readonly values = new Map<string, T>()
  readonly #disk: Disk
  readonly #buffer: WriteBuffer
  readonly #prefix: string
  readonly #onChange: ((key: string) => void) | undefined
  /** The keys that have been set before `load` has ended. Their stored values are out of date. */
  #setBeforeLoad: Set<string> | undefined = new Set()

  constructor(disk: Disk, buffer: WriteBuffer, prefix: string, onChange?: (key: string) => void) {
    this.#disk = disk
    this.#buffer = buffer
    this.#prefix = prefix
    this.#onChange = onChange
    disk.listen(prefix, ([key, value]: [string, T | undefined]) => this.#setInMemory(key, value))
    disk.onLost.add(() => {
      for (const [key, value] of this.values) buffer.set(prefix + key, value)
    })
  }

  async load(): Promise<void> {
    for (const [diskKey, value] of await this.#disk.list<T>(this.#prefix)) {
      const key = diskKey.slice(this.#prefix.length)
      if (this.#setBeforeLoad?.has(key)) continue
      this.values.set(key, value)
      this.#onChange?.(key)
    }
    this.#setBeforeLoad = undefined
  }

  get(key: string): T | undefined {
    return this.values.get(key)
  }

  /** `undefined` deletes the key. */
  set(key: string, value: T | undefined): void {
    this.#buffer.set(this.#prefix + key, value)
    this.#disk.post(this.#prefix, [key, value])
    this.#setInMemory(key, value)
  }

  clear(): void {
    for (const key of this.values.keys()) this.set(key, undefined)
  }

  #setInMemory(key: string, value: T | undefined): void {
    this.#setBeforeLoad?.add(key)
    this.values.delete(key)
    if (value !== undefined) this.values.set(key, value)
    this.#onChange?.(key)
  }
}
