import { setTimeout as sleep } from 'node:timers/promises'
import { defineCommand } from 'citty'
import { sql } from 'drizzle-orm'
import { messageOf } from '../generator/errors'
import { parseQuery } from '../runtime/model/queries/parse'
import { postgresTriggers } from '../runtime/server/changes/log/parts'
import { readTriggerStates } from '../runtime/server/changes/log/postgres-catalogue'
import { causesOf } from '../runtime/server/db/failures'
import { type Installed, listInstalled } from '../runtime/server/db/installation/catalogue'
import { obsoleteAmong, type Part } from '../runtime/server/db/installation/installer'
import type { BrokerPubSub } from '../runtime/server/pubsub/broker'
import { type App, APP_ARGS, inApp } from './app'
import { installationsOf } from './own-tables'

/** Returns what it has found, or throws what is wrong. A check changes nothing. */
type Check = (app: App) => Promise<string>

const CHECKS: Record<string, Check> = {
  Config: checkConfig,
  Driver: checkDriver,
  Tables: checkTables,
  Triggers: checkTriggers,
  Broker: checkBroker,
}

const INSTALL_ADVICE =
  'The server makes them when it runs. ' +
  'If its user may not, put the output of the "sql" command in a migration.'

/** Milliseconds that the broker gets to deliver a message. */
const BROKER_TIMEOUT = 5000

export const doctor = defineCommand({
  meta: {
    name: 'doctor',
    description: 'Checks the config, the driver, the tables, the triggers and the broker',
  },
  args: APP_ARGS,
  run: ({ args }) => inApp(args.cwd, runChecks),
})

async function runChecks(app: App): Promise<void> {
  for (const [name, check] of Object.entries(CHECKS)) {
    try {
      const finding = await check(app)
      console.log(`✓ ${name}: ${finding}`)
    } catch (error) {
      process.exitCode = 1
      console.log(`✗ ${name}: ${reasonOf(error)}`)
    }
  }
}

async function checkConfig({ generated }: App): Promise<string> {
  const { manifest, mutators, queries, warnings } = generated
  const counts = [
    `collections: ${Object.keys(manifest.collections).length}`,
    `mutators: ${Object.keys(mutators).length}`,
    `named queries: ${Object.keys(queries).length}`,
  ]
  const summary = `${manifest.dialect}; ${counts.join(', ')}`
  const warningLines = warnings.map(warning => `  ! ${warning}`)
  return [summary, ...warningLines].join('\n')
}

async function checkDriver({ backend: { database }, settings, generated }: App): Promise<string> {
  await database.execute(sql`select 1`)

  const isSerializable = true
  const refusal = await database.transact(async () => undefined, isSerializable).catch(messageOf)
  if (!refusal) return 'connected, with transactions'

  const needsTransactions = settings.offline || Object.keys(generated.mutators).length > 0
  if (needsTransactions) throw new Error(`Offline writes and mutators cannot work. ${refusal}`)
  return 'connected, without transactions'
}

async function checkTables({ backend: { database, catalog, limits } }: App): Promise<string> {
  const unreadable: string[] = []
  for (const collection of catalog.values()) {
    const query = parseQuery(collection, {}, limits)
    const fields = [...collection.fields.values()]
    try {
      await database.select({ query, fields, take: 1 })
    } catch (error) {
      unreadable.push(`${collection.name} (${reasonOf(error)})`)
    }
  }

  if (unreadable.length) {
    throw new Error(
      'The database does not match the schema. Run your migrations. ' +
        `These cannot be read: ${unreadable.join(', ')}`,
    )
  }
  return 'all can be read'
}

