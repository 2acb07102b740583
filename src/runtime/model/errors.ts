/** Each error code, with its usual HTTP status. docs/errors.md explains the codes. */
const STATUS_CODES = {
  invalid_json: 400,
  invalid_query: 400,
  invalid_key: 400,
  invalid_request: 400,
  limit_exceeded: 400,
  login_expired: 401,
  wrong_password: 401,
  not_allowed: 403,
  access_denied: 403,
  foreign_origin: 403,
  unknown_collection: 404,
  unknown_route: 404,
  row_not_found: 404,
  method_not_allowed: 405,
  read_only: 405,
  conflict: 409,
  user_changed: 409,
  queue_gap: 409,
  queue_expired: 410,
  body_too_large: 413,
  not_json: 415,
  invalid_body: 422,
  invalid_arguments: 422,
  mutator_failed: 422,
  dependency_failed: 424,
  protocol_mismatch: 426,
  too_many_attempts: 429,
  rate_limited: 429,
  refused: 403,
  internal: 500,
  unsupported_driver: 501,
  database_busy: 503,
  overloaded: 503,
  unreachable: 503,
  storage_failed: 507,
}

/** The kind of an error. Codes are stable, so match on them and not on messages. */
export type ErrorCode = keyof typeof STATUS_CODES

/** What is wrong with one field of a body. */
export interface FieldIssue {
  /** The name of the field. */
  field: string
  /** What is wrong, worded to follow the field's name, such as "is required". */
  message: string
}

/** An error as JSON: in an HTTP response, a batch result or the SSR payload. */
export interface ErrorBody {
  /** The HTTP status. */
  statusCode: number
  /** The kind of error. */
  code: ErrorCode
  /** What happened, and what to do about it. */
  message: string
  /** `{ issues }` if fields are at fault, or the `data` of the error that a hook threw. */
  data?: unknown
  /** The write was committed, and the failure came after that. */
  isCommitted?: boolean
}

/**
 * Every failure that the store reports. Its message is safe to send to a client.
 *
 * @example
 * ```ts
 * try {
 *   await store.users.create({ email })
 * } catch (error) {
 *   if (!(error instanceof StoreError) || error.code !== 'conflict') throw error
 *   message.value = 'That address is taken.'
 * }
 * ```
 */
export class StoreError extends Error implements ErrorBody {
  override readonly name = 'StoreError'
  /** The kind of error. Codes are stable, so match on them and not on the message. */
  declare readonly code: ErrorCode
  /** The HTTP status. An error that arose on the client has the status usual for its code. */
  declare readonly statusCode: number
  /** `{ issues }` if fields are at fault, or the `data` of the error that a hook threw. */
  declare readonly data?: unknown
  /** The write was committed, and the failure came after that. Do not repeat the write. */
  declare isCommitted?: boolean
  /** The seconds to wait before a retry, if the server has said so. */
  declare retryAfter?: number

  constructor(
    code: ErrorCode,
    message: string,
    details: { statusCode?: number; data?: unknown; cause?: unknown } = {},
  ) {
    super(message, details)
    this.code = code
    this.statusCode = details.statusCode ?? STATUS_CODES[code]
    this.data = details.data
    const { retryAfter } = Object(details.data)
    if (typeof retryAfter === 'number') this.retryAfter = retryAfter
  }

  /** Rebuilds an error from its JSON. Middleware and proxies send only some of the fields. */
  static from({ code, message, statusCode, data, isCommitted }: Partial<ErrorBody>): StoreError {
    const text = message ?? `The server responded with status ${statusCode}.`
    const error = new StoreError(code ?? 'refused', text, { statusCode, data })
    error.isCommitted = isCommitted
    return error
  }

  /** The error as it is sent to a client: without its `cause` and its stack. */
  toJSON(): ErrorBody {
    return {
      statusCode: this.statusCode,
      code: this.code,
      message: this.message,
      data: this.data,
      isCommitted: this.isCommitted,
    }
  }
}

/** The refusal of a write, naming every field at fault. */
export function fieldError(code: ErrorCode, collection: string, issues: FieldIssue[]): StoreError {
  const list = issues.map(({ field, message }) => `"${field}" ${message}`).join('; ')
  return new StoreError(code, `Cannot write to "${collection}": ${list}.`, { data: { issues } })
}

export function invalidQuery(message: string): StoreError {
  return new StoreError('invalid_query', message)
}
