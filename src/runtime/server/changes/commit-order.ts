import { KeyedMutex } from '../../model/waiting'

/**
 * Has this node's writes to one row get their versions in the order of their commits. The database makes them wait for
 * each other anyway, but its answers come over different connections, and can overtake each other.
 */
export class CommitOrder {
  readonly #writing = new KeyedMutex<string>()
  readonly #committing = new KeyedMutex<string>()

  /** Runs a single write after the others to its row. Then it stamps it, after any transaction that it may have waited for. */
  runWrite<TWritten, T>(
    row: string,
    write: () => Promise<TWritten>,
    stamp: (written: TWritten) => T,
  ): Promise<T> {
    return this.#writing.run(async () => {
      const written = await write()
      await this.#committing.whenFree(row)
      return stamp(written)
    }, row)
  }

  /**
   * For a transaction that holds its rows and is about to commit. Later writes to them are not stamped until `release`.
   * It cannot take turns as a single write does, since the database would not see a deadlock that went through them.
   */
  reserve(rows: string[]): { earlier: Promise<unknown>; release: () => void } {
    let release!: () => void
    const released = new Promise<void>(resolve => (release = resolve))
    const earlier = Promise.all(rows.map(row => this.#committing.whenFree(row)))
    for (const row of rows) this.#committing.holdUntil(released, row)
    return { earlier, release }
  }
}
