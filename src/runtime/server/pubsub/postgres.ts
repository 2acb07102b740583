import pg from 'pg'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'
import type { Broker, Link } from './connection'

const NOTIFY_EACH = 'select pg_notify($1, text) from unnest(cast($2 as text[])) as text'

/**
 * Creates a pub/sub over PostgreSQL's LISTEN and NOTIFY. It needs the package `pg`, and the direct
 * URL of the database: LISTEN does not work through a pooler in transaction mode.
 * @example
 * import { createPostgresPubSub } from 'nuxt-drizzle-store/pubsub/postgres'
 *
 * export default defineNitroPlugin(() => {
 *   setRstoreDrizzlePubSub(createPostgresPubSub('postgres://localhost:5432/app'))
 * })
 */
export function createPostgresPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  const broker: Broker = {
    name: "PostgreSQL's LISTEN",
    // NOTIFY fails at 8,000 bytes.
    maxLength: 7900,
    noDeliveryHint:
      'A pooler in transaction mode does that. Give pub/sub the direct URL of the database.',
    async connect(subject, onPacket, onLost) {
      const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
      client.on('error', onLost)
      client.on('end', onLost)
      client.on('notification', ({ payload = '' }) => onPacket(payload))

      try {
        await client.connect()
        await client.query(`listen ${client.escapeIdentifier(subject)}`)
      } catch (error) {
        void client.end()
        throw error
      }
      return createLink(client, subject, onLost)
    },
  }
  return createBrokerPubSub(broker, options)
}

/** A client runs one query at a time, so the packets sent during a query share the next query. */
function createLink(client: pg.Client, subject: string, onLost: () => void): Link {
  const buffer: string[] = []
  let lastFlush: Promise<unknown> = Promise.resolve()

  function flush(): Promise<unknown> {
    const packets = buffer.splice(0)
    return client.query(NOTIFY_EACH, [subject, packets]).catch(onLost)
  }

  return {
    send(packet) {
      const isFlushScheduled = buffer.length > 0
      buffer.push(packet)
      if (!isFlushScheduled) lastFlush = lastFlush.then(flush)
      return lastFlush
    },
    close: () => client.end(),
  }
}
