import { createClient } from 'redis'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'
import type { Broker } from './connection'

/** Version 4 of the package `redis` has `disconnect`, which later versions call `destroy`. */
interface ClosableClient {
  isOpen: boolean
  destroy?: () => void
  disconnect: () => Promise<unknown>
}

/**
 * Creates a pub/sub over Redis. It needs the package `redis`.
 * @example
 * import { createRedisPubSub } from 'nuxt-drizzle-store/pubsub/redis'
 *
 * export default defineNitroPlugin(() => {
 *   setRstoreDrizzlePubSub(createRedisPubSub('redis://localhost:6379'))
 * })
 */
export function createRedisPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  const broker: Broker = {
    name: 'Redis',
    maxLength: 1_000_000,
    async connect(subject, onPacket, onLost) {
      // A connection that subscribes cannot publish, so there are two.
      const publisher = createClient({ url, socket: { reconnectStrategy: false } })
      const subscriber = createClient({ url, socket: { reconnectStrategy: false } })
      publisher.on('error', onLost)
      subscriber.on('error', onLost)

      function close(): void {
        closeClient(publisher)
        closeClient(subscriber)
      }

      try {
        await publisher.connect()
        await subscriber.connect()
        await subscriber.subscribe(subject, onPacket)
      } catch (error) {
        close()
        throw error
      }
      return { send: packet => publisher.publish(subject, packet), close }
    },
  }
  return createBrokerPubSub(broker, options)
}

function closeClient(client: ClosableClient): void {
  if (!client.isOpen) return
  if (client.destroy) client.destroy()
  else client.disconnect().catch(() => {})
}
