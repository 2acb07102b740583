/**
 * Decides what a client learns of an error. It gets the details only of an error that was meant for
 * it. Any other could hold SQL, stored values or another service's response, and is only logged.
 */
import { StoreError } from '../../model/errors'
import { isDatabaseError } from '../db/failures'
import { log } from '../log'
import { isUpstreamError } from './upstream-errors'

/** The client's version of anything that was thrown. An unexpected error is logged here. */
export function publicError(error: unknown): StoreError {
  const deliberate = asDeliberateError(error)
  if (deliberate) return deliberate

  log.error(error)
  return new StoreError(
    'internal',
    'The server failed to run this operation. Its log has the reason.',
  )
}

/** Like `publicError`, for a `before` hook, which may also refuse with a plain `Error`. */
export function hookError(error: unknown): StoreError {
  const converted = publicError(error)
  if (converted.code !== 'internal' || !isPlainAppError(error)) return converted
  return new StoreError('refused', error.message, { statusCode: 500 })
}

/** Recognises an error that the app made for its clients, as with h3's `createError`. */
function asDeliberateError(error: unknown): StoreError | undefined {
  if (error instanceof StoreError) return error
  if (isUpstreamError(error)) return undefined

  const properties: Record<string, unknown> = Object(error)
  const { statusCode, status = statusCode, statusMessage, message, data, unhandled } = properties
  const hasErrorStatus = typeof status === 'number' && !(status < 400 || status > 599)
  // h3 sets `unhandled` when it wraps an error that the app did not make with `createError`.
  if (!hasErrorStatus || unhandled) return undefined

  const text = isDatabaseError(error) ? undefined : message || statusMessage
  const reason = typeof text === 'string' ? text : 'The server refused this operation.'
  return new StoreError('refused', reason, { statusCode: status, data })
}

/** A `TypeError` or the like is a bug, and no refusal. */
function isPlainAppError(error: unknown): error is Error {
  if (!(error instanceof Error) || error.name !== 'Error') return false
  return !isDatabaseError(error) && !isUpstreamError(error)
}
