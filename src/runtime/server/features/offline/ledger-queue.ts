/**
 * The ledger's steps for the mutations of one queue. The top of `ledger.ts` says why they make a
 * mutation apply exactly once.
 *
 * Invariant: `claim` and `record` run in the same transaction as the mutation's writes.
 */
import { sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import { StoreError } from '../../../model/errors'
import type { MutationMessage, MutationOutcome } from '../../../model/protocol/mutations'
import type { Caller } from '../../access/caller'
import type { Database } from '../../db/database'
import { AlreadyAppliedError, type MutationQueue } from '../../mutations/queue'
import { refetchChanges } from '../../mutations/refetch-changes'
import type { LedgerContext } from './context'
import { literal, outcomesTable, QUEUES, queuesTable } from './ledger-tables'

/** One client's queue, for the length of one request. */
export class LedgerQueue implements MutationQueue {
  readonly #context: LedgerContext
  readonly #caller: Caller
  readonly #id: string
  /** The number of the last completed mutation, as far as this request knows. */
  #lastSeq: number

  constructor(context: LedgerContext, caller: Caller, id: string, lastSeq: number) {
    this.#context = context
    this.#caller = caller
    this.#id = id
    this.#lastSeq = lastSeq
  }

  async recall(message: MutationMessage): Promise<MutationOutcome | undefined> {
    const seq = seqOf(message)
    const nextSeq = this.#lastSeq + 1
    if (seq > nextSeq) {
      throw new StoreError(
        'queue_gap',
        `The next mutation of this queue is number ${nextSeq}, not ${seq}.`,
      )
    }
    return seq === nextSeq ? undefined : this.#readOutcome(message)
  }

  recallOvertaken(message: MutationMessage): Promise<MutationOutcome> {
    this.skip()
    return this.#readOutcome(message)
  }

  skip(): void {
    this.#lastSeq++
  }

  /** The update locks the queue's row, so only one of two copies of a mutation gets past this. */
  async claim(database: Database, message: MutationMessage): Promise<void> {
    const assignments = sql`last_seq = last_seq + 1, used_at = ${literal(Date.now())}`
    await database.execute(sql`update ${queuesTable} set ${assignments} where id = ${this.#id}`)

    const [queue] = await database.query<{ last: number }>(
      { last: sql`last_seq`.mapWith(Number) },
      sql`${queuesTable} where id = ${this.#id}`,
    )
    if (queue?.last !== seqOf(message)) throw new AlreadyAppliedError()
  }

  /**
   * The outcome's changes have keys in place of rows, so that the ledger holds no row that its
   * owner may later lose the right to read.
   */
  record(database: Database, message: MutationMessage, outcome: MutationOutcome): Promise<void> {
    const seq = literal(seqOf(message))
    const values = sql`${this.#id}, ${seq}, ${message.id}, ${JSON.stringify(outcome)}`
    return database.execute(
      sql`insert into ${outcomesTable} (queue_id, seq, mutation_id, outcome) values (${values})`,
    )
  }

  async refuse(message: MutationMessage, outcome: MutationOutcome): Promise<void> {
    const { contention, database } = this.#context
    const isSerializable = false
    const recordRefusal = async (transaction: Database): Promise<void> => {
      await this.claim(transaction, message)
      await this.record(transaction, message, outcome)
    }

    await contention.run(QUEUES, () => database.transact(recordRefusal, isSerializable))
    this.skip()
  }

  /** The stored outcome of a repeat, with its rows as the caller may read them now. */
  async #readOutcome(message: MutationMessage): Promise<MutationOutcome> {
    const hasNumber = sql`queue_id = ${this.#id} and seq = ${literal(seqOf(message))}`
    const [stored] = await this.#context.database.query<{ outcome: string }>(
      { outcome: sql`outcome` },
      sql`${outcomesTable} where ${hasNumber} and mutation_id = ${message.id}`,
    )
    // The outcome was acknowledged or pruned, or the number was used by another mutation.
    if (!stored) throw queueExpired()

    const outcome = JSON.parse(stored.outcome) as MutationOutcome
    const caller = { ...this.#caller, isNamed: !!message.mutator }
    const changes =
      outcome.changes && (await refetchChanges(this.#context, caller, outcome.changes))
    return { ...outcome, changes }
  }
}

export function queueExpired(): StoreError {
  return new StoreError(
    'queue_expired',
    'The server no longer knows whether this write was applied, so it will not apply it.',
  )
}

function seqOf(message: MutationMessage): number {
  return defined(message.seq, 'Expected a queued mutation to have a number')
}
