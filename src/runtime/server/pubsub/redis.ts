import { createClient } from 'redis'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'

/** Version 4 of the package calls it `disconnect`. */
function destroy(client: { destroy?: () => void; disconnect: () => Promise<unknown> }): void {
  if (client.destroy) client.destroy()
  else client.disconnect().catch(() => {})
}

/** A pub/sub over Redis, at a URL such as `redis://localhost:6379`. It needs the package `redis`. */
export function createRedisPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  return createBrokerPubSub(
    {
      name: 'Redis',
      maxLength: 1_000_000,
      async connect(subject, onMessage, onLost) {
        // A connection that subscribes can do nothing else.
        const [publisher, subscriber] = [0, 1].map(() =>
          createClient({ url, socket: { reconnectStrategy: false } }).on('error', onLost),
        )
        const close = (): void =>
          [publisher!, subscriber!].forEach(client => client.isOpen && destroy(client))
        try {
          await publisher!.connect()
          await subscriber!.connect()
          await subscriber!.subscribe(subject, onMessage)
        } catch (error) {
          close()
          throw error
        }
        return { send: text => publisher!.publish(subject, text), close }
      },
    },
    options,
  )
}
