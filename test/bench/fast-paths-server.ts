// The server that fast-paths.ts measures: `handleRequest` behind Node's HTTP server, on 1,000 posts.
import { createServer } from 'node:http'
import { createBackend } from '../../src/runtime/server/backend'
import { handleRequest } from '../../src/runtime/server/http/routes'
import { createMemoryPubSub } from '../../src/runtime/server/pubsub/pubsub'
import { libsql, nodePostgres } from '../conformance/connections'
import { backendOptions } from '../support/schema'
import * as postgresqlSchema from './app/server/postgresql/schema'
import * as sqliteSchema from './app/server/sqlite/schema'

const DATABASES = {
  libsql: { open: libsql, schema: sqliteSchema, key: 'integer', date: 'integer' },
  PostgreSQL: {
    open: () => nodePostgres(process.env.TEST_POSTGRES_URL),
    schema: postgresqlSchema,
    key: 'serial',
    date: 'timestamp',
  },
}

const { open, schema, key, date } = DATABASES[process.argv[2]]
const { dialect, db, run, close } = await open()

await run(`create table posts (
  id ${key} primary key,
  author_id integer not null,
  title text not null,
  views integer not null default 0,
  published boolean not null default false,
  created_at ${date} not null
)`)
await db
  .insert(schema.posts)
  .values(Array.from({ length: 1000 }, (_, count) => ({ authorId: 1, title: `Post ${count}` })))

const backend = createBackend({
  ...backendOptions(dialect, schema, db),
  limits: {},
  pubsub: createMemoryPubSub(),
})

/** A web stream would add to each write what the module's handler for Nitro avoids too. */
function readerOf(request) {
  const chunks = request[Symbol.asyncIterator]()
  return { read: () => chunks.next(), cancel: async () => {} }
}

const server = createServer(async (request, response) => {
  const { status, headers, body } = await handleRequest(backend, {
    method: request.method,
    base: '',
    path: request.url.slice(1),
    header: name => request.headers[name],
    body: () => readerOf(request),
    event: request,
  })
  response.writeHead(status, headers).end(body)
})

server.listen(0, '127.0.0.1', () => process.send(server.address().port))

process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send(user + system)
})

process.on('disconnect', async () => {
  await close()
  process.exit()
})
