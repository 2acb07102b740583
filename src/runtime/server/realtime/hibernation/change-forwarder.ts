/**
 * Takes the changes that a Worker publishes to the object that has the sockets. Changes that are
 * published together go in one call, since a request may make only so many.
 *
 * Invariant: no request waits for another's call, which the host may cancel at any time.
 */
import { sleep } from '../../../model/delays'
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { log } from '../../log'

type Notify = (changes: RstoreDrizzleRealtimePayload[]) => Promise<void>

/** The milliseconds before each repeat of a call that has failed. */
const RETRY_DELAYS = [100, 1000]

export class ChangeForwarder {
  readonly #notify: Notify
  #waiting: RstoreDrizzleRealtimePayload[] = []

  constructor(notify: Notify) {
    this.#notify = notify
  }

  /** Keep the request running until this has resolved. It never rejects. */
  async forward(change: RstoreDrizzleRealtimePayload): Promise<void> {
    this.#waiting.push(change)
    await sleep(0)

    const changes = this.#waiting
    this.#waiting = []
    if (changes.length) await this.send(changes)
  }

  /** Calls the object at once, even without changes. It never rejects. */
  async send(changes: RstoreDrizzleRealtimePayload[]): Promise<void> {
    for (const retryDelay of [...RETRY_DELAYS, undefined]) {
      try {
        return await this.#notify(changes)
      } catch (error) {
        if (retryDelay) await sleep(retryDelay)
        else log.error('The Durable Object could not be told of a write.', error)
      }
    }
  }
}
