import type { StorageChange } from '../storage/storage'
import type { Disk } from './disk'

/** Changes on their way to the disk. They are written together, and those that could not be go along with the next. */
export class WriteBuffer {
  /** Called before each write, to add what has been put off. */
  readonly sources = new Set<() => void>()
  readonly #changes = new Map<string, unknown>()
  readonly #held = new Set<string>()
  #timer: ReturnType<typeof setTimeout> | undefined
  #isStopped = false

  constructor(
    private readonly disk: Disk,
    private readonly delay: number,
  ) {
    disk.onLost.add(() => this.release(true))
  }

  set(key: string, value: unknown): void {
    this.#changes.set(key, value)
    this.#held.delete(key)
    this.flushSoon()
  }

  /** Keeps the changes under these prefixes from being written, until they are released or set anew. */
  hold(prefixes: string[]): void {
    for (const key of this.#changes.keys()) {
      if (prefixes.some(prefix => key.startsWith(prefix))) this.#held.add(key)
    }
  }

  release(isKept: boolean): void {
    if (!isKept) for (const key of this.#held) this.#changes.delete(key)
    this.#held.clear()
  }

  /** Drops what has not been written yet. */
  forget(): void {
    this.#changes.clear()
  }

  /** The entries under a prefix, as they will be. */
  async list<T>(prefix: string): Promise<Map<string, T>> {
    const entries = new Map(await this.disk.list<T>(prefix))
    for (const [key, value] of this.#changes) {
      if (key.startsWith(prefix) && value === undefined) entries.delete(key)
      else if (key.startsWith(prefix)) entries.set(key, value as T)
    }
    return entries
  }

  flushSoon(): void {
    if (!this.#isStopped) this.#timer ??= setTimeout(() => void this.flush(), this.delay)
  }

  /** Tells whether all that is not held has been written. */
  async flush(): Promise<boolean> {
    let written: StorageChange[] = []
    const collect = (): void => {
      for (const source of this.sources) source()
      clearTimeout(this.#timer)
      this.#timer = undefined
    }
    collect()
    if (!this.#changes.size) return true
    try {
      await this.disk.write(
        () => (collect(), (written = [...this.#changes].filter(([key]) => !this.#held.has(key)))),
      )
      for (const [key, value] of written) {
        if (this.#changes.get(key) === value) this.#changes.delete(key)
      }
      return true
    } catch {
      return false
    }
  }

  /** Writes what it has, and nothing by itself after that. */
  stop(): void {
    this.#isStopped = true
    void this.flush()
    this.sources.clear()
  }
}
