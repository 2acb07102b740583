import {
  createMemoryPubSub,
  listen,
  type LocalPubSub,
  type RstoreDrizzlePubSub,
  type RstoreDrizzlePubSubChannels,
} from './pubsub'

let current: RstoreDrizzlePubSub = createMemoryPubSub()
const followers = new Set<(pubsub: RstoreDrizzlePubSub) => void>()
const peers = new Map<string, Set<() => void>>()

/** The pub/sub of this process. */
export function getPubSub(): RstoreDrizzlePubSub {
  return current
}

/** Replaces the pub/sub of this process. Open sockets and `usePeerPubSub` subscriptions move to the new one. */
export function setPubSub(pubsub: RstoreDrizzlePubSub): void {
  if (typeof pubsub?.subscribe !== 'function' || typeof pubsub.publish !== 'function') {
    throw new TypeError(
      'A pub/sub needs the functions subscribe(channel, callback) and publish(channel, payload).',
    )
  }
  current = pubsub
  for (const move of followers) move(pubsub)
}

/** Whichever pub/sub is the current one, now and after each `setPubSub`. */
export const currentPubSub: LocalPubSub<RstoreDrizzlePubSubChannels> = {
  publish: (channel, payload) => current.publish(channel, payload),
  subscribe: (_channel, callback) => follow(pubsub => listen(pubsub, callback)),
  onGap: callback => follow(pubsub => pubsub.onGap?.(callback)),
}

/** Starts something on the current pub/sub, and moves it to each new one. */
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

/** Keeps a socket's subscriptions together, so that they can all be ended when it closes. */
export function usePeerPubSub(peerId: string): PeerPubSub {
  return {
    publish: currentPubSub.publish,
    subscribe(channel, callback) {
      const stop = currentPubSub.subscribe(channel, callback)
      const unsubscribe = (): void => {
        stop()
        const own = peers.get(peerId)
        if (own?.delete(unsubscribe) && !own.size) peers.delete(peerId)
      }
      peers.set(peerId, (peers.get(peerId) ?? new Set<() => void>()).add(unsubscribe))
      return unsubscribe
    },
    unsubscribeAll: () => peers.get(peerId)?.forEach(unsubscribe => unsubscribe()),
  }
}