async function checkTriggers(app: App): Promise<string> {
  const { database, manifest } = app.backend
  const { changeLog } = app.settings
  const installations = await installationsOf(app)
  const parts = installations.flatMap(installation => installation.parts)
  const installed = await listInstalled(database, manifest.dialect)

  const hasLogTriggers = installed.some(({ name }) => /^_rstore_(?:on|values)_/.test(name))
  if (hasLogTriggers && !changeLog) {
    throw new Error(
      'The change log is off, and its triggers go on filling a table that nothing empties. ' +
        'Remove them with the "uninstall" command.',
    )
  }

  const installedNames = new Set(installed.map(({ name }) => name))
  const absent = parts.filter(({ name }) => !installedNames.has(name))
  const missing = absent
    .filter(({ isOptional }) => !isOptional)
    .map(({ name, collection }) => (collection ? `the triggers of ${collection}` : name))
  if (missing.length) {
    throw new Error(`Missing: ${listOnce(missing)}. ${INSTALL_ADVICE}`)
  }

  if (changeLog && manifest.dialect === 'postgresql') await checkTriggersFire(app)
  if (!parts.length) return 'none are needed'

  const obsolete = installations.flatMap(installation => obsoleteAmong(installed, installation))
  const summary = absent.length
    ? 'all that the module needs is in place'
    : "the module's own tables and triggers are in place"
  return [summary, ...warnOfAbsent(absent), ...warnOfObsolete(obsolete)].join('\n')
}

/** The optional parts are those that record values. */
function warnOfAbsent(optional: Part[]): string[] {
  if (!optional.length) return []

  const collections = listOnce(optional.map(({ collection }) => collection ?? 'any collection'))
  return [
    `  ! The triggers that record values are missing or out of date for ${collections}, so a ` +
      `write made elsewhere may have more clients refetch than it concerns. ${INSTALL_ADVICE}`,
  ]
}

function warnOfObsolete(obsolete: Installed[]): string[] {
  const removals = obsolete
    .map(({ removal }) => removal)
    .filter(removal => removal.startsWith('drop trigger'))
  if (!removals.length) return []

  return [
    '  ! Some triggers are left from another schema. The server removes them when it starts. ' +
      'If its user may not, put these statements in a migration:',
    ...removals.map(removal => `    ${removal};`),
  ]
}

/** On PostgreSQL, a trigger can exist and yet be disabled, or be skipped for replicated writes. */
async function checkTriggersFire({ backend: { database, catalog } }: App): Promise<void> {
  const triggers = await postgresTriggers(database, catalog)
  const states = await readTriggerStates(database, triggers)
  const faulty = states.filter(({ status }) => status !== 'always').map(({ relation }) => relation)
  if (!faulty.length) return

  throw new Error(
    `The triggers do not fire for every write to: ${listOnce(faulty)}. ` +
      'Enable any that you have disabled. The server repairs the rest. ' +
      'If its user may not, put the output of the "sql" command in a migration.',
  )
}

async function checkBroker({ settings }: App): Promise<string> {
  const url = process.env.NUXT_RSTORE_DRIZZLE_PUBSUB_URL || settings.pubsubUrl
  if (!url) {
    const reliesOnPubSub = settings.ws && !settings.changeLog
    if (reliesOnPubSub) return 'none, so realtime reaches the clients of one process'
    return 'none is needed'
  }

  const isDelivered = await deliversInTime(await connectBroker(url))
  const { host } = new URL(url)
  if (!isDelivered) {
    throw new Error(
      `A message sent to ${host} did not come back. Is it running, and not behind a pooler?`,
    )
  }
  return `${host} delivers`
}

/** A pub/sub is ready when a message of its own has come back. This closes the connection. */
async function deliversInTime(pubsub: BrokerPubSub): Promise<boolean> {
  try {
    return await Promise.race([pubsub.ready.then(() => true), sleep(BROKER_TIMEOUT, false)])
  } finally {
    await pubsub.close()
  }
}

async function connectBroker(url: string): Promise<BrokerPubSub> {
  // The check has a subject of its own, so that running servers do not receive its message.
  const options = { subject: 'rstore_doctor' }

  if (url.startsWith('redis')) {
    const { createRedisPubSub } = await import('../runtime/server/pubsub/redis')
    return createRedisPubSub(url, options)
  }
  if (url.startsWith('postgres')) {
    const { createPostgresPubSub } = await import('../runtime/server/pubsub/postgres')
    return createPostgresPubSub(url, options)
  }
  const { createNatsPubSub } = await import('../runtime/server/pubsub/nats')
  return createNatsPubSub(url, options)
}

/** A setup error's own message says what to do. For any other error, the root cause says most. */
function reasonOf(error: unknown): string {
  if ((error as Error).name === 'SetupError') return messageOf(error)

  const rootCause = causesOf(error).at(-1)
  return rootCause?.message ?? messageOf(error)
}

/** Lists names with commas, without repeats. */
function listOnce(names: string[]): string {
  return [...new Set(names)].join(', ')
}
