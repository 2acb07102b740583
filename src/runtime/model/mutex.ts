/** Runs one piece of work at a time, in the order of the calls, even if some fail. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    this.#last = result.catch(() => {})
    return result
  }
}

/**
 * Runs tasks one at a time for each key, in the order of their arrival. A task that fails does not
 * stop the later ones. Without keys, this is a plain mutex.
 */
export class KeyedMutex<TKey = undefined> {
  /** For each busy key, a promise for the end of its last task. These promises never reject. */
  readonly #tails = new Map<TKey | undefined, Promise<unknown>>()

  /** Resolves when the key's present tasks have ended. Returns `undefined` if it has none. */
  whenFree(key?: TKey): Promise<unknown> | undefined {
    return this.#tails.get(key)
  }

  run<T>(task: () => Promise<T>, key?: TKey): Promise<T> {
    const result = Promise.resolve(this.whenFree(key)).then(task)
    this.holdUntil(result, key)
    return result
  }

  /** Makes later tasks wait for a task that has already started, in place of any earlier one. */
  holdUntil(task: Promise<unknown>, key?: TKey): void {
    const release = (): void => {
      if (this.#tails.get(key) === tail) this.#tails.delete(key)
    }
    const tail = task.then(release, release)
    this.#tails.set(key, tail)
  }
}
