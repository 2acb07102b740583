/** The interface that every pub/sub implements, and the one that works within a process. */
import type { RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'

/** Ends a subscription to a channel. */
export type Unsubscribe = () => unknown

/** Carries messages to every subscriber of a channel, on this server and on any other. */
export interface PubSub<TChannels> {
  /** Calls back with each message of a channel, those that this server publishes included. */
  subscribe: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    callback: (payload: TChannels[TChannel]) => void,
  ) => Unsubscribe | Promise<Unsubscribe>
  /** Sends a message to a channel. It may return a promise. A failure does not fail the write. */
  publish: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    payload: TChannels[TChannel],
  ) => unknown
  /**
   * Calls back when messages may have been lost, so that clients can catch up. Returns a function
   * that unsubscribes.
   */
  onGap?: (callback: () => void) => () => void
  /** Called when the server shuts down. */
  close?: () => unknown
}

/** The payload of each channel. */
export interface RstoreDrizzlePubSubChannels {
  /** A committed change to one row. */
  update: RstoreDrizzleRealtimePayload
}

/** What `setRstoreDrizzlePubSub` and `setPubSub` take. */
export type RstoreDrizzlePubSub = PubSub<RstoreDrizzlePubSubChannels>

/** A pub/sub whose subscriptions begin at once. */
export interface LocalPubSub<TChannels> extends PubSub<TChannels> {
  /** Calls back with each message of a channel. Returns a function that unsubscribes. */
  subscribe: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    callback: (payload: TChannels[TChannel]) => void,
  ) => () => void
}

/**
 * Creates a pub/sub that works within one process. If a subscriber throws, the error is logged and
 * the other subscribers still get the message.
 * @example
 * const pubsub = createMemoryPubSub()
 * const unsubscribe = pubsub.subscribe('update', change => console.log(change.collection))
 */
export function createMemoryPubSub<
  TChannels = RstoreDrizzlePubSubChannels,
>(): LocalPubSub<TChannels> {
  const subscribers = new Set<{ channel: string; callback: (payload: never) => void }>()
  return {
    subscribe(channel, callback) {
      const subscriber = { channel, callback }
      subscribers.add(subscriber)
      return () => {
        subscribers.delete(subscriber)
      }
    },
    publish(channel, payload) {
      // The set is copied, since a callback may subscribe or unsubscribe.
      for (const subscriber of [...subscribers]) {
        if (subscriber.channel !== channel) continue
        try {
          subscriber.callback(payload as never)
        } catch (error) {
          console.error(`[nuxt-drizzle-store] A subscriber of "${channel}" failed.`, error)
        }
      }
    },
  }
}

/**
 * Subscribes to changes, and returns at once a function that unsubscribes. That function also works
 * while an asynchronous subscription is still starting.
 */
export function listen(
  pubsub: RstoreDrizzlePubSub,
  callback: (payload: RstoreDrizzleRealtimePayload) => void,
): () => void {
  let isActive = true
  const subscription = pubsub.subscribe('update', payload => {
    if (isActive) callback(payload)
  })
  if (typeof subscription !== 'function') Promise.resolve(subscription).catch(logFailure)

  return () => {
    if (!isActive) return
    isActive = false

    const ending = typeof subscription === 'function' ? subscription() : endOnceBegun(subscription)
    Promise.resolve(ending).catch(logFailure)
  }
}

function endOnceBegun(subscription: Promise<Unsubscribe>): Promise<unknown> {
  return Promise.resolve(subscription).then(
    unsubscribe => unsubscribe(),
    // A subscription that failed to begin has been logged already, and has nothing to end.
    () => {},
  )
}

function logFailure(error: unknown): void {
  console.error('[nuxt-drizzle-store] The pub/sub subscription failed.', error)
}
