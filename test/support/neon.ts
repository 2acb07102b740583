/** Stands for Neon's HTTP proxy in front of a local PostgreSQL, so that Neon's own driver can be used. */
import { neon, neonConfig } from '@neondatabase/serverless'
import type { Pool } from 'pg'

const AS_TEXT = { getTypeParser: () => text => text }
/** The name of a database is its position here. */
const pools: Pool[] = []

/** A request is one statement, or a list of them that runs as one transaction. */
neonConfig.fetchFunction = async (_url, { headers, body }) => {
  const { queries, ...single } = JSON.parse(body)
  const { pathname } = new URL(headers['Neon-Connection-String'])
  const client = await pools[pathname.slice(1)].connect()

  async function run({ query, params }) {
    const config = { text: query, values: params, rowMode: 'array', types: AS_TEXT }
    const { command, rowCount, rows, fields } = await client.query(config)
    return { command, rowCount, rows, fields }
  }

  try {
    if (!queries) return Response.json(await run(single))

    await client.query('begin')
    const results = []
    for (const query of queries) results.push(await run(query))
    await client.query('commit')
    return Response.json({ results })
  } catch (error) {
    if (queries) await client.query('rollback')
    return Response.json({ ...error, message: error.message }, { status: 400 })
  } finally {
    client.release()
  }
}

export function neonClientFor(pool: Pool) {
  return neon(`postgres://user:password@neon.test/${pools.push(pool) - 1}`)
}
