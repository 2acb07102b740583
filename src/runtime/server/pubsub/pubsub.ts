import type { RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'

/** Ends a subscription to a channel. */
export type Unsubscribe = () => unknown

/** Carries messages to every subscriber of a channel, on this server and on any other. */
export interface PubSub<TChannels> {
  subscribe: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    callback: (payload: TChannels[TChannel]) => void,
  ) => Unsubscribe | Promise<Unsubscribe>
  publish: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    payload: TChannels[TChannel],
  ) => unknown
  /** Calls back when messages may have been lost, so that clients can read again. Returns the function that stops it. */
  onGap?: (callback: () => void) => () => void
  /** Called when the server shuts down. */
  close?: () => unknown
}

/** The payload of each channel. */
export interface RstoreDrizzlePubSubChannels {
  update: RstoreDrizzleRealtimePayload
}

/** What `setRstoreDrizzlePubSub` and `setPubSub` take. */
export type RstoreDrizzlePubSub = PubSub<RstoreDrizzlePubSubChannels>

/** A pub/sub whose subscriptions begin at once. */
export interface LocalPubSub<TChannels> extends PubSub<TChannels> {
  subscribe: <TChannel extends keyof TChannels & string>(
    channel: TChannel,
    callback: (payload: TChannels[TChannel]) => void,
  ) => () => void
}

/** A pub/sub within one process. A subscriber that throws stops no other. */
export function createMemoryPubSub<
  TChannels = RstoreDrizzlePubSubChannels,
>(): LocalPubSub<TChannels> {
  const subscribers = new Set<{ channel: string; callback: (payload: never) => void }>()
  return {
    subscribe(channel, callback) {
      const subscriber = { channel, callback }
      subscribers.add(subscriber)
      return () => void subscribers.delete(subscriber)
    },
    publish(channel, payload) {
      for (const subscriber of [...subscribers]) {
        try {
          if (subscriber.channel === channel) subscriber.callback(payload as never)
        } catch (error) {
          console.error(`[nuxt-drizzle-store] A subscriber of "${channel}" failed.`, error)
        }
      }
    },
  }
}

/** Subscribes, and gives a way to stop that works before an asynchronous subscription has begun too. */
export function listen(
  pubsub: RstoreDrizzlePubSub,
  callback: (payload: RstoreDrizzleRealtimePayload) => void,
): () => void {
  let isActive = true
  const report = (error: unknown): void =>
    console.error('[nuxt-drizzle-store] The pub/sub subscription failed.', error)
  const started = pubsub.subscribe('update', payload => isActive && callback(payload))
  if (typeof started !== 'function') Promise.resolve(started).catch(report)
  return () => {
    if (!isActive) return
    isActive = false
    if (typeof started === 'function') Promise.resolve(started()).catch(report)
    else {
      Promise.resolve(started)
        .then(
          stop => stop(),
          () => {},
        )
        .catch(report)
    }
  }
}
