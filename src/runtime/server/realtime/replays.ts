/**
 * Sends sockets the changes that they missed while they were away.
 *
 * After a deploy, thousands come back with the same few cursors. So one replay runs at a time, and
 * all the sockets that have asked for one cursor meanwhile share the next.
 */
import { Mutex } from '../../model/mutex'
import { forEachWithPauses } from '../pauses'
import type { RealtimeContext } from './context'
import { parseEvent } from './parse-event'
import { type Subscriber, SubscriptionRegistry } from './subscriptions/subscription-registry'

interface Replay {
  subscribers: Subscriber[]
  hasSucceeded: Promise<boolean>
}

type ReplayContext = Pick<RealtimeContext, 'catalog' | 'clock' | 'database' | 'extensions'>

export class Replays {
  readonly #context: ReplayContext
  readonly #running = new Mutex()
  /** The replays that have not begun, by their cursor. */
  readonly #waiting = new Map<string, Replay>()

  constructor(context: ReplayContext) {
    this.#context = context
  }

  /** Resolves to `false` if the changes since the cursor are not known. */
  request(subscriber: Subscriber, cursor: string): Promise<boolean> {
    const replay = this.#waiting.get(cursor) ?? this.#schedule(cursor)
    replay.subscribers.push(subscriber)
    return replay.hasSucceeded
  }

  #schedule(cursor: string): Replay {
    const subscribers: Subscriber[] = []
    const hasSucceeded = this.#running.run(() => {
      this.#waiting.delete(cursor)
      return this.#run(subscribers, cursor)
    })

    const replay = { subscribers, hasSucceeded }
    this.#waiting.set(cursor, replay)
    return replay
  }

  async #run(subscribers: Subscriber[], cursor: string): Promise<boolean> {
    const { database, extensions } = this.#context
    const registry = new SubscriptionRegistry(database)
    await forEachWithPauses(subscribers, ({ subscriptions }) => {
      for (const subscription of subscriptions) registry.add(subscription)
    })

    const event = await extensions.changeFeed?.since(cursor, (collection, rows) =>
      registry.wants(collection, rows),
    )
    if (!event) return false

    // The socket gets live changes meanwhile, so the replay's cursor may not be its latest.
    await registry.deliver(parseEvent(this.#context, { ...event, cursor: undefined }))
    return true
  }
}
