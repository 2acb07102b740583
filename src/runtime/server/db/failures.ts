/**
 * Turns the failures of the database into errors for the client. Such an error names collections
 * and fields, and never holds SQL or parameters.
 */
import type { Collection, Field, Row } from '../../model/schema/catalog'
import { type ErrorCode, fieldError, invalidQuery, StoreError } from '../../model/errors'
import { backOff, sleep } from '../../model/delays'
import type { Failure } from './dialect'
import { looseName } from './tables'

const MAX_RETRIES = 15

/** Properties that the errors of Drizzle and of the drivers have, and an app's own do not. */
const DRIVER_PROPERTIES = ['params', 'sqlState', 'sqlMessage', 'severity', 'rawCode']

/** What a statement was for. A create or an update is given as the values that it writes. */
export type Action = 'read' | 'delete' | Row

/** The error for a failure. `named` are the fields whose columns the database has named. */
export function failureError(
  failure: Failure,
  collection: Collection,
  named: Field[],
  action: Action,
): StoreError {
  const written = typeof action === 'object' ? action : undefined
  const fields = named.length ? named : fieldsAtFault(failure, collection, written ?? {})
  const refuse = (code: ErrorCode, message: string): StoreError =>
    writeError(code, collection, fields, message)

  switch (failure.kind) {
    case 'no_transactions':
      return noTransactions()
    case 'busy':
      return databaseBusy()
    case 'limit':
      return new StoreError(
        'limit_exceeded',
        `This is past a limit of the database: ${failure.quote}.`,
      )
    case 'unique':
      return refuse('conflict', 'must be unique, and another row has the same value')
    case 'not_null':
      return refuse('invalid_body', 'cannot be null')
    case 'check':
      return refuse('invalid_body', 'does not pass a check of the table')
    case 'foreign_key':
      return foreignKeyError(collection, fields, written)
    case 'type':
      if (written) return refuse('invalid_body', 'has a value that its column cannot store')
      return invalidQuery(
        `The database cannot run this query of "${collection.name}": ` +
          'a value or an operator does not fit the type of its field.',
      )
  }
}

/** An error that says the same of each of some fields, or of the row if no field is known. */
function writeError(
  code: ErrorCode,
  { name }: Collection,
  fields: Field[],
  message: string,
): StoreError {
  if (!fields.length) return new StoreError(code, `Cannot write to "${name}": the row ${message}.`)

  const issues = fields.map(field => ({ field: field.name, message }))
  return fieldError(code, name, issues)
}

function foreignKeyError(collection: Collection, fields: Field[], written?: Row): StoreError {
  if (!written) {
    return writeError('conflict', collection, [], 'cannot be deleted while other rows refer to it')
  }

  // SQLite does not tell which foreign key failed, so it may be any that the write has set.
  const isSet = ({ name }: Field): boolean => written[name] !== undefined && written[name] !== null
  const candidates = collection.foreignKeys.filter(({ from }) => from.some(isSet))
  const atFault = fields.length ? fields : candidates.flatMap(({ from }) => from)
  const verb = candidates.length > 1 ? 'may refer' : 'refers'
  return writeError('conflict', collection, atFault, `${verb} to a row that does not exist`)
}

/** The fields of the constraint that the database has named, or those whose value it has quoted. */
function fieldsAtFault(failure: Failure, collection: Collection, written: Row): Field[] {
  const { constraint = '', quote } = failure
  // This is MySQL's name for every primary key.
  if (constraint === 'PRIMARY') return collection.key

  const fields = [...collection.fields.values()]
  const constrained = fieldNamesOfConstraint(collection, constraint)
  if (constrained) return fields.filter(({ name }) => constrained.includes(name))

  const isQuoted = (value: unknown): boolean =>
    typeof value === 'string' && quote !== undefined && quote.includes(`"${value}"`)
  return fields.filter(({ name }) => {
    const value = written[name]
    return Array.isArray(value) ? value.some(isQuoted) : isQuoted(value)
  })
}

/**
 * A name that Drizzle makes up for a constraint starts with the table's, and has the columns' in
 * the app's casing. So the constraint is the one whose name matches the longest ending.
 */
function fieldNamesOfConstraint(collection: Collection, reported: string): string[] | undefined {
  const [longest] = Object.entries(collection.constraints)
    .filter(([name]) => looseName(reported).endsWith(looseName(name)))
    .sort(([a], [b]) => b.length - a.length)
  return longest?.[1]
}

export function noTransactions(): StoreError {
  return new StoreError(
    'unsupported_driver',
    'This write needs a transaction, and the driver has none to itself. Nothing was changed. ' +
      'Use a driver with transactions, and a pool.',
  )
}

export function databaseBusy(): StoreError {
  return new StoreError(
    'database_busy',
    'The database is held by another transaction. Nothing was changed; try again.',
  )
}

/** Retries while another transaction is in the way, for about five seconds. */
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

/** Whether an error came from Drizzle or a driver, so that its message may hold SQL. */
export function isDatabaseError(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  if (DRIVER_PROPERTIES.some(name => name in error)) return true

  const { code } = error as { code?: unknown }
  return /Failed query:|SQLITE_/.test(`${code} ${error.message}`)
}

/**
 * An error and the chain of its causes, without the wrapper that newer versions of Drizzle add. The
 * wrapper's message holds the statement and its parameters, and so whatever a client has written.
 */
export function causesOf(error: unknown): Error[] {
  if (!(error instanceof Error)) return []

  const causes = causesOf(error.cause)
  return error.message.startsWith('Failed query:') ? causes : [error, ...causes]
}
