import { log } from './log'

/** Anyone can send a request that is refused, so the number of warnings has to be bounded. */
const MAX_WARNINGS = 20

/** Gives a function that logs each distinct warning once. */
export function createWarnOnce(): (message: string) => void {
  const logged = new Set<string>()
  return (message) => {
    if (logged.has(message) || logged.size >= MAX_WARNINGS) return
    logged.add(message)
    log.warn(message)
  }
}
