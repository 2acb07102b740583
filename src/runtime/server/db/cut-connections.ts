/**
 * Keeps a connection that is cut from ending the process. node-postgres and mysql2 report the cut
 * as an `error` event, which Node throws if nothing listens. postgres.js and Drizzle's own client
 * emit no events, and reconnect by themselves.
 *
 * The driver is told by its shape, so that Neon's WebSocket pool counts as node-postgres. This file
 * leans on internals: Drizzle's `$client`, `$primary` and `$replicas`, and the lists in which the
 * pools keep the connections that they have opened before they are watched.
 */
import { log } from '../log'
import { causesOf } from './failures'

interface Instance {
  $client?: unknown
  $primary?: Instance
  $replicas?: Instance[]
}

interface Emitter {
  on: (event: 'error', listener: (error: Error, connection?: Emitter) => void) => unknown
  prependListener: (event: 'acquire', listener: (connection: Emitter) => void) => unknown
}

interface Pool extends Emitter {
  /** node-postgres. */
  _clients?: Emitter[]
  /** mysql2 with callbacks, and the pool that its form with promises wraps. */
  _allConnections?: { toArray: () => Emitter[] }
  pool?: Pool
}

const POOL_ADVICE = 'The pool opens another when it needs one.'
const SINGLE_ADVICE =
  'It is a single connection, which cannot reconnect. Restart the server, and give Drizzle ' +
  'a pool: `new Pool()` of node-postgres, or `createPool()` of mysql2.'

/** What node-postgres and mysql2 say when they are given a statement after a cut. */
const IS_CLOSED =
  /encountered a connection error and is not queryable|connection is in closed state/

/** The instances, pools and connections that have been seen. Instances may share a pool. */
const watched = new WeakSet<object>()
/** A driver may report one cut several times. */
const reported = new WeakSet<object>()

/** Listens for cuts on the connections of a Drizzle instance, beside the app's own listeners. */
export function watchConnections(db: unknown): void {
  if (!db || !isFirstSight(db)) return

  const { $primary = db as Instance, $replicas = [] } = db as Instance
  for (const { $client } of [$primary, ...$replicas]) {
    if (!isEmitter($client)) continue
    if (isPool($client)) watchPool($client)
    else watchConnection($client, SINGLE_ADVICE)
  }
}

/** An error that names the cure, if a statement has failed since its only connection is gone. */
export function lostConnectionError(db: unknown, error: unknown): Error | undefined {
  const client = (db as Instance | undefined)?.$client
  if (!isEmitter(client) || isPool(client)) return undefined

  const cause = causesOf(error).find(({ message }) => IS_CLOSED.test(message))
  return cause && new Error(`The connection to the database is closed. ${SINGLE_ADVICE}`, { cause })
}

/** A pool does not listen to a connection that it has lent out, or only for its first error. */
function watchPool(pool: Pool): void {
  if (!isFirstSight(pool)) return

  pool.on('error', (error, connection) => report(connection ?? error, error, POOL_ADVICE))
  // With `on`, a listener to this event would switch off `poolQueryViaFetch` in Neon's pool.
  pool.prependListener('acquire', connection => watchConnection(connection, POOL_ADVICE))

  const open = pool._clients ?? (pool.pool ?? pool)._allConnections?.toArray() ?? []
  for (const connection of open) watchConnection(connection, POOL_ADVICE)
}

function watchConnection(connection: Emitter, advice: string): void {
  if (isFirstSight(connection)) connection.on('error', error => report(connection, error, advice))
}

function report(connection: object, { message }: Error, advice: string): void {
  if (reported.has(connection)) return
  reported.add(connection)
  log.warn(`A connection to the database was cut (${message}). ${advice}`)
}

function isFirstSight(object: object): boolean {
  if (watched.has(object)) return false
  watched.add(object)
  return true
}

function isEmitter(client: unknown): client is Emitter {
  const { on, prependListener }: Partial<Emitter> = Object(client)
  return typeof on === 'function' && typeof prependListener === 'function'
}

function isPool(client: Emitter): boolean {
  const { totalCount, getConnection } = client as { totalCount?: unknown; getConnection?: unknown }
  return totalCount !== undefined || getConnection !== undefined
}
