/** The ledger's two tables. They are a stored format: apps have this SQL in their migrations. */
import { type SQL, sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Installation } from '../../db/installation/installer'

/** One row for each client's queue, with the number of its last completed mutation. */
export const QUEUES = '_rstore_queues'
/** One row for each completed mutation whose outcome the client has not acknowledged. */
export const OUTCOMES = '_rstore_outcomes'

export const queuesTable: SQL = sql.raw(QUEUES)
export const outcomesTable: SQL = sql.raw(OUTCOMES)

/** A number that is written into the statement, instead of being bound as a parameter. */
export function literal(value: number): SQL {
  return sql.raw(String(value))
}

export function ledgerInstallation(dialect: DialectName): Installation {
  const longText = dialect === 'mysql' ? 'longtext character set utf8mb4' : 'text'
  return {
    feature: 'ledger',
    format: 1,
    parts: [
      tablePart(QUEUES, [
        'id varchar(32) primary key',
        `owner ${longText} not null`,
        'last_seq bigint not null',
        'used_at bigint not null',
      ]),
      tablePart(OUTCOMES, [
        'queue_id varchar(32) not null',
        'seq bigint not null',
        'mutation_id varchar(32) not null',
        `outcome ${longText} not null`,
        'primary key (queue_id, seq)',
      ]),
    ],
  }
}

function tablePart(name: string, definitions: string[]): Installation['parts'][number] {
  return { name, statements: [`create table if not exists ${name} (${definitions.join(', ')})`] }
}
