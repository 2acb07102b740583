/**
 * The pub/sub of this process. An app may replace it at any time, so subscriptions that are made
 * through this file move to the replacement.
 */
import {
  createMemoryPubSub,
  listen,
  type LocalPubSub,
  type RstoreDrizzlePubSub,
  type RstoreDrizzlePubSubChannels,
} from './pubsub'

let current: RstoreDrizzlePubSub = createMemoryPubSub()
/** Each of these functions moves one subscription to a new pub/sub. */
const followers = new Set<(pubsub: RstoreDrizzlePubSub) => void>()
/** For each peer's id, the functions that end its subscriptions. */
const subscriptionsByPeer = new Map<string, Set<() => void>>()

/** Returns the pub/sub of this process. By default that is one in memory. */
export function getPubSub(): RstoreDrizzlePubSub {
  return current
}

/**
 * Replaces the pub/sub of this process. Open sockets and the subscriptions of `usePeerPubSub` move
 * to the new one.
 * @example setPubSub(createRedisPubSub('redis://localhost:6379'))
 */
export function setPubSub(pubsub: RstoreDrizzlePubSub): void {
  if (typeof pubsub?.subscribe !== 'function' || typeof pubsub.publish !== 'function') {
    throw new TypeError(
      'A pub/sub needs the functions subscribe(channel, callback) and publish(channel, payload).',
    )
  }
  current = pubsub
  for (const move of followers) move(pubsub)
}

/** Forwards to whichever pub/sub is current, also after a `setPubSub`. */
export const currentPubSub: LocalPubSub<RstoreDrizzlePubSubChannels> = {
  publish: (channel, payload) => current.publish(channel, payload),
  subscribe: (_channel, callback) => follow(pubsub => listen(pubsub, callback)),
  onGap: callback => follow(pubsub => pubsub.onGap?.(callback)),
}

/** Starts a subscription on the current pub/sub, and restarts it on each replacement. */
function follow(start: (pubsub: RstoreDrizzlePubSub) => (() => void) | undefined): () => void {
  let stop = start(current)
  const move = (pubsub: RstoreDrizzlePubSub): void => {
    stop?.()
    stop = start(pubsub)
  }
  followers.add(move)
  return () => {
    followers.delete(move)
    stop?.()
  }
}

/** The pub/sub, as used for one socket. */
export interface PeerPubSub extends LocalPubSub<RstoreDrizzlePubSubChannels> {
  /** Ends every subscription made under this peer's id. */
  unsubscribeAll: () => void
}

/**
 * Groups the subscriptions of one socket, so that they can all be ended when the socket closes.
 * @example
 * const pubsub = usePeerPubSub(crypto.randomUUID())
 * pubsub.subscribe('update', change => console.log(change.collection, change.key))
 * socket.on('close', pubsub.unsubscribeAll)
 */
export function usePeerPubSub(peerId: string): PeerPubSub {
  return {
    publish: currentPubSub.publish,
    subscribe(channel, callback) {
      const stop = currentPubSub.subscribe(channel, callback)
      const unsubscribe = (): void => {
        stop()
        removeSubscription(peerId, unsubscribe)
      }
      addSubscription(peerId, unsubscribe)
      return unsubscribe
    },
    unsubscribeAll() {
      for (const unsubscribe of subscriptionsByPeer.get(peerId) ?? []) unsubscribe()
    },
  }
}

function addSubscription(peerId: string, unsubscribe: () => void): void {
  const subscriptions = subscriptionsByPeer.get(peerId) ?? new Set()
  subscriptions.add(unsubscribe)
  subscriptionsByPeer.set(peerId, subscriptions)
}

function removeSubscription(peerId: string, unsubscribe: () => void): void {
  const subscriptions = subscriptionsByPeer.get(peerId)
  if (!subscriptions) return

  subscriptions.delete(unsubscribe)
  if (!subscriptions.size) subscriptionsByPeer.delete(peerId)
}
