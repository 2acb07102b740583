import { connect } from '@nats-io/transport-node'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'

/** A pub/sub over NATS, at a URL such as `nats://user:password@localhost:4222`. It needs the package `@nats-io/transport-node`. */
export function createNatsPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  const { host, protocol, username, password } = new URL(url)
  const login = password
    ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) }
    : username && { token: decodeURIComponent(username) }
  return createBrokerPubSub(
    {
      name: 'NATS',
      // Servers take 1 MB by default, and are often set to less.
      maxLength: 60_000,
      async connect(subject, onMessage, onLost) {
        const connection = await connect({
          servers: host,
          reconnect: false,
          ...login,
          ...(protocol === 'tls:' && { tls: {} }),
        })
        connection.subscribe(subject, {
          callback: (error, message) => (error ? onLost() : onMessage(message.string())),
        })
        void connection.closed().then(onLost)
        return { send: text => connection.publish(subject, text), close: () => connection.close() }
      },
    },
    options,
  )
}
