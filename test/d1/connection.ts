import { drizzle } from 'drizzle-orm/d1'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'

/** A new, empty D1 database in workerd, which enforces Cloudflare's limits, and the worker that has it. */
export async function d1(worker = { modules: true, script: 'export default {}' }) {
  // Without `cf: false`, Miniflare would call home.
  const runtime = new Miniflare(
    convertV4MiniflareOptions({ ...worker, d1Databases: ['DB'], cf: false, host: '127.0.0.1' }),
  )
  const client = await runtime.getD1Database('DB')
  const url = (await runtime.ready).origin
  return {
    dialect: 'sqlite',
    lacksTransactions: true,
    hasOnlyBatches: true,
    isInWorker: true,
    url,
    db: drizzle(client, { casing: 'snake_case' }),
    run: statement => client.prepare(statement).run(),
    close: () => runtime.dispose(),
  }
}
