/**
 * The commit path. Every write that this node makes or announces goes through these steps:
 *
 *   1. Order the commit among the other commits to the same rows.
 *   2. Give each change its version, and its place in its row's queue for pub/sub.
 *   3. Run the `after` hooks, which produce the result for the write's author. With the change
 *      log, that result has the log's version in place of this node's.
 *   4. Publish the change.
 *
 * Invariants:
 * - The versions of one row follow the order of its commits. (A change that the app announces was
 *   committed out of this node's view, so it is ordered by the time of the announcement.)
 * - Every committed change is published exactly once, whatever throws after the commit. If it
 *   cannot be encoded, or pub/sub fails, that is logged.
 * - The author's socket is left out only if step 3 has produced the result for its response.
 * - An error that is thrown after a change was committed has `isCommitted`.
 */
import { defined } from '../../model/assert'
import { StoreError } from '../../model/errors'
import type { Version } from '../../model/protocol/version'
import type { Collection, Row } from '../../model/schema/catalog'
import { hasKey } from '../../model/values/keys'
import type { Author } from '../access/caller'
import { publicError } from '../errors/public-error'
import { type AnnouncedChange, type Change, parseChange, rowId } from './change'
import { CommitOrder, type Reservation } from './commit-order'
import type { ChangePublisher, Publish } from './publisher'
import type { Versions } from './versions'

/** A client's write that the database has accepted. */
export interface ClientWrite<TResult> {
  change: Change
  /** The write left the row as it was. It gets a version, but nothing is published. */
  isNoop?: boolean
  author: Author | undefined
  /** Runs the `after` hooks, and returns the result for the author. */
  afterCommit: (version: Version) => Promise<TResult>
}

/** The row that a single write is for. A create lacks the key if the database assigns it. */
export interface WriteTarget {
  collection: Collection
  row: Row
}

/** All that one transaction has written. */
export interface TransactionWrites<TResult> {
  writes: ClientWrite<TResult>[]
  /** What a mutator wrote with Drizzle directly. These have no hooks and no author. */
  rawChanges: Change[]
}

export interface Transaction<TValue, TResult> {
  /** Runs the database's transaction once. Its last step inside is to call `beforeCommit`. */
  attempt: (beforeCommit: (written: TransactionWrites<TResult>) => void) => Promise<TValue>
  /** Calls `attempt` until one call has committed, or throws. */
  retry: <T>(attempt: () => Promise<T>) => Promise<T>
}

export interface CommittedTransaction<TValue, TResult> {
  /** What the attempt that committed has returned. */
  value: TValue
  /** For each write in order, its result or the error of its `after` hooks. */
  results: PromiseSettledResult<TResult>[]
}

/** A write that has been through step 2. */
interface VersionedWrite<TResult> {
  write: ClientWrite<TResult>
  version: Version
  /** Absent if the write changed nothing. */
  publish?: Publish
}

interface VersionedTransaction<TValue, TResult> {
  value: TValue
  writes: VersionedWrite<TResult>[]
  rawPublishes: Publish[]
}

export class Committer {
  readonly #order = new CommitOrder()
  readonly #versions: Versions
  readonly #publisher: ChangePublisher

  constructor(versions: Versions, publisher: ChangePublisher) {
    this.#versions = versions
    this.#publisher = publisher
  }

  /** Commits one write of a client. It opens no transaction, since D1 and Neon's HTTP have none. */
  async commitWrite<TResult>(
    target: WriteTarget,
    apply: () => Promise<ClientWrite<TResult>>,
  ): Promise<TResult> {
    const versioned = await this.#inCommitOrder(target, apply, write => this.#assignVersion(write))
    const shared = this.#versions.afterCommit([versioned.write.change])
    return this.#finish(versioned, shared && (await shared)[0])
  }

