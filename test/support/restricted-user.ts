import { randomUUID } from 'node:crypto'
import { onTestFinished } from 'vitest'

/** A Drizzle instance whose user may read and write the rows of all present tables, and may not change the schema. */
export function connectRestricted(connection) {
  const user = `store_test_${randomUUID().slice(0, 8)}`
  return { postgresql: onPostgres, mysql: onMysql }[connection.dialect](connection, user)
}

async function onPostgres({ url, run }, user) {
  await run(`create role ${user}; grant usage on schema public, work to ${user};
    grant select, insert, update, delete on all tables in schema public, work to ${user}`)
  const { Pool } = await import('pg')
  const client = new Pool({ connectionString: url, options: `-c role=${user}` })
  onTestFinished(() => client.end().then(() => run(`drop owned by ${user}; drop role ${user}`)))
  return (await import('drizzle-orm/node-postgres')).drizzle({ client, casing: 'snake_case' })
}

async function onMysql({ url, run }, user) {
  const [[{ host, isMariaDb }]] = await run(
    `select substring_index(user(), '@', -1) as host, version() like '%MariaDB%' as isMariaDb`,
  )
  const account = `'${user}'@'${host}'`
  // MySQL lists triggers only for a user with this right. Its binary log still refuses new ones.
  const rights = `select, insert, update, delete${isMariaDb ? '' : ', trigger'}`
  // MySQL 8 would want TLS for a password. The user has rights only on the test's own database.
  await run(`create user ${account}`)
  await run(`grant ${rights} on ${new URL(url).pathname.slice(1)}.* to ${account}`)

  const { createPool } = await import('mysql2/promise')
  const client = createPool(Object.assign(new URL(url), { username: user, password: '' }).href)
  onTestFinished(() => client.end().then(() => run(`drop user ${account}`)))
  return (await import('drizzle-orm/mysql2')).drizzle({ client, casing: 'snake_case' })
}
