/**
 * Lets callers that want the same work at the same time share it.
 *
 * Invariant: a caller gets the result of a run that began after it called. A run that is under way may have missed
 * what the caller already knows of, so those who arrive meanwhile wait, and share the next one.
 */

/** The run that follows the one under way. */
interface NextRun<TResult> {
  result: Promise<TResult>
  start: () => void
}

/** Runs at most one piece of work for each key at a time. */
export class SharedRuns<TResult> {
  /** Has a key while a run with it is under way. The value is the next run, once someone waits for it. */
  readonly #running = new Map<string, NextRun<TResult> | undefined>()

  /**
   * Runs `work` at once if no run with this key is under way. Otherwise all callers share one next run, which does the
   * `work` of the first of them. They get the same result, or the same error.
   */
  run(key: string, work: () => Promise<TResult>): Promise<TResult> {
    if (!this.#running.has(key)) return this.#start(key, work)

    const next = this.#running.get(key) ?? this.#schedule(key, work)
    return next.result
  }

  async #start(key: string, work: () => Promise<TResult>): Promise<TResult> {
    this.#running.set(key, undefined)
    try {
      return await work()
    } finally {
      const next = this.#running.get(key)
      if (next) next.start()
      else this.#running.delete(key)
    }
  }

  #schedule(key: string, work: () => Promise<TResult>): NextRun<TResult> {
    let start = (): void => {}
    const result = new Promise<TResult>((resolve) => {
      start = () => resolve(this.#start(key, work))
    })
    const next = { result, start }
    this.#running.set(key, next)
    return next
  }
}
