/**
 * Tells whether PostgreSQL is behind a pooler in transaction mode. Without one, each connection has
 * a server process of its own for as long as it lasts.
 */
import { setTimeout as sleep } from 'node:timers/promises'
import type { ClientConfig } from 'pg'

/** One connection, which no pool of the driver's swaps for another. */
export interface Connection {
  /** The id of the server's process that runs the next statement. */
  processId: () => Promise<unknown>
  close: () => Promise<unknown>
}

export const PROCESS_ID = 'select pg_backend_pid() as id'

/** Milliseconds for the whole test. A full pooler in session mode makes a connection wait. */
const TIMEOUT = 3000
const ROUNDS = 3

/** Gives `undefined` if two connections cannot be had. */
export async function poolsTransactions(
  connect: () => Promise<Connection>,
): Promise<boolean | undefined> {
  const connections: Connection[] = []

  async function compare(): Promise<boolean> {
    const first = await connect()
    connections.push(first)
    const second = await connect()
    connections.push(second)

    const firstIds = new Set<unknown>()
    const secondIds = new Set<unknown>()
    for (let round = 0; round < ROUNDS; round++) {
      firstIds.add(await first.processId())
      secondIds.add(await second.processId())
    }
    const hasMoved = firstIds.size > 1 || secondIds.size > 1
    return hasMoved || [...firstIds].some(id => secondIds.has(id))
  }

  try {
    return await Promise.race([compare(), sleep(TIMEOUT, undefined)])
  } catch {
    return undefined
  } finally {
    await Promise.allSettled(connections.map(connection => connection.close()))
  }
}

/** Connects with node-postgres. */
export async function connectWith(config: ClientConfig): Promise<Connection> {
  const { default: pg } = await import('pg')
  const client = new pg.Client(config)
  // Without a listener, a connection that is cut would end the process.
  client.on('error', () => {})
  await client.connect()
  return {
    processId: async () => (await client.query(PROCESS_ID)).rows[0].id,
    close: () => client.end(),
  }
}
