export function sleep(milliseconds: number): Promise<void> {
  return new Promise(resolve => setTimeout(resolve, milliseconds))
}

/** Whether a read or a subscription has failed because the server is down or busy. */
export function mayPass({ statusCode }: { statusCode: number }): boolean {
  return statusCode >= 500 || statusCode === 429
}

/** A longer `Retry-After` is cut to this many milliseconds. */
const MAX_RETRY_AFTER = 3_600_000

/** The milliseconds for which the server has asked to be left alone. */
export function askedWait({ retryAfter = 0 }: { retryAfter?: number }): number {
  return Math.min(MAX_RETRY_AFTER, retryAfter * 1000)
}

/**
 * The milliseconds to wait before a retry. The delay doubles with each earlier failure. It is
 * partly random, so that clients which failed together do not retry together.
 */
export function backOff(failures: number, firstDelay: number, maxDelay: number): number {
  const delay = Math.min(maxDelay, firstDelay * 2 ** failures)
  return delay * (0.5 + Math.random() / 2)
}
