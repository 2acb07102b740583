import type { OrPromise } from '../or-promise'

/** Runs tasks one after another. While none is waiting, a new one runs at once. */
export class TaskOrder {
  readonly #onError: (error: unknown) => void
  #last: Promise<void> | undefined
  #size = 0

  /** `onError` gets the error of a task that rejects. The tasks after it run all the same. */
  constructor(onError: (error: unknown) => void) {
    this.#onError = onError
  }

  /** The number of tasks that are waiting or under way. */
  get size(): number {
    return this.#size
  }

  /** Returns no promise if the task has ended within the call. */
  run(task: () => OrPromise<void>): OrPromise<void> {
    const running = this.#last ? this.#last.then(task) : task()
    if (!running) return

    this.#size++
    const done: Promise<void> = running.catch(this.#onError).then(() => {
      this.#size--
      if (this.#last === done) this.#last = undefined
    })
    this.#last = done
    return done
  }
}
