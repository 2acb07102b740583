export function sleep(milliseconds: number): Promise<void> {
  return new Promise(resolve => setTimeout(resolve, milliseconds))
}

/** Milliseconds to wait after so many earlier failures. It is random, so that those who failed together do not come back together. */
export function backOff(failures: number, first: number, most: number): number {
  return Math.min(most, first * 2 ** failures) * (0.5 + Math.random() / 2)
}

/** Lines of work. In each line, one piece runs at a time, whatever has come of those before it. */
export class KeyedMutex<TLine = undefined> {
  readonly #last = new Map<TLine | undefined, Promise<unknown>>()

  /** Resolves when the work that is now in the line has ended. `undefined` if there is none. */
  whenFree(line?: TLine): Promise<unknown> | undefined {
    return this.#last.get(line)
  }

  run<T>(work: () => Promise<T>, line?: TLine): Promise<T> {
    const turn = Promise.resolve(this.whenFree(line)).then(work)
    this.holdUntil(turn, line)
    return turn
  }

  /** Has later work wait for this. */
  holdUntil(work: Promise<unknown>, line?: TLine): void {
    const leave = (): unknown => this.#last.get(line) === done && this.#last.delete(line)
    const done: Promise<unknown> = work.then(leave, leave)
    this.#last.set(line, done)
  }
}
