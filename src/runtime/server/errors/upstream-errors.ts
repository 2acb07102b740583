/**
 * Distinguishes the errors of HTTP clients and SDKs from those that an app throws as a refusal.
 *
 * Both kinds have a status. But when a hook calls another service, that status is about the
 * server's own request, and the error holds the service's URL and response. None of it may reach a
 * client, which would also take a 401 or a 429 to be about itself and hold its queue back.
 */

/** What ofetch, axios, ky, got, similar SDKs and Node's sockets keep of the exchange. */
const EXCHANGE_PROPERTIES = ['request', 'response', 'headers', '$metadata', 'syscall']

export function isUpstreamError(error: unknown): boolean {
  if (typeof error !== 'object' || error === null) return false
  if (isH3Error(error)) return repeatsUpstreamCause(error)
  if (EXCHANGE_PROPERTIES.some(name => name in error)) return true

  // An app's own error classes follow h3 and have a `statusCode`. SDKs follow fetch with `status`.
  const isSubclass = error instanceof Error && error.constructor !== Error
  return isSubclass && 'status' in error && !('statusCode' in error)
}

/** h3 1 marks its class. That of h3 2 shares its name with ky's and got's, but not this member. */
function isH3Error(error: object): error is Error {
  if ('__h3_error__' in Object(error.constructor)) return true
  return error instanceof Error && error.name === 'HTTPError' && 'unhandled' in error
}

/**
 * `createError(caught)` copies the status and the message of what was caught. On h3 2, so does
 * `createError({ cause: caught })`, whose own cause is those options.
 */
function repeatsUpstreamCause({ message, cause }: Error): boolean {
  const caught: unknown = cause instanceof Error ? cause : Object(cause).cause
  return caught instanceof Error && caught.message === message && isUpstreamError(caught)
}
