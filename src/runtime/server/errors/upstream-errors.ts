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

function isH3Error(error: object): error is Error {
  return '__h3_error__' in Object(error.constructor)
}

/** `createError(caught)` copies the status, the message and the data of what was caught. */
function repeatsUpstreamCause({ message, cause }: Error): boolean {
  return cause instanceof Error && cause.message === message && isUpstreamError(cause)
}
