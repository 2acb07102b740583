import { setTimeout as sleep } from 'node:timers/promises'
import { defineCommand } from 'citty'
import { sql } from 'drizzle-orm'
import { messageOf } from '../generator/errors'
import { parseQuery } from '../runtime/model/queries/parse'
import { postgresTriggers } from '../runtime/server/changes/log/parts'
import { readTriggerStates } from '../runtime/server/changes/log/postgres-catalogue'
import { causesOf } from '../runtime/server/db/failures'
import { listInstalled } from '../runtime/server/db/installation/catalogue'
import type { BrokerPubSub } from '../runtime/server/pubsub/broker'
import { type App, APP_ARGS, inApp } from './app'
import { installationsOf } from './own-tables'

/** Each gives what it has found, or throws what is wrong. None changes anything. */
const CHECKS: Record<string, (app: App) => Promise<string>> = {
  async Config({ generated: { manifest, mutators, queries, warnings } }) {
    const counts = Object.entries({
      collections: manifest.collections,
      mutators,
      'named queries': queries,
    }).map(([what, all]) => `${what}: ${Object.keys(all).length}`)
    return [
      `${manifest.dialect}; ${counts.join(', ')}`,
      ...warnings.map(warning => `\n  ! ${warning}`),
    ].join('')
  },

  async Driver({ backend: { database }, settings, generated }) {
    await database.execute(sql`select 1`)
    const refusal = await database.transact(async () => undefined, true).catch(messageOf)
    if (refusal && (settings.offline || Object.keys(generated.mutators).length)) {
      throw new Error(`Offline writes and mutators cannot work. ${refusal}`)
    }
    return `connected, ${refusal ? 'without' : 'with'} transactions`
  },

  async Tables({ backend: { database, catalog, limits } }) {
    const faults: string[] = []
    for (const collection of catalog.values()) {
      await database
        .select({
          query: parseQuery(collection, {}, limits),
          fields: [...collection.fields.values()],
          take: 1,
        })
        .catch(error => faults.push(`${collection.name} (${reasonOf(error)})`))
    }
    if (faults.length) {
      throw new Error(
        `The database does not match the schema. Run your migrations. These cannot be read: ${faults.join(', ')}`,
      )
    }
    return 'all can be read'
  },

  async Triggers(app) {
    const parts = (await installationsOf(app)).flatMap(({ parts }) => parts)
    const installed = new Set(
      (await listInstalled(app.backend.database, app.backend.manifest.dialect)).map(
        ({ name }) => name,
      ),
    )
    const missing = new Set(
      parts
        .filter(({ name }) => !installed.has(name))
        .map(({ name, collection }) => (collection ? `the triggers of ${collection}` : name)),
    )
    if (!app.settings.changeLog && [...installed].some(name => name.startsWith('_rstore_on_'))) {
      throw new Error(
        'The change log is off, and its triggers go on filling a table that nothing empties. Remove them with the "uninstall" command.',
      )
    }
    if (missing.size) {
      throw new Error(
        `Missing: ${[...missing].join(', ')}. The server makes them when it runs. If its user may not, put the output of the "sql" command in a migration.`,
      )
    }
    if (app.settings.changeLog && app.backend.manifest.dialect === 'postgresql') {
      await checkTriggersFire(app)
    }
    return parts.length ? "the module's own tables and triggers are in place" : 'none are needed'
  },

  async Broker({ settings }) {
    const url = process.env.NUXT_RSTORE_DRIZZLE_PUBSUB_URL || settings.pubsubUrl
    if (!url) {
      return settings.ws && !settings.changeLog
        ? 'none, so realtime reaches the clients of one process'
        : 'none is needed'
    }
    const pubsub = await connect(url)
    const isHeard = await Promise.race([pubsub.ready.then(() => true), sleep(5000, false)]).finally(
      () => pubsub.close(),
    )
    if (!isHeard) {
      throw new Error(
        `A message sent to ${new URL(url).host} did not come back. Is it running, and not behind a pooler?`,
      )
    }
    return `${new URL(url).host} delivers`
  },
}

async function checkTriggersFire({ backend: { database, catalog } }: App): Promise<void> {
  const states = await readTriggerStates(database, await postgresTriggers(database, catalog))
  const faulty = new Set(
    states.filter(({ status }) => status !== 'always').map(({ relation }) => relation),
  )
  if (!faulty.size) return
  throw new Error(
    `The triggers do not fire for every write to: ${[...faulty].join(', ')}. ` +
      'Enable any that you have disabled. The server repairs the rest, or logs how to.',
  )
}

/** Under a subject of its own, so that running servers hear nothing of it. */
async function connect(url: string): Promise<BrokerPubSub> {
  const options = { subject: 'rstore_doctor' }
  if (url.startsWith('redis')) {
    return (await import('../runtime/server/pubsub/redis')).createRedisPubSub(url, options)
  }
  if (url.startsWith('postgres')) {
    return (await import('../runtime/server/pubsub/postgres')).createPostgresPubSub(url, options)
  }
  return (await import('../runtime/server/pubsub/nats')).createNatsPubSub(url, options)
}

function reasonOf(error: unknown): string {
  return (error as Error).name === 'SetupError'
    ? messageOf(error)
    : (causesOf(error).at(-1)?.message ?? messageOf(error))
}

export const doctor = defineCommand({
  meta: {
    name: 'doctor',
    description: 'Checks the config, the driver, the tables, the triggers and the broker',
  },
  args: APP_ARGS,
  run: ({ args }) =>
    inApp(args.cwd, async app => {
      for (const [name, check] of Object.entries(CHECKS)) {
        console.log(
          await check(app).then(
            finding => `✓ ${name}: ${finding}`,
            error => {
              process.exitCode = 1
              return `✗ ${name}: ${reasonOf(error)}`
            },
          ),
        )
      }
    }),
})
