/** What cannot work on a host, each with its fix. Nothing is said of what is not known. */
import { isCloudflareWorker } from '../presets'
import { type Deployment, namesHost } from './deployment'
import { publishes, usesDurableObject, usesSocket } from './summary'

type Warning = (deployment: Deployment) => string | undefined

const WARNINGS: Warning[] = [
  unusableDriver,
  missingTransactions,
  missedWrites,
  unusedPubSub,
  endpointWithoutSocket,
]

export function warningsFor(deployment: Deployment): string[] {
  if (!deployment.host.hasServer) return [missingServer(deployment)]
  return WARNINGS.flatMap(warning => warning(deployment) ?? [])
}

function missingServer({ preset, apiPath }: Deployment): string {
  return (
    `The preset "${preset}" builds no server, so pages have only the rows that they were ` +
    'prerendered with, and every other read or write fails. Run "nuxt build" with a preset that ' +
    `has a server, or have your host pass ${apiPath} on to one.`
  )
}

function unusableDriver({ preset, host, driver }: Deployment): string | undefined {
  if (!driver) return undefined

  const hosted = preset.startsWith('cloudflare') ? 'D1, Turso or Neon' : 'Turso, Neon or PostgreSQL'
  const fix = `Use a database that the server reaches over the network, such as ${hosted}.`

  if (driver.isNative && !host.hasNativeAddons) {
    const what = driver.isEmbedded ? 'opens SQLite with native code' : 'needs native code'
    const ownFix = driver.isEmbedded ? fix : 'Import drizzle-orm/libsql/web in its place.'
    return `The driver ${driver.name} ${what}, which the preset "${preset}" cannot load. ${ownFix}`
  }
  if (driver.isEmbedded && !host.hasDisk) {
    return (
      `The driver ${driver.name} keeps the database on the server, and the preset "${preset}" ` +
      `has no disk that lasts, so writes will fail or be lost. ${fix}`
    )
  }
  if (driver.isExclusive && host.hasManyProcesses) {
    return (
      `The preset "${preset}" runs several processes, and they cannot share a database of ` +
      `${driver.name}. Use a PostgreSQL server, or the preset "node-server".`
    )
  }
  return undefined
}

function missingTransactions({ driver, transactionUsers }: Deployment): string | undefined {
  if (!driver?.lacksTransactions || !transactionUsers.length) return undefined

  return (
    `The driver ${driver.name} has neither transactions nor atomic batches, so ` +
    `${transactionUsers.join(' and ')} will be refused. Use a driver that has one of them, ` +
    'such as node-postgres, neon-http, mysql2, libsql or d1.'
  )
}

/** Polls without the log refetch, so only a socket can miss a write. */
function missedWrites(deployment: Deployment): string | undefined {
  const { preset, host, hasRealtime, hasChangeLog, clientEndpoint } = deployment
  if (!hasRealtime || hasChangeLog || !usesSocket(deployment)) return undefined
  if (usesDurableObject(deployment)) return undefined
  // With one process, an endpoint on another host may still be another name for that process.
  if (!host.hasManyProcesses || publishes(deployment)) return undefined

  const problem = namesHost(clientEndpoint)
    ? `Nothing carries the writes from the preset "${preset}" to the socket at ${clientEndpoint}`
    : `The preset "${preset}" runs several processes, and the in-memory pub/sub reaches only one`
  const fix = isCloudflareWorker(preset)
    ? 'Set rstoreDrizzle.changeLog.'
    : 'Set rstoreDrizzle.changeLog or rstoreDrizzle.pubsubUrl. ' +
      "If you set up pub/sub at run time, set pubsubUrl to '' to say so."
  return `${problem}, so live queries will miss writes. ${fix}`
}

function unusedPubSub(deployment: Deployment): string | undefined {
  const { preset, host, hasRealtime, hasChangeLog, pubsub, clientEndpoint } = deployment
  if (!hasRealtime || pubsub !== 'broker' || host.staysRunning) return undefined
  // The host of the socket listens to what this one publishes.
  if (publishes(deployment) && namesHost(clientEndpoint)) return undefined

  const fix = hasChangeLog
    ? 'Remove it: the change log carries the changes.'
    : 'Set rstoreDrizzle.changeLog in its place.'
  return (
    `On the preset "${preset}", no process stays to listen to a broker, so ` +
    `rstoreDrizzle.pubsubUrl brings no change to its live queries. ${fix}`
  )
}

function endpointWithoutSocket(deployment: Deployment): string | undefined {
  const { preset, host, hasRealtime, clientEndpoint } = deployment
  if (!hasRealtime || host.hasSockets) return undefined
  if (!clientEndpoint || namesHost(clientEndpoint)) return undefined

  return (
    `rstoreDrizzle.ws.clientEndpoint is a path on this host, and the preset "${preset}" keeps no ` +
    'socket, so browsers will try one in vain before they poll. Remove the option, or give it ' +
    'the URL of a host that serves the socket.'
  )
}
