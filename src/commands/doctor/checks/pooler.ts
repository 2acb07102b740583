/**
 * The module keeps nothing in a session, so it works behind a pooler. This looks for what else
 * would not. It tells drivers by their shape, and leans on the `options` that their pools keep.
 */
import type { ClientConfig } from 'pg'
import { importPostgresJs } from '../../postgres-js'
import type { Patient, Report } from '../check'
import { type Connection, connectWith, poolsTransactions, PROCESS_ID } from '../pooling'

interface PostgresJs {
  options: { prepare?: boolean }
  unsafe: (statement: string) => Promise<{ id: unknown }[]>
  end: (options: { timeout: number }) => Promise<void>
}

interface NodePostgresPool {
  options: ClientConfig
}

const NAMED_STATEMENTS =
  'postgres.js prepares statements by name, and a pooler may run them on a connection that lacks ' +
  'them. With postgres.js 3, a transaction can then be rolled back without an error. Unless your ' +
  'pooler keeps track of prepared statements, give postgres() this option:'

export async function checkPooler(app: Patient): Promise<Report | undefined> {
  if (app.backend.manifest.dialect !== 'postgresql') return undefined

  const db = (await app.useDrizzle()) as { $client?: unknown; $primary?: { $client?: unknown } }
  const client = (db.$primary ?? db).$client
  const connect = connectorFor(app, client)
  if (!connect) return undefined

  const isPooled = await poolsTransactions(connect)
  if (isPooled === undefined) throw new Error('two more connections could not be opened')
  if (!isPooled) return { text: 'none in transaction mode' }

  const namesStatements = isPostgresJs(client) && client.options.prepare
  return {
    text: 'in transaction mode, which the module works with',
    warnings: namesStatements ? [{ text: NAMED_STATEMENTS, fix: ['prepare: false'] }] : [],
  }
}

/** The app's own pool may allow only one connection, so the test opens its own beside it. */
function connectorFor(
  { project }: Patient,
  client: unknown,
): (() => Promise<Connection>) | undefined {
  if (isNodePostgresPool(client)) return () => connectWith(client.options)
  if (!isPostgresJs(client)) return undefined

  return async () => {
    const library = (await importPostgresJs(project)).get('postgres')
    const postgres = library?.default as (options: object) => PostgresJs
    const own = postgres({ ...client.options, max: 1 })
    return {
      processId: async () => (await own.unsafe(PROCESS_ID))[0]?.id,
      close: () => own.end({ timeout: 0 }),
    }
  }
}

function isPostgresJs(client: unknown): client is PostgresJs {
  return typeof client === 'function' && 'reserve' in client && 'options' in client
}

/** Neon's pool has the same shape, but connects by WebSocket, which it sets up in `Client`. */
function isNodePostgresPool(client: unknown): client is NodePostgresPool {
  const { options, Client } = Object(client)
  return !!options && !!Client && !('neonConfig' in Client.prototype)
}
