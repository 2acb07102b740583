import { KeyedMutex } from '../../model/mutex'

/** A transaction's place in the commit order of its rows. */
export interface Reservation {
  /** Resolves when the transactions that committed to these rows earlier have their versions. */
  earlierCommits: Promise<unknown>
  /** Lets later writes to these rows get their versions. It must be called. */
  release: () => void
}

/**
 * Makes this node's writes to one row get their versions in the order of their commits. The
 * database orders the commits, but its responses come over different connections and can overtake
 * each other.
 */
export class CommitOrder {
  readonly #singleWrites = new KeyedMutex<string>()
  readonly #transactions = new KeyedMutex<string>()

  /**
   * Runs a single write after the other single writes to its row. The database may have made the
   * write wait for a transaction, so `assignVersion` is called once that one has its versions.
   */
  runWrite<TApplied, TVersioned>(
    rowId: string,
    apply: () => Promise<TApplied>,
    assignVersion: (applied: TApplied) => TVersioned,
  ): Promise<TVersioned> {
    return this.#singleWrites.run(async () => {
      const applied = await apply()
      await this.#transactions.whenFree(rowId)
      return assignVersion(applied)
    }, rowId)
  }

  /**
   * Call this when a transaction has locked its rows and is about to commit. A transaction cannot
   * wait for a mutex as a single write does: the database would not detect a deadlock that
   * involves the mutex.
   */
  reserve(rowIds: string[]): Reservation {
    const earlierCommits = Promise.all(rowIds.map(id => this.#transactions.whenFree(id)))

    let release = (): void => {}
    const released = new Promise<void>(resolve => {
      release = resolve
    })
    for (const id of rowIds) this.#transactions.holdUntil(released, id)
    return { earlierCommits, release }
  }
}
