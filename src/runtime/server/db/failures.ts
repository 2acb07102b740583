import type { Collection, Field, Row } from '../../model/schema/catalog'
import { type ErrorCode, fieldError, invalidQuery, StoreError } from '../../model/errors'
import { backOff, sleep } from '../../model/waiting'
import type { Failure } from './dialect'
import { looseName } from './tables'

const MAX_RETRIES = 15

/** What a statement was for. A create or an update is the values that it writes. */
export type Action = 'read' | 'delete' | Row

/** A failure in the client's terms: collections and fields, never SQL. `named` are the fields of the columns that the database named. */
export function failureError(
  failure: Failure,
  collection: Collection,
  named: Field[],
  action: Action,
): StoreError {
  const { kind } = failure
  const written = typeof action === 'object' ? action : undefined
  const fields = named.length ? named : culpritsOf(failure, collection, written ?? {})
  const refuse = (code: ErrorCode, named: Field[], message: string): StoreError =>
    named.length
      ? fieldError(
          code,
          collection.name,
          named.map(({ name }) => ({ field: name, message })),
        )
      : new StoreError(code, `Cannot write to "${collection.name}": the row ${message}.`)
  if (kind === 'type' && !written) {
    return invalidQuery(
      `The database cannot run this query of "${collection.name}": a value or an operator does not fit the type of its field.`,
    )
  }

  switch (kind) {
    case 'no_transactions':
      return noTransactions()
    case 'limit':
      return new StoreError(
        'limit_exceeded',
        `This is past a limit of the database: ${failure.quote}.`,
      )
    case 'busy':
      return databaseBusy()
    case 'unique':
      return refuse('conflict', fields, 'must be unique, and another row has the same value')
    case 'not_null':
      return refuse('invalid_body', fields, 'cannot be null')
    case 'type':
      return refuse('invalid_body', fields, 'has a value that its column cannot store')
    case 'check':
      return refuse('invalid_body', fields, 'does not pass a check of the table')
    case 'foreign_key': {
      if (!written) return refuse('conflict', [], 'cannot be deleted while other rows refer to it')
      // SQLite does not tell which key failed.
      const suspects = collection.foreignKeys.filter(({ from }) =>
        from.some(({ name }) => written[name] !== undefined && written[name] !== null),
      )
      const message =
        suspects.length > 1
          ? 'may refer to a row that does not exist'
          : 'refers to a row that does not exist'
      return refuse(
        'conflict',
        fields.length ? fields : suspects.flatMap(({ from }) => from),
        message,
      )
    }
  }
}

export function noTransactions(): StoreError {
  return new StoreError(
    'unsupported_driver',
    'This write needs a transaction, and the driver has none to itself. Nothing was changed. Use a driver with transactions, and a pool.',
  )
}

/** Tries again while another transaction is in the way, for about five seconds. */
export async function whileBusy<T>(
  attempt: () => Promise<T>,
  isBusy: (error: unknown) => boolean,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt()
    } catch (error) {
      if (!isBusy(error) || failures === MAX_RETRIES) throw error
    }
    await sleep(backOff(failures, 2, 1000))
  }
}

export function databaseBusy(): StoreError {
  return new StoreError(
    'database_busy',
    'The database is held by another transaction. Nothing was changed; try again.',
  )
}

/** The fields of the constraint that the database named, or those whose value it quoted. */
function culpritsOf({ constraint, quote }: Failure, collection: Collection, written: Row): Field[] {
  if (constraint === 'PRIMARY') return collection.key
  // A name that Drizzle makes up starts with the table's, and has the columns' in the app's casing.
  const [, names] =
    Object.entries(collection.constraints)
      .filter(([name]) => looseName(constraint ?? '').endsWith(looseName(name)))
      .sort(([a], [b]) => b.length - a.length)[0] ?? []
  return [...collection.fields.values()].filter(({ name }) =>
    names
      ? names.includes(name)
      : [written[name]]
          .flat()
          .some(value => typeof value === 'string' && quote?.includes(`"${value}"`)),
  )
}

/** Whether an error came from Drizzle or a driver, so that its message may hold SQL. */
export function isDatabaseError(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  return (
    ['params', 'sqlState', 'sqlMessage', 'severity', 'rawCode'].some(name => name in error) ||
    /Failed query:|SQLITE_/.test(`${(error as { code?: unknown }).code} ${error.message}`)
  )
}

/** Looks past Drizzle's wrapper, whose message holds the statement, the parameters, and so whatever a client chose to write. */
export function causesOf(error: unknown): Error[] {
  return error instanceof Error
    ? [...(error.message.startsWith('Failed query:') ? [] : [error]), ...causesOf(error.cause)]
    : []
}
