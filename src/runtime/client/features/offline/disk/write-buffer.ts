/**
 * Collects changes on their way to the disk.
 *
 * - A flush stores all changes that are not held back in one atomic write.
 * - A change stays in the buffer until it is stored, so a failed one goes along with the next.
 * - Values are compared by identity. To store an object again after changing it, set a copy.
 */
import type { StorageChange } from '../storage/storage'
import type { Disk } from './disk'

export class WriteBuffer {
  /** Called before each write, so that their owners can set the changes that they have put off. */
  readonly sources = new Set<() => void>()
  readonly #disk: Disk
  readonly #delay: number
  readonly #changes = new Map<string, unknown>()
  readonly #heldKeys = new Set<string>()
  #timer: ReturnType<typeof setTimeout> | undefined
  #isStopped = false

  /** `delay` is the milliseconds from a change to the flush that follows by itself. */
  constructor(disk: Disk, delay: number) {
    this.#disk = disk
    this.#delay = delay
    // A wiped storage has nothing that the held changes could overwrite.
    disk.onLost.add(() => this.release(true))
  }

  /** `undefined` deletes the key. */
  set(key: string, value: unknown): void {
    this.#changes.set(key, value)
    this.#heldKeys.delete(key)
    this.flushSoon()
  }

  /** Holds back the present changes under these prefixes, until they are released or set again. */
  hold(prefixes: string[]): void {
    for (const key of this.#changes.keys()) {
      if (prefixes.some(prefix => key.startsWith(prefix))) this.#heldKeys.add(key)
    }
  }

  /** Ends the hold. The held changes go with the next write if `isKept`, and are dropped if not. */
  release(isKept: boolean): void {
    if (!isKept) {
      for (const key of this.#heldKeys) this.#changes.delete(key)
    }
    this.#heldKeys.clear()
  }

  /** Drops the changes that have not been written yet. */
  clear(): void {
    this.#changes.clear()
  }

  /** Gives the stored entries under a prefix, with the buffered changes on top. */
  async list<T>(prefix: string): Promise<Map<string, T>> {
    const entries = new Map(await this.#disk.list<T>(prefix))
    for (const [key, value] of this.#changes) {
      if (!key.startsWith(prefix)) continue
      if (value === undefined) entries.delete(key)
      else entries.set(key, value as T)
    }
    return entries
  }

  flushSoon(): void {
    if (!this.#isStopped) this.#timer ??= setTimeout(() => this.flush(), this.#delay)
  }

  /** Resolves with whether every change that is not held back has been stored. It never rejects. */
  async flush(): Promise<boolean> {
    this.#collect()
    if (!this.#changes.size) return true

    let written: StorageChange[] = []
    try {
      // The write may wait for earlier calls, so its changes are chosen only when it starts.
      await this.#disk.write(() => {
        this.#collect()
        written = [...this.#changes].filter(([key]) => !this.#heldKeys.has(key))
        return written
      })
    } catch {
      return false
    }

    for (const [key, value] of written) {
      // A key that was set again during the write still has to be stored.
      if (this.#changes.get(key) === value) this.#changes.delete(key)
    }
    return true
  }

  /** Flushes once more, and from then on only when asked to. */
  stop(): void {
    this.#isStopped = true
    void this.flush()
    this.sources.clear()
  }

  #collect(): void {
    for (const source of this.sources) source()
    clearTimeout(this.#timer)
    this.#timer = undefined
  }
}
