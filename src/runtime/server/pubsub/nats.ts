import { connect, type NodeConnectionOptions } from '@nats-io/transport-node'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'
import type { Broker } from './connection'

/**
 * Creates a pub/sub over NATS. It needs the package `@nats-io/transport-node`. The URL starts with
 * `nats://` or `tls://`, and may have `user:password@` or `token@` before its host.
 * @example
 * import { createNatsPubSub } from 'nuxt-drizzle-store/pubsub/nats'
 *
 * export default defineNitroPlugin(() => {
 *   setRstoreDrizzlePubSub(createNatsPubSub('nats://localhost:4222'))
 * })
 */
export function createNatsPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  const connectionOptions = parseUrl(url)
  const broker: Broker = {
    name: 'NATS',
    // A NATS server takes 1 MB by default, and is often set to less.
    maxLength: 60_000,
    async connect(subject, onPacket, onLost) {
      const connection = await connect({ ...connectionOptions, reconnect: false })
      connection.subscribe(subject, {
        callback(error, message) {
          if (error) onLost()
          else onPacket(message.string())
        },
      })
      void connection.closed().then(onLost)

      return {
        send: packet => connection.publish(subject, packet),
        close: () => connection.close(),
      }
    },
  }
  return createBrokerPubSub(broker, options)
}

function parseUrl(url: string): NodeConnectionOptions {
  const { host, protocol, username, password } = new URL(url)
  const options: NodeConnectionOptions = { servers: host }
  if (protocol === 'tls:') options.tls = {}

  if (password) {
    options.user = decodeURIComponent(username)
    options.pass = decodeURIComponent(password)
  } else if (username) {
    options.token = decodeURIComponent(username)
  }
  return options
}
