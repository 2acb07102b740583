// Another program that writes to the database. It runs one statement once, or with `perSecond` for
// `seconds`, each time with the next number from `first` to `last` in place of the question mark.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'

const [{ url, sql, perSecond, seconds, first = 0, last = 0 }] = await once(process, 'message')

async function connect() {
  if (url.startsWith('postgres')) {
    const { Pool } = await import('pg')
    const pool = new Pool({ connectionString: url, options: '-c synchronous_commit=off' })
    return statement => pool.query(statement)
  }
  if (url.startsWith('mysql')) {
    const pool = (await import('mysql2/promise')).createPool(url)
    return statement => pool.query(statement)
  }
  const { default: Sqlite } = await import('better-sqlite3')
  const sqlite = new Sqlite(url.slice('file:'.length), { timeout: 30_000 })
  sqlite.exec('pragma synchronous = off')
  return statement => sqlite.exec(statement)
}

const run = await connect()
let count = 0
const runNext = () => run(sql.replace('?', first + (count++ % (last - first + 1))))

async function writeSteadily(start) {
  while (Date.now() - start < seconds * 1000) {
    const isAhead = count > ((Date.now() - start) * perSecond) / 1000
    await (isAhead ? sleep(2) : runNext())
  }
}

const start = Date.now()
await (perSecond ? Promise.all(Array.from({ length: 8 }, () => writeSteadily(start))) : runNext())
process.send(count, () => process.exit())
