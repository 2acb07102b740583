import { type SQL, sql } from 'drizzle-orm'
import { StoreError } from '../../../model/errors'
import type { MutationMessage, MutationOutcome } from '../../../model/protocol/mutations'
import type { Caller } from '../../access/caller'
import type { LedgerContext } from './context'
import type { Database } from '../../db/database'
import { AlreadyAppliedError, type MutationQueue } from '../../mutations/queue'
import { refetchChanges } from '../../mutations/refetch-changes'

export const QUEUES = '_rstore_queues'
export const OUTCOMES = '_rstore_outcomes'

export const literal = (value: number): SQL => sql.raw(String(value))

export function queueExpired(): StoreError {
  return new StoreError(
    'queue_expired',
    'The server no longer knows whether this write was applied, so it will not apply it.',
  )
}

/** One client's place in the ledger, for the length of one request. */
export class LedgerQueue implements MutationQueue {
  /** `last` is the number of the last mutation that has been settled. */
  constructor(
    private readonly context: LedgerContext,
    private readonly caller: Caller,
    private readonly id: string,
    private last: number,
  ) {}

  /** The outcome of a mutation that has been settled before. `undefined` if it is the next one. */
  async recall(message: MutationMessage): Promise<MutationOutcome | undefined> {
    if (message.seq! > this.last + 1) {
      throw new StoreError(
        'queue_gap',
        `The next mutation of this queue is number ${this.last + 1}, not ${message.seq}.`,
      )
    }
    return message.seq! > this.last ? undefined : this.#read(message)
  }

  recallOvertaken(message: MutationMessage): Promise<MutationOutcome> {
    this.skip()
    return this.#read(message)
  }

  /** Goes on to the next mutation. */
  skip(): void {
    this.last++
  }

  /** The first step of a mutation's transaction. It locks the queue, so that of two requests with one mutation only one gets further. */
  async claim(database: Database, { seq }: MutationMessage): Promise<void> {
    await database.execute(
      sql`update ${sql.raw(QUEUES)} set last_seq = last_seq + 1, used_at = ${literal(Date.now())} where id = ${this.id}`,
    )
    const [queue] = await database.query<{ last: number }>(
      { last: sql`last_seq`.mapWith(Number) },
      sql`${sql.raw(QUEUES)} where id = ${this.id}`,
    )
    if (queue?.last !== seq) throw new AlreadyAppliedError()
  }

  /** Its last step. The changes have only their keys, so that the ledger holds no row that its owner may later lose the right to. */
  record(
    database: Database,
    { id, seq }: MutationMessage,
    outcome: MutationOutcome,
  ): Promise<void> {
    return database.execute(
      sql`insert into ${sql.raw(OUTCOMES)} (queue_id, seq, mutation_id, outcome) values (${this.id}, ${literal(seq!)}, ${id}, ${JSON.stringify(outcome)})`,
    )
  }

  /** A refusal uses up its number too, or a later copy of the same request could succeed where the client has been told otherwise. */
  async refuse(message: MutationMessage, outcome: MutationOutcome): Promise<void> {
    await this.context.contention.run(QUEUES, () =>
      this.context.database.transact(async database => {
        await this.claim(database, message)
        await this.record(database, message, outcome)
      }, false),
    )
    this.skip()
  }

  async #read({ id, seq, mutator }: MutationMessage): Promise<MutationOutcome> {
    const [stored] = await this.context.database.query<{ outcome: string }>(
      { outcome: sql`outcome` },
      sql`${sql.raw(OUTCOMES)} where queue_id = ${this.id} and seq = ${literal(seq!)} and mutation_id = ${id}`,
    )
    if (!stored) throw queueExpired()
    const outcome = JSON.parse(stored.outcome) as MutationOutcome
    return {
      ...outcome,
      changes:
        outcome.changes &&
        (await refetchChanges(
          this.context,
          { ...this.caller, isNamed: !!mutator },
          outcome.changes,
        )),
    }
  }
}
