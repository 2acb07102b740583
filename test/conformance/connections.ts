import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'

/**
 * A new, empty database on each driver. `db` is for the test, `appDb` for the module if it is another instance, and
 * `run` takes one statement. Each driver is imported only when it is used, and no instance gets a `schema`.
 */
const config = client => ({ client, casing: 'snake_case' })

/** Drizzle's modules for `libsql`, `nodePostgres` and `mysqlPool`. */
export const DRIVERS = { sqlite: 'libsql', postgresql: 'node-postgres', mysql: 'mysql2' }

const importFromDrizzle1 = driver => import(`drizzle-orm-next/${driver}`)

function inFolder(open) {
  return async () => {
    const folder = mkdtempSync(join(tmpdir(), 'store-'))
    const connection = await open(join(folder, 'test.db'))
    for (const pragma of ['journal_mode = wal', 'synchronous = off', 'foreign_keys = on']) {
      await connection.run(`pragma ${pragma}`)
    }
    return {
      dialect: 'sqlite',
      url: `file:${join(folder, 'test.db')}`,
      ...connection,
      close: async () => [await connection.close(), rmSync(folder, { recursive: true })],
    }
  }
}

export const libsql = inFolder(async file => {
  const client = (await import('@libsql/client')).createClient({ url: `file:${file}` })
  return {
    db: (await import('drizzle-orm/libsql')).drizzle(config(client)),
    run: statement => client.execute(statement),
    close: () => client.close(),
  }
})

async function openBetterSqlite(file) {
  const client = new (await import('better-sqlite3')).default(file)
  const { drizzle } = await import('drizzle-orm/sqlite-proxy')
  const codecs =
    IS_DRIZZLE_1 && (await importFromDrizzle1('better-sqlite3/codecs')).betterSQLite3Codecs
  function proxy(maxParams = Infinity) {
    async function execute(method, text, params) {
      if (params.length > maxParams) {
        throw new Error('D1_ERROR: too many SQL variables at offset 213: SQLITE_ERROR')
      }
      const statement = client.prepare(text)
      return method === 'run'
        ? statement.run(params)
        : statement.raw()[method === 'get' ? 'get' : 'all'](params)
    }
    return IS_DRIZZLE_1
      ? drizzle(
          Object.fromEntries(
            ['all', 'get', 'run'].map(method => [
              method,
              (text, params) => execute(method, text, params),
            ]),
          ),
          { codecs },
        )
      : drizzle(
          async (text, params, method) => ({ rows: await execute(method, text, params) }),
          undefined,
          config(),
        )
  }
  return { client, proxy, run: statement => client.exec(statement), close: () => client.close() }
}

// The tests' own transactions are asynchronous, so they go through the proxy.
export const betterSqlite3 = inFolder(async file => {
  const { client, proxy, ...rest } = await openBetterSqlite(file)
  return {
    ...rest,
    db: proxy(),
    appDb: (await import('drizzle-orm/better-sqlite3')).drizzle(config(client)),
  }
})

/** Only Drizzle 1.0 has this driver. */
export const nodeSqlite = inFolder(async file => {
  const { proxy, run, close } = await openBetterSqlite(file)
  const client = new (await import('node:sqlite')).DatabaseSync(file)
  client.exec('pragma synchronous = off')
  return {
    run,
    db: proxy(),
    appDb: (await importFromDrizzle1('node-sqlite')).drizzle({ client }),
    close: () => [client.close(), close()],
  }
})

/** Like D1, it refuses to begin a transaction, and takes 100 parameters. Unlike D1, it has no batches either. */
export const sqliteProxy = inFolder(async file => {
  const { proxy, run, close } = await openBetterSqlite(file)
  return {
    run,
    close,
    db: proxy(),
    appDb: Object.assign(proxy(100), {
      transaction: () => Promise.reject(new Error('No transactions here.')),
    }),
  }
})

/** Like D1, it has atomic batches and no transactions. */
export const sqliteBatches = inFolder(async file => {
  const { client, proxy, run, close } = await openBetterSqlite(file)
  function execute({ sql, params, method }) {
    const statement = client.prepare(sql)
    if (!statement.reader) return { rows: [statement.run(params)] }
    return { rows: statement.raw()[method === 'get' ? 'get' : 'all'](params) }
  }
  const appDb = (await import('drizzle-orm/sqlite-proxy')).drizzle(
    async (sql, params, method) => execute({ sql, params, method }),
    async statements => client.transaction(() => statements.map(execute))(),
    config(),
  )
  return { run, close, db: proxy(), appDb, hasOnlyBatches: true }
})

/** The files of an empty PGlite database. Loading them takes a third of the time that making them does. */
let blankPglite

