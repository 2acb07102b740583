import type { KeyValueStore } from '../../peers'
import type { Disk } from './disk'
import type { WriteBuffer } from './write-buffer'

/** A small map that is kept in memory, on disk, and the same in every tab. */
export class StoredMap<T> implements KeyValueStore<T> {
  readonly values = new Map<string, T>()
  /** The keys that were set before the stored ones had been read. */
  #early: Set<string> | undefined = new Set()

  constructor(
    private readonly disk: Disk,
    private readonly journal: WriteBuffer,
    readonly prefix: string,
    private readonly onChange: (key: string) => void = () => {},
  ) {
    disk.listen(prefix, ([key, value]: [string, T | undefined]) => this.#take(key, value))
    disk.onLost.add(() => this.values.forEach((value, key) => journal.set(prefix + key, value)))
  }

  async load(): Promise<void> {
    for (const [path, value] of await this.disk.list<T>(this.prefix)) {
      const key = path.slice(this.prefix.length)
      if (this.#early?.has(key)) continue
      this.values.set(key, value)
      this.onChange(key)
    }
    this.#early = undefined
  }

  set(key: string, value: T | undefined): void {
    this.journal.set(this.prefix + key, value)
    this.disk.post(this.prefix, [key, value])
    this.#take(key, value)
  }

  clear(): void {
    for (const key of this.values.keys()) this.set(key, undefined)
  }

  #take(key: string, value: T | undefined): void {
    this.#early?.add(key)
    this.values.delete(key)
    if (value !== undefined) this.values.set(key, value)
    this.onChange(key)
  }
}
