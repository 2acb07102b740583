import { sql } from 'drizzle-orm'
import { StoreError } from '../../../model/errors'
import type { DialectName } from '../../../model/schema/manifest'
import { ANONYMOUS, userTag } from '../../../model/protocol/messages'
import { randomId } from '../../../model/protocol/version'
import type { Caller } from '../../access/caller'
import type { LedgerContext } from './context'
import { type Installation, Installer, MIGRATION_ADVICE } from '../../db/installation/installer'
import type { MutationLedger } from '../../mutations/queue'
import { literal, OUTCOMES, LedgerQueue, queueExpired, QUEUES } from './ledger-queue'

export interface LedgerOptions {
  /** Milliseconds for which a queue that is not used is remembered. */
  maxAge?: number
}

const DAY = 86_400_000
const [queues, outcomes] = [sql.raw(QUEUES), sql.raw(OUTCOMES)]

export function ledgerInstallation(dialect: DialectName): Installation {
  const longText = dialect === 'mysql' ? 'longtext character set utf8mb4' : 'text'
  return {
    feature: 'ledger',
    format: 1,
    parts: [
      {
        name: QUEUES,
        statements: [
          `create table if not exists ${QUEUES} (id varchar(32) primary key, owner ${longText} not null, last_seq bigint not null, used_at bigint not null)`,
        ],
      },
      {
        name: OUTCOMES,
        statements: [
          `create table if not exists ${OUTCOMES} (queue_id varchar(32) not null, seq bigint not null, mutation_id varchar(32) not null, outcome ${longText} not null, primary key (queue_id, seq))`,
        ],
      },
    ],
  }
}

/**
 * For each client's queue, the number of its last mutation, and the outcomes that it has not acknowledged. Only the
 * server makes the id of a queue. So one that it does not know has been pruned, and is never taken for a new one.
 */
export class Ledger implements MutationLedger {
  #installed: Promise<void> | undefined
  #nextPrune = 0

  constructor(
    private readonly context: LedgerContext,
    private readonly options: LedgerOptions = {},
  ) {}

  /** Makes the tables, unless they are there. */
  install(): Promise<void> {
    return this.#withTables(async () => {})
  }

  async open({ user }: Caller): Promise<string> {
    const id = randomId()
    await this.#withTables(async () => {
      if (Date.now() >= this.#nextPrune) await this.prune()
      await this.context.database.execute(
        sql`insert into ${queues} (id, owner, last_seq, used_at) values (${id}, ${userTag(user)}, 0, ${literal(Date.now())})`,
      )
    })
    return id
  }

  /** What a visitor has queued goes on once they have signed in, and is theirs from then on. */
  find(caller: Caller, id: string, ack: number): Promise<LedgerQueue> {
    const { database } = this.context
    const owner = userTag(caller.user)
    return this.#withTables(async () => {
      const [queue] = await database.query<{ owner: string; last: number }>(
        { owner: sql`owner`, last: sql`last_seq`.mapWith(Number) },
        sql`${queues} where id = ${id}`,
      )
      if (!queue) throw queueExpired()
      if (queue.owner !== owner && queue.owner !== ANONYMOUS) {
        throw new StoreError('access_denied', "This queue is another user's.")
      }
      if (queue.owner !== owner) {
        await database.execute(sql`update ${queues} set owner = ${owner} where id = ${id}`)
      }
      if (ack) {
        await database.execute(
          sql`delete from ${outcomes} where queue_id = ${id} and seq <= ${literal(ack)}`,
        )
      }
      return new LedgerQueue(this.context, caller, id, queue.last)
    })
  }

  /** Forgets the queues that have not been used for long. */
  async prune(): Promise<void> {
    const { database } = this.context
    this.#nextPrune = Date.now() + DAY / 24
    await database.execute(
      sql`delete from ${queues} where used_at < ${literal(Date.now() - (this.options.maxAge ?? 90 * DAY))}`,
    )
    await database.execute(
      sql`delete from ${outcomes} where queue_id not in (select id from ${queues})`,
    )
  }

  /** After a failure it looks again whether the tables are there. */
  async #withTables<T>(work: () => Promise<T>): Promise<T> {
    try {
      await (this.#installed ??= this.#install())
      return await work()
    } catch (error) {
      if (!(error instanceof StoreError)) this.#installed = undefined
      throw error
    }
  }

  async #install(): Promise<void> {
    const {
      database,
      manifest: { dialect },
    } = this.context
    const { missing, reason } = await new Installer(
      database,
      dialect,
      ledgerInstallation(dialect),
    ).ensure()
    if (missing.length) {
      throw new Error(
        `The tables for offline writes could not be made: ${reason}. ${MIGRATION_ADVICE}`,
      )
    }
  }
}
