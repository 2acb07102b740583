export function sleep(milliseconds: number): Promise<void> {
  return new Promise(resolve => setTimeout(resolve, milliseconds))
}

/**
 * The milliseconds to wait before a retry. The delay doubles with each earlier failure. It is
 * partly random, so that clients which failed together do not retry together.
 */
export function backOff(failures: number, firstDelay: number, maxDelay: number): number {
  const delay = Math.min(maxDelay, firstDelay * 2 ** failures)
  return delay * (0.5 + Math.random() / 2)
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