export async function pglite() {
  const { vector } = await import('@electric-sql/pglite-pgvector')
  const client = await (
    await import('@electric-sql/pglite')
  ).PGlite.create({ extensions: { vector }, loadDataDir: blankPglite })
  await client.exec('create extension if not exists vector')
  blankPglite ??= await client.dumpDataDir('none')
  return {
    dialect: 'postgresql',
    hasVectors: true,
    db: (await import('drizzle-orm/pglite')).drizzle(config(client)),
    run: statement => client.exec(statement),
    close: () => client.close(),
  }
}

/** Makes a database of its own on a server, and drops it at the end. */
function onServer(dialect, administer, open) {
  return async serverUrl => {
    const name = `store_test_${randomUUID().replaceAll('-', '')}`
    await administer(
      serverUrl,
      `create database ${name}${dialect === 'mysql' ? ' character set utf8mb4' : ''}`,
    )
    const url = Object.assign(new URL(serverUrl), { pathname: name }).href
    const connection = await open(url)
    return {
      dialect,
      url,
      ...connection,
      close: async () => [
        await connection.close(),
        await administer(serverUrl, `drop database ${name}`),
      ],
    }
  }
}

async function administerPostgres(connectionString, statement) {
  const client = new (await import('pg')).Client({ connectionString })
  await client.connect()
  await client.query(statement).finally(() => client.end())
}

async function openNodePostgres(connectionString) {
  const client = new (await import('pg')).Pool({
    connectionString,
    options: '-c synchronous_commit=off -c timezone=Asia/Kolkata',
  })
  return {
    client,
    db: (await import('drizzle-orm/node-postgres')).drizzle(config(client)),
    run: statement => client.query(statement),
    close: () => client.end(),
  }
}

export const nodePostgres = onServer('postgresql', administerPostgres, openNodePostgres)

export const postgresJs = onServer('postgresql', administerPostgres, async url => {
  const client = (await import('postgres')).default(url, {
    onnotice: () => {},
    connection: { synchronous_commit: 'off' },
  })
  return {
    db: (await import('drizzle-orm/postgres-js')).drizzle(config(client)),
    run: statement => client.unsafe(statement),
    close: () => client.end(),
  }
})

/** Drizzle 1.0's own client. */
export const drizzlePostgres = onServer('postgresql', administerPostgres, async url => {
  const connection = await openNodePostgres(url)
  const appDb = (await importFromDrizzle1('postgres')).drizzle(url)
  return {
    ...connection,
    appDb,
    close: () => Promise.all([connection.close(), appDb.$client.end()]),
  }
})

/** Neon's own driver over HTTP, which has atomic batches and no transactions. */
export const neonHttp = onServer('postgresql', administerPostgres, async url => {
  const connection = await openNodePostgres(url)
  const client = (await import('../support/neon')).neonClientFor(connection.client)
  const appDb = (await import('drizzle-orm/neon-http')).drizzle(config(client))
  return { ...connection, appDb, hasOnlyBatches: true }
})

/** One statement at a time, with neither transactions nor batches. Dates stay text, as Drizzle's own drivers leave them. */
export async function pgProxy() {
  const connection = await pglite()
  const parsers = Object.fromEntries(
    [1082, 1114, 1184, 1186, 1231, 1115, 1185, 1187, 1182].map(type => [type, text => text]),
  )
  const appDb = (await import('drizzle-orm/pg-proxy')).drizzle(
    (text, params, method) =>
      connection.db.$client.query(text, params, {
        rowMode: method === 'all' ? 'array' : 'object',
        parsers,
      }),
    config(),
  )
  return { ...connection, appDb }
}

async function administerMysql(url, statement) {
  const client = await (await import('mysql2/promise')).createConnection(url)
  await client.query(statement).finally(() => client.end())
}

function onMysql(makeAppDb) {
  return onServer('mysql', administerMysql, async uri => {
    const mysql = await import('mysql2/promise')
    const { drizzle } = await import('drizzle-orm/mysql2')
    // The tests read exactly. The app's own connections are as most people make them, and round large numbers.
    const client = mysql.createPool({ uri, supportBigNumbers: true, timezone: 'Z' })
    const own = await makeAppDb.connect(mysql, { uri, timezone: '-08:00' })
    const appDb = await (makeAppDb.wrap ?? (client => drizzle(config(client))))(own)
    return {
      db: drizzle(config(client)),
      appDb,
      run: statement => client.query(statement),
      close: () => Promise.all([client.end(), own.end()]),
    }
  })
}

export const mysqlPool = onMysql({ connect: (mysql, options) => mysql.createPool(options) })
export const mysqlConnection = onMysql({
  connect: (mysql, options) => mysql.createConnection(options),
})
export const mysqlProxy = onMysql({
  connect: (mysql, options) => mysql.createPool({ ...options, dateStrings: true }),
  wrap: async pool =>
    (await import('drizzle-orm/mysql-proxy')).drizzle(async (sql, params, method) => {
      const result = await pool.query({ sql, rowsAsArray: method === 'all' }, params)
      return { rows: method === 'all' ? result[0] : result }
    }, config()),
})
