import type { Collection, Field, Row } from '../../model/catalog'
import { type ErrorCode, fieldError, StoreError } from '../../model/errors'
import type { Failure } from './dialect'

/** A failure in the client's terms: collections and fields, never SQL. `written` is absent for a delete. */
export function failureError({ kind }: Failure, collection: Collection, fields: Field[], written: Row | undefined): StoreError {
  const refuse = (code: ErrorCode, named: Field[], message: string): StoreError => named.length
    ? fieldError(code, collection.name, named.map(({ name }) => ({ field: name, message })))
    : new StoreError(code, `Cannot write to "${collection.name}": the row ${message}.`)

  switch (kind) {
    case 'busy': return new StoreError('database_busy', 'The database is held by another transaction. Nothing was changed; try again.')
    case 'unique': return refuse('conflict', fields, 'must be unique, and another row has the same value')
    case 'not_null': return refuse('invalid_body', fields, 'cannot be null')
    case 'type': return refuse('invalid_body', fields, 'has a value that its column cannot store')
    case 'check': return refuse('invalid_body', fields, 'does not pass a check of the table')
    case 'foreign_key': {
      if (!written) return refuse('conflict', [], 'cannot be deleted while other rows refer to it')
      // SQLite does not tell which key failed.
      const suspects = collection.foreignKeys.filter(({ from }) => from.some(({ name }) => written[name] !== undefined && written[name] !== null))
      const message = suspects.length > 1 ? 'may refer to a row that does not exist' : 'refers to a row that does not exist'
      return refuse('conflict', fields.length ? fields : suspects.flatMap(({ from }) => from), message)
    }
  }
}

/** Whether an error came from Drizzle or a driver, so that its message may hold SQL. */
export function isDatabaseError(error: unknown): boolean {
  if (!(error instanceof Error)) return false
  return ['params', 'sqlState', 'severity', 'rawCode'].some(name => name in error) || /Failed query:|SQLITE_/.test(`${(error as { code?: unknown }).code} ${error.message}`)
}
