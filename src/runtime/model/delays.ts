export function sleep(milliseconds: number): Promise<void> {
  return new Promise(resolve => setTimeout(resolve, milliseconds))
}

/**
 * The milliseconds to wait before a retry. The delay doubles with each earlier failure. It is
 * partly random, so that clients which failed together do not retry together.
 */
export function backOff(failures: number, firstDelay: number, maxDelay: number): number {
  const delay = Math.min(maxDelay, firstDelay * 2 ** failures)
  return delay * (0.5 + Math.random() / 2)
}
