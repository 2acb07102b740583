import { log } from './log'

/**
 * Gives a function that logs each distinct warning once. Anyone can send requests that cause ever
 * new ones, so it stops at a limit.
 */
export function createWarnOnce(limit = 20): (message: string) => void {
  const logged = new Set<string>()
  return message => {
    if (logged.has(message) || logged.size >= limit) return
    logged.add(message)
    log.warn(message)
  }
}
