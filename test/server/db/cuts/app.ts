/**
 * A server process whose connections are cut. It reaches its database through a proxy of its own,
 * and prints what has happened as JSON. Arguments: a name in `DRIVERS`, the database's URL, and
 * `bare` to leave the module out.
 */
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'drizzle-orm'
import { createBackend } from '../../../../src/runtime/server/backend'
import { log } from '../../../../src/runtime/server/log'

const [driver, directUrl, mode] = process.argv.slice(2)
const isMysql = directUrl.startsWith('mysql')
const outcome = { steps: {}, logged: [], heardByApp: 0 }

const onPg = async client => (await import('drizzle-orm/node-postgres')).drizzle({ client })
const onMysql = async client => (await import('drizzle-orm/mysql2')).drizzle({ client })
const pgPool = async connectionString => new (await import('pg')).Pool({ connectionString })

async function pgClient(connectionString) {
  const client = new (await import('pg')).Client({ connectionString })
  await client.connect()
  return client
}

const DRIVERS = {
  'pg pool': async url => onPg(await pgPool(url)),
  'pg pool with a listener': async url =>
    onPg((await pgPool(url)).on('error', () => outcome.heardByApp++)),
  'pg pools with replicas': async url =>
    (await import('drizzle-orm/pg-core')).withReplicas(await onPg(await pgPool(url)), [
      await onPg(await pgPool(url)),
    ]),
  'pg client': async url => onPg(await pgClient(url)),
  'postgres.js': async url => (await import('drizzle-orm/postgres-js')).drizzle(url),
  "Drizzle's own client": async url => (await import('drizzle-orm-next/postgres')).drizzle(url),
  'mysql2 pool': async url => onMysql((await import('mysql2/promise')).createPool(url)),
  'mysql2 pool with callbacks': async url => onMysql((await import('mysql2')).createPool(url)),
  'mysql2 connection': async url =>
    onMysql(await (await import('mysql2/promise')).createConnection(url)),
  'mysql2 connection with callbacks': async url =>
    onMysql((await import('mysql2')).createConnection(url)),
}

/** The sockets between the driver and the proxy. */
const sockets = new Set()

async function startProxy() {
  const { hostname, port } = new URL(directUrl)
  const proxy = createServer(socket => {
    const upstream = connect(Number(port || (isMysql ? 3306 : 5432)), hostname)
    sockets.add(socket)
    socket.pipe(upstream).pipe(socket)
    upstream.on('error', () => socket.destroy())
    socket.on('error', () => {}).on('close', () => [sockets.delete(socket), upstream.destroy()])
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  return Object.assign(new URL(directUrl), { host: `127.0.0.1:${proxy.address().port}` }).href
}

async function idOf(db) {
  const id = isMysql ? sql`connection_id()` : sql`pg_backend_pid()`
  const [row] = await db.select({ id }).from(sql`(select 1) as one`)
  return Number(row.id)
}

async function kill(id) {
  const admin = isMysql
    ? await (await import('mysql2/promise')).createConnection(directUrl)
    : await pgClient(directUrl)
  await admin.query(isMysql ? `kill ${id}` : `select pg_terminate_backend(${id})`)
  await admin.end()
}

const CUTS = {
  killed: kill,
  closed: () => sockets.forEach(socket => socket.end()),
  reset: () => sockets.forEach(socket => socket.resetAndDestroy()),
}

/** Cuts the connection that `db` uses, while it is idle, and lets the driver notice. */
async function cut(how, db) {
  const id = await idOf(db)
  const closings = [...sockets].map(socket => new Promise(done => socket.once('close', done)))
  await CUTS[how](id)
  await Promise.race(closings)
  await sleep(100)
}

const settled = promise =>
  promise.then(
    () => 'ok',
    error => error.message,
  )

const db = await DRIVERS[driver](await startProxy())
// The app has opened a connection before the module sees the instance.
await idOf(db)

if (mode === 'bare') {
  await cut('killed', db)
  process.exit(0)
}

log.warn = message => outcome.logged.push(message)
const { database } = createBackend({
  manifest: { dialect: isMysql ? 'mysql' : 'postgresql', collections: {} },
  tables: {},
  dialect: isMysql
    ? (await import('../../../../src/runtime/server/db/mysql/dialect')).mysql
    : (await import('../../../../src/runtime/server/db/postgresql/dialect')).postgresql,
  useDrizzle: () => db,
})
const request = () => settled(database.query({ one: sql`1` }, sql`(select 1) as one`))

if (mode === 'at start') await database.watchConnections()
else await request()

const isSingle = /pg client|connection/.test(driver)
for (const how of isSingle ? ['killed'] : Object.keys(CUTS)) {
  await cut(how, db)
  outcome.steps[how] = await request()
  if (isSingle) break

  const transaction = database.transact(async (inside, tx) => {
    await cut(how, tx)
    await inside.execute(sql`select 1`)
  }, false)
  const hasFailed = (await settled(transaction)) !== 'ok'
  outcome.steps[`${how} in a transaction`] = hasFailed ? await request() : 'committed'
}

// A driver may still have an error to emit.
await sleep(100)
process.stdout.write(JSON.stringify(outcome), () => process.exit(0))
