import { StoreError } from '../../model/errors'
import { isDatabaseError } from '../db/failures'
import { log } from '../log'
import { isUpstreamError } from './upstream-errors'

/** An error that the app made for its clients, as `createError` does. */
function deliberate(error: unknown): StoreError | undefined {
  if (error instanceof StoreError) return error
  if (isUpstreamError(error)) return undefined
  const {
    statusCode,
    status = statusCode,
    statusMessage,
    message,
    data,
    unhandled,
  } = Object(error) as Record<string, unknown>
  if (typeof status !== 'number' || status < 400 || status > 599 || unhandled) return undefined
  const text = isDatabaseError(error) ? undefined : message || statusMessage
  return new StoreError(
    'refused',
    typeof text === 'string' ? text : 'The server refused this operation.',
    { statusCode: status, data },
  )
}

/** What a client is told about any throw. The unexpected is logged here, and reaches the client without its details. */
export function publicError(error: unknown): StoreError {
  const known = deliberate(error)
  if (known) return known
  log.error(error)
  return new StoreError(
    'internal',
    'The server failed to run this operation. Its log has the reason.',
  )
}

/** A `before` hook may also refuse with a plain `Error`, whose message the client gets unless it could hold SQL or another service's response. */
export function hookError(error: unknown): StoreError {
  const refusal = publicError(error)
  return refusal.code === 'internal' &&
    error instanceof Error &&
    error.name === 'Error' &&
    !isDatabaseError(error) &&
    !isUpstreamError(error)
    ? new StoreError('refused', error.message, { statusCode: 500 })
    : refusal
}
