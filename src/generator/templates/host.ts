import { createJiti } from 'jiti'
import type { Settings } from '../options'
import { describeHost, isCloudflareWorker } from '../presets'
import { lines, literal } from './syntax'

/** What the server is built for. */
interface Host {
  /** Nitro's preset. */
  preset: string
  /** The app's root folder, from which its packages are looked up. */
  rootDir: string
}

/** `file` is in the runtime's `server/pubsub`, and exports `adapter`. */
const BROKERS = [
  { schemes: ['redis', 'rediss'], client: 'redis', file: 'redis', adapter: 'createRedisPubSub' },
  {
    schemes: ['nats', 'tls'],
    client: '@nats-io/transport-node',
    file: 'nats',
    adapter: 'createNatsPubSub',
  },
  {
    schemes: ['postgres', 'postgresql'],
    client: 'pg',
    file: 'postgres',
    adapter: 'createPostgresPubSub',
  },
]

/** Tells the server whether it may work between requests, and which brokers it can reach. */
export function hostTemplate(
  { preset, rootDir }: Host,
  { ws }: Pick<Settings, 'ws'>,
  runtimeDir: string,
): string {
  const isWorker = isCloudflareWorker(preset)
  const runsInBackground = isWorker ? 'false' : '!import.meta.prerender'
  const staysRunning = describeHost(preset).staysRunning ? runsInBackground : 'false'
  const brokers = ws && !isWorker ? brokersCode(rootDir, runtimeDir) : '{}'

  return lines([
    `export const runsInBackground = ${runsInBackground}`,
    `export const staysRunning = ${staysRunning}`,
    `export const brokers = ${brokers}`,
  ])
}

/**
 * The pub/sub URL may be set only at run time. So each URL scheme maps to a function that loads its
 * adapter or, if the app has not installed the broker's client, to the name of that package.
 */
function brokersCode(rootDir: string, runtimeDir: string): string {
  const jiti = createJiti(`${rootDir}/`)

  const members = BROKERS.flatMap(({ schemes, client, file, adapter }) => {
    const adapterFile = literal(`${runtimeDir}/server/pubsub/${file}`)
    const loadAdapter = `() => import(${adapterFile}).then(module => module.${adapter})`
    const isInstalled = jiti.esmResolve(client, { try: true })
    const value = isInstalled ? loadAdapter : literal(client)
    return schemes.map(scheme => `  ${scheme}: ${value},`)
  })
  return `{\n${lines(members)}}`
}
