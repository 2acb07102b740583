import { setTimeout as sleep } from 'node:timers/promises'
import { pubsubUrlOf } from '../../../generator/host/deployment'
import { findInPackage } from '../../../generator/project/resolution/resolver'
import type { BrokerOptions, BrokerPubSub } from '../../../runtime/server/pubsub/broker'
import { failure, type Patient, type Report } from '../check'
import { connectWith, poolsTransactions } from '../pooling'

interface Broker {
  schemes: RegExp
  /** The package that the app has to install. */
  client: string
  load: () => Promise<(url: string, options: BrokerOptions) => BrokerPubSub>
}

const BROKERS: Broker[] = [
  {
    schemes: /^rediss?:/,
    client: 'redis',
    load: async () => (await import('../../../runtime/server/pubsub/redis')).createRedisPubSub,
  },
  {
    schemes: /^(?:nats|tls):/,
    client: '@nats-io/transport-node',
    load: async () => (await import('../../../runtime/server/pubsub/nats')).createNatsPubSub,
  },
  {
    schemes: /^postgres(?:ql)?:/,
    client: 'pg',
    load: async () =>
      (await import('../../../runtime/server/pubsub/postgres')).createPostgresPubSub,
  },
]

/** Milliseconds that the broker gets to deliver a message. */
const BROKER_TIMEOUT = 5000

export async function checkBroker(app: Patient): Promise<Report> {
  const { settings, project } = app
  const url = pubsubUrlOf(app)
  if (!url) {
    const reliesOnPubSub = settings.ws && !settings.changeLog
    if (!reliesOnPubSub) return { text: 'none is needed' }
    if (settings.pubsubUrl === '') return { text: 'set up at run time, and not checked' }
    return { text: 'none, so realtime reaches the clients of one process' }
  }

  const broker = BROKERS.find(({ schemes }) => schemes.test(url))
  if (!broker) return failure('Its URL has to start with redis://, nats:// or postgres://.')
  if (!findInPackage(broker.client, `${project.rootDir}/package.json`)) {
    return failure('Its client is not installed. Run this, and build again:', [
      `npm install ${broker.client}`,
    ])
  }

  // The URL may hold a password, so only its host is shown.
  const { host } = new URL(url)
  // Such a pooler does give a connection its own messages, so a round trip would not show it.
  const isPooled =
    broker.client === 'pg' &&
    (await poolsTransactions(() => connectWith({ connectionString: url })))
  if (isPooled) return reportPooled(host, !!settings.changeLog)

  const createPubSub = await broker.load()
  // The check has a subject of its own, so that running servers do not receive its message.
  const isDelivered = await deliversInTime(createPubSub(url, { subject: 'rstore_doctor' }))
  if (isDelivered) return { text: `${host} delivers` }
  return failure(
    `A message sent to ${host} did not come back. Start the broker, or correct its URL in ` +
      'rstoreDrizzle.pubsubUrl or NUXT_RSTORE_DRIZZLE_PUBSUB_URL.',
  )
}

function reportPooled(host: string, hasChangeLog: boolean): Report {
  const text =
    `${host} is a pooler in transaction mode, through which LISTEN misses messages. ` +
    "Give pub/sub the database's direct URL."
  if (!hasChangeLog) return failure(text)
  return { text: 'the change log carries the changes without it', warnings: [{ text }] }
}

/** A pub/sub is ready when a message of its own has come back. This closes the connection. */
async function deliversInTime(pubsub: BrokerPubSub): Promise<boolean> {
  try {
    return await Promise.race([pubsub.ready.then(() => true), sleep(BROKER_TIMEOUT, false)])
  } finally {
    await pubsub.close()
  }
}
