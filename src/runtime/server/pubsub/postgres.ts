import pg from 'pg'
import { type BrokerOptions, type BrokerPubSub, createBrokerPubSub } from './broker'

/** A pub/sub over LISTEN and NOTIFY, at the URL of a PostgreSQL database. It needs the package `pg`. */
export function createPostgresPubSub(url: string, options?: BrokerOptions): BrokerPubSub {
  return createBrokerPubSub(
    {
      name: "PostgreSQL's LISTEN",
      // NOTIFY fails at 8,000 bytes.
      maxLength: 7900,
      ifDeaf:
        'A pooler in transaction mode does that. Give pub/sub the direct URL of the database.',
      async connect(subject, onMessage, onLost) {
        const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
        client
          .on('error', onLost)
          .on('end', onLost)
          .on('notification', ({ payload = '' }) => onMessage(payload))
        try {
          await client.connect()
          await client.query(`listen ${client.escapeIdentifier(subject)}`)
        } catch (error) {
          void client.end()
          throw error
        }
        // The client takes one query at a time, so what comes meanwhile goes together in the next.
        const waiting: string[] = []
        let last: Promise<unknown> = Promise.resolve()
        const flush = (): Promise<unknown> =>
          client
            .query('select pg_notify($1, text) from unnest(cast($2 as text[])) as text', [
              subject,
              waiting.splice(0),
            ])
            .catch(onLost)
        return {
          send: text => waiting.push(text) === 1 && (last = last.then(flush)),
          close: () => client.end(),
        }
      },
    },
    options,
  )
}