  /** Commits a transaction. It throws only if nothing was committed. */
  async commitTransaction<TValue, TResult>(
    transaction: Transaction<TValue, TResult>,
  ): Promise<CommittedTransaction<TValue, TResult>> {
    const { value, writes, rawPublishes } = await transaction.retry(() =>
      this.#attemptInCommitOrder(transaction),
    )

    const results: PromiseSettledResult<TResult>[] = []
    const shared = await this.#versions.afterCommit(writes.map(({ write }) => write.change))
    for (const [position, write] of writes.entries()) {
      try {
        results.push({ status: 'fulfilled', value: await this.#finish(write, shared?.[position]) })
      } catch (reason) {
        results.push({ status: 'rejected', reason })
      }
    }
    for (const publish of rawPublishes) publish({ skipsAuthor: false })
    return { value, results }
  }

  /**
   * Commits one write that the server makes for itself, without hooks or an author.
   * `apply` returns `undefined` if no row matched.
   */
  commitServerWrite<TChange extends Change | undefined>(
    target: WriteTarget,
    apply: () => Promise<TChange>,
  ): Promise<TChange> {
    return this.#inCommitOrder(target, apply, change => {
      if (change) this.#publishAtOnce(change)
      return change
    })
  }

  /** Publishes a write that the app has committed by itself. */
  announce(change: AnnouncedChange & { originClientId?: string }): void {
    const author = change.originClientId ? { clientId: change.originClientId } : undefined
    this.#publishAtOnce(parseChange(change), author)
  }

  /** Steps 1 and 2 for a single write. */
  async #inCommitOrder<TApplied, TVersioned>(
    { collection, row }: WriteTarget,
    apply: () => Promise<TApplied>,
    assignVersion: (applied: TApplied) => TVersioned,
  ): Promise<TVersioned> {
    // No other write can be for a row whose key the database has yet to assign.
    if (!hasKey(collection, row)) return assignVersion(await apply())
    return this.#order.runWrite(rowId(collection, row), apply, assignVersion)
  }

  /** Steps 1 and 2 for one attempt at a transaction. */
  async #attemptInCommitOrder<TValue, TResult>(
    transaction: Transaction<TValue, TResult>,
  ): Promise<VersionedTransaction<TValue, TResult>> {
    let pending: (TransactionWrites<TResult> & { reservation: Reservation }) | undefined
    try {
      const value = await transaction.attempt(written => {
        pending = { ...written, reservation: this.#order.reserve(rowIdsOf(written)) }
      })
      const { writes, rawChanges, reservation } = defined(
        pending,
        'Expected a transaction to call beforeCommit',
      )

      await reservation.earlierCommits
      return {
        value,
        writes: writes.map(write => this.#assignVersion(write)),
        rawPublishes: rawChanges.map(change =>
          this.#publisher.enqueue(change, this.#versions.now()),
        ),
      }
    } finally {
      pending?.reservation.release()
    }
  }

  /** Step 2. */
  #assignVersion<TResult>(write: ClientWrite<TResult>): VersionedWrite<TResult> {
    const version = this.#versions.now()
    if (write.isNoop) return { write, version }
    return { write, version, publish: this.#publisher.enqueue(write.change, version, write.author) }
  }

  /** Steps 3 and 4. */
  async #finish<TResult>(
    { write, version, publish }: VersionedWrite<TResult>,
    sharedVersion: Version | undefined,
  ): Promise<TResult> {
    let result: TResult
    try {
      result = await write.afterCommit(sharedVersion ?? version)
    } catch (error) {
      // The author gets an error and rolls its write back, so it needs the change like anyone else.
      publish?.({ skipsAuthor: false })
      const isCommitted = write.isNoop ? undefined : true
      throw StoreError.from({ ...publicError(error).toJSON(), isCommitted })
    }
    publish?.({ skipsAuthor: true })
    return result
  }

  /** Steps 2 and 4, for a change that has no hooks. */
  #publishAtOnce(change: Change, author?: Author): void {
    const publish = this.#publisher.enqueue(change, this.#versions.now(), author)
    publish({ skipsAuthor: true })
  }
}

function rowIdsOf({ writes, rawChanges }: TransactionWrites<unknown>): string[] {
  const changes = [...writes.map(write => write.change), ...rawChanges]
  return changes.map(({ collection, record }) => rowId(collection, record))
}
