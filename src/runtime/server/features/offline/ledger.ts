/**
 * The ledger makes each queued mutation apply exactly once, however often a client sends it.
 *
 * A client numbers the mutations of its queue 1, 2, 3 and so on, and resends each until it has the
 * outcome. That gives "at least once". The ledger adds "at most once":
 *
 * 1. `_rstore_queues.last_seq` is the number of the queue's last completed mutation. Only the next
 *    number is run. A lower one is a repeat, and gets the stored outcome. A higher one is refused.
 * 2. `last_seq` is raised, and the outcome stored, in the mutation's own transaction. So the writes
 *    and the record of them commit together or not at all.
 * 3. Raising `last_seq` locks the queue's row. Of two concurrent copies of a mutation, the second
 *    finds that it has raised the number too far, rolls back, and returns the first one's outcome.
 * 4. A refusal uses up its number too, so a late copy cannot succeed after the client saw it fail.
 * 5. Only the server makes the id of a queue. An unknown id is therefore one that was pruned, and
 *    is refused as `queue_expired` instead of starting again from 1.
 *
 * An outcome is kept until the client acknowledges it. This file opens, finds and prunes queues.
 * `ledger-queue.ts` has the steps for one mutation.
 */
import { sql } from 'drizzle-orm'
import { StoreError } from '../../../model/errors'
import { ANONYMOUS, userTag } from '../../../model/protocol/messages'
import { randomId } from '../../../model/random-id'
import type { Caller } from '../../access/caller'
import { Installer, MIGRATION_ADVICE } from '../../db/installation/installer'
import type { MutationLedger } from '../../mutations/queue'
import type { LedgerContext } from './context'
import { LedgerQueue, queueExpired } from './ledger-queue'
import { ledgerInstallation, literal, outcomesTable, queuesTable } from './ledger-tables'

export interface LedgerOptions {
  /** Milliseconds for which an unused queue is remembered. The default is 90 days. */
  maxAge?: number
}

const HOUR = 3_600_000
const DEFAULT_MAX_AGE = 90 * 24 * HOUR
const PRUNE_INTERVAL = HOUR

export class Ledger implements MutationLedger {
  readonly #context: LedgerContext
  readonly #options: LedgerOptions
  #installation: Promise<void> | undefined
  #nextPruneAt = 0

  constructor(context: LedgerContext, options: LedgerOptions = {}) {
    this.#context = context
    this.#options = options
  }

  /** Creates the tables, unless they exist. */
  install(): Promise<void> {
    return this.#withTables(async () => {})
  }

  async open({ user }: Caller): Promise<string> {
    const id = randomId()
    await this.#withTables(async () => {
      if (Date.now() >= this.#nextPruneAt) await this.prune()

      const values = sql`${id}, ${userTag(user)}, 0, ${literal(Date.now())}`
      await this.#context.database.execute(
        sql`insert into ${queuesTable} (id, owner, last_seq, used_at) values (${values})`,
      )
    })
    return id
  }

  find(caller: Caller, id: string, ack: number): Promise<LedgerQueue> {
    const { database } = this.#context
    const owner = userTag(caller.user)

    return this.#withTables(async () => {
      const [queue] = await database.query<{ owner: string; last: number }>(
        { owner: sql`owner`, last: sql`last_seq`.mapWith(Number) },
        sql`${queuesTable} where id = ${id}`,
      )
      if (!queue) throw queueExpired()

      if (queue.owner !== owner) {
        if (queue.owner !== ANONYMOUS) {
          throw new StoreError('access_denied', "This queue is another user's.")
        }
        // A queue that was opened before signing in goes on, and belongs to the user from now on.
        await database.execute(sql`update ${queuesTable} set owner = ${owner} where id = ${id}`)
      }

      if (ack) {
        await database.execute(
          sql`delete from ${outcomesTable} where queue_id = ${id} and seq <= ${literal(ack)}`,
        )
      }
      return new LedgerQueue(this.#context, caller, id, queue.last)
    })
  }

  /** Deletes the queues that have been unused for longer than `maxAge`, and their outcomes. */
  async prune(): Promise<void> {
    const { database } = this.#context
    this.#nextPruneAt = Date.now() + PRUNE_INTERVAL

    const cutoff = Date.now() - (this.#options.maxAge ?? DEFAULT_MAX_AGE)
    await database.execute(sql`delete from ${queuesTable} where used_at < ${literal(cutoff)}`)
    await database.execute(
      sql`delete from ${outcomesTable} where queue_id not in (select id from ${queuesTable})`,
    )
  }

  /** Runs `work` once the tables exist. */
  async #withTables<T>(work: () => Promise<T>): Promise<T> {
    try {
      this.#installation ??= this.#createTables()
      await this.#installation
      return await work()
    } catch (error) {
      // An unexpected failure may mean that the tables were dropped, so the next call checks again.
      if (!(error instanceof StoreError)) this.#installation = undefined
      throw error
    }
  }

  async #createTables(): Promise<void> {
    const { database, manifest } = this.#context
    const { dialect } = manifest
    const installer = new Installer(database, dialect, ledgerInstallation(dialect))

    const { missing, reason } = await installer.ensure()
    if (missing.length) {
      throw new Error(
        `The tables for offline writes could not be made: ${reason}. ${MIGRATION_ADVICE}`,
      )
    }
  }
}
