/**
 * Has this node's writes to one row get their versions in the order of their commits. The database makes them wait for
 * each other anyway, but its answers come over different connections, and can overtake each other.
 */
export class RowTurns {
  readonly #last = new Map<string, Promise<unknown>>()
  readonly #committing = new Map<string, Promise<unknown>>()

  /** Runs a single write after the others to its row. Then it stamps it, after any transaction that it may have waited for. */
  take<TWritten, T>(row: string, write: () => Promise<TWritten>, stamp: (written: TWritten) => T): Promise<T> {
    const run = async (): Promise<T> => {
      const written = await write()
      await this.#committing.get(row)
      return stamp(written)
    }
    const turn = this.#last.get(row)?.then(run) ?? run()
    this.#enter(this.#last, row, turn.catch(() => {}))
    return turn
  }

  /**
   * For a transaction that holds its rows and is about to commit. Later writes to them are not stamped until `release`.
   * It cannot take turns as a single write does, since the database would not see a deadlock that went through them.
   */
  reserve(rows: string[]): { earlier: Promise<unknown>, release: () => void } {
    let release!: () => void
    const released = new Promise<void>(resolve => release = resolve)
    const earlier = Promise.all(rows.map(row => this.#committing.get(row)))
    for (const row of rows) this.#enter(this.#committing, row, released)
    return { earlier, release }
  }

  #enter(line: Map<string, Promise<unknown>>, row: string, until: Promise<unknown>): void {
    const done: Promise<unknown> = until.then(() => line.get(row) === done && line.delete(row))
    line.set(row, done)
  }
}
