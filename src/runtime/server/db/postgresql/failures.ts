import type { Failure } from '../dialect'

/** By SQLSTATE. */
const KINDS: Record<string, Failure['kind']> = {
  '23505': 'unique',
  // An exclusion constraint.
  '23P01': 'unique',
  '23503': 'foreign_key',
  // A foreign key with RESTRICT.
  '23001': 'foreign_key',
  '23502': 'not_null',
  '23514': 'check',
  // A serialization failure, and a deadlock.
  '40001': 'busy',
  '40P01': 'busy',
  // The type has no such operator, as json has no equality.
  '42883': 'type',
}

/** Class 22 has the data exceptions: a value that is malformed, too long or out of range. */
const DATA_EXCEPTION = /^22\w{3}$/

/** What Drizzle's drivers over HTTP say when they are asked for a transaction. */
const NO_TRANSACTIONS = /^(?:Transactions are not supported|No transactions support)/

interface DriverError extends Error {
  code?: string
  detail?: string
  column?: string
  constraint?: string
  /** The last two, as postgres.js names them. */
  column_name?: string
  constraint_name?: string
}

/** Recognises an error of a PostgreSQL driver. */
export function explain(error: DriverError): Failure | undefined {
  if (NO_TRANSACTIONS.test(error.message)) return { kind: 'no_transactions' }

  const { code = '' } = error
  const kind = DATA_EXCEPTION.test(code) ? 'type' : KINDS[code]
  if (!kind) return undefined

  return {
    kind,
    columns: columnsOf(error, kind),
    constraint: error.constraint_name ?? error.constraint,
    quote: error.message,
  }
}

function columnsOf(error: DriverError, kind: Failure['kind']): string[] | undefined {
  const column = error.column_name ?? error.column
  if (column) return [column]
  if (kind !== 'unique' && kind !== 'foreign_key') return undefined

  // The detail reads: Key (a, "b")=(1, 2) already exists.
  const list = /\((.+?)\)=\(/.exec(error.detail ?? '')?.[1]
  return list?.match(/"[^"]+"|\w+/g)?.map(name => name.replaceAll('"', ''))
}
