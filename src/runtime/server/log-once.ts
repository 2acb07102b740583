import { log } from './log'

/**
 * Returns a function that logs each distinct warning once. Anyone can send requests that cause new
 * warnings without end, so the function goes quiet after `limit` of them.
 */
export function createWarnOnce(limit = 20): (message: string) => void {
  const logged = new Set<string>()
  return message => {
    if (logged.has(message) || logged.size >= limit) return
    logged.add(message)
    log.warn(message)
  }
}
