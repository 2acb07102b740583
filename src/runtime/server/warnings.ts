import { log } from './log'

/** Clients can cause ever new messages, so there is a bound on those that are logged. */
const MAX_WARNINGS = 200

/** Logs each warning once. */
export class Warnings {
  readonly #logged = new Set<string>()

  once(message: string): void {
    if (this.#logged.has(message) || this.#logged.size >= MAX_WARNINGS) return
    this.#logged.add(message)
    log.warn(message)
  }
}
