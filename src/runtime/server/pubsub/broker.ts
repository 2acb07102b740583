/**
 * A pub/sub over a broker, such as Redis. This node's subscribers get its own messages directly, so
 * they do not depend on the broker. Other nodes get them through a `BrokerConnection`.
 */
import { type Broker, BrokerConnection } from './connection'
import { toAsciiJson } from './packets'
import { createMemoryPubSub, type RstoreDrizzlePubSub } from './pubsub'

/** The options of a pub/sub over Redis, NATS or PostgreSQL. */
export interface BrokerOptions {
  /** The broker's channel. Give apps that share a broker different subjects. Default: `rstore`. */
  subject?: string
  /** Milliseconds between the heartbeats by which nodes notice lost messages. Default: 5,000. */
  heartbeatInterval?: number
}

/** A pub/sub over a broker. If the broker fails, nothing throws, and `onGap` reports the loss. */
export type BrokerPubSub = Required<RstoreDrizzlePubSub> & {
  /** Resolves once the broker has delivered one of this node's own messages. */
  ready: Promise<void>
}

export function createBrokerPubSub(
  broker: Broker,
  { subject = 'rstore', heartbeatInterval = 5000 }: BrokerOptions = {},
): BrokerPubSub {
  const local = createMemoryPubSub()
  const gapListeners = new Set<() => void>()
  let resolveReady: () => void
  const ready = new Promise<void>(resolve => {
    resolveReady = resolve
  })

  function reportGap(): void {
    for (const listener of gapListeners) listener()
  }

  function deliver(message: string): void {
    try {
      local.publish('update', JSON.parse(message))
    } catch {
      // The text is not JSON, so it is the end of a message whose start was lost.
      reportGap()
    }
  }

  const connection = new BrokerConnection(broker, {
    subject,
    heartbeatInterval,
    onMessage: deliver,
    onGap: reportGap,
    onWorking: () => resolveReady(),
  })

  return {
    ready,
    subscribe: local.subscribe,
    publish(channel, payload) {
      const message = toAsciiJson(payload)
      connection.send(message)
      // Parsing the text gives this node's subscribers the same values as other nodes get.
      local.publish(channel, JSON.parse(message))
    },
    onGap(callback) {
      gapListeners.add(callback)
      return () => {
        gapListeners.delete(callback)
      }
    },
    close: () => connection.close(),
  }
}
