/**
 * Lets callers that want the same work at the same time share it.
 *
 * Invariant: a caller gets the result of a run that began after it called. A run that is under way
 * may have missed what the caller already knows of, so those who arrive meanwhile share the next.
 */

/** A run that is under way. */
interface Run<TResult> {
  /** The run that follows, once someone waits for it. */
  next?: { result: Promise<TResult>; start: () => void }
}

/** Runs one piece of work for each key at a time. */
export class SharedRuns<TResult> {
  /** The latest run of each key, while it is under way or has a next one. */
  readonly #runs = new Map<string, Run<TResult>>()
  readonly #maxWait: number | undefined

  /**
   * With `maxWait`, the next run starts after so many milliseconds, even if the one before is still
   * under way. A run that hangs then holds up only its own callers.
   */
  constructor(maxWait?: number) {
    this.#maxWait = maxWait
  }

  /**
   * Runs `work` at once if no run with this key is under way. Otherwise all callers share one next
   * run, which does the `work` of the first of them. They get the same result, or the same error.
   */
  run(key: string, work: () => Promise<TResult>): Promise<TResult> {
    const current = this.#runs.get(key)
    if (!current) return this.#start(key, work)

    current.next ??= this.#schedule(key, work)
    return current.next.result
  }

  async #start(key: string, work: () => Promise<TResult>): Promise<TResult> {
    const run: Run<TResult> = {}
    this.#runs.set(key, run)
    try {
      return await work()
    } finally {
      if (run.next) run.next.start()
      else this.#runs.delete(key)
    }
  }

  #schedule(key: string, work: () => Promise<TResult>): NonNullable<Run<TResult>['next']> {
    let start = (): void => {}
    const turn = new Promise<void>(resolve => {
      start = resolve
    })
    const timer = this.#maxWait === undefined ? undefined : setTimeout(start, this.#maxWait)

    // By way of `then`, the work runs in the async context of its own caller.
    const result = turn.then(() => {
      clearTimeout(timer)
      return this.#start(key, work)
    })
    return { result, start }
  }
}
