import { isCloudflareWorker } from '../presets'
import { type Deployment, namesHost } from './deployment'

/** One line on how changes reach live queries. An app without realtime or a server gets none. */
export function summarizeRealtime(deployment: Deployment): string | undefined {
  const { preset, host, hasRealtime, hasChangeLog, clientEndpoint } = deployment
  if (!hasRealtime || !host.hasServer) return undefined

  const start = `On ${preset}, live queries`
  if (!usesSocket(deployment)) {
    if (hasChangeLog) return `${start} get every write from the change log, by long polls.`
    return (
      `${start} refetch every 5 seconds. ` +
      'With rstoreDrizzle.changeLog, they would get each change as it happens.'
    )
  }

  if (usesDurableObject(deployment)) {
    const source = hasChangeLog ? 'every write from the change log' : "the store's writes"
    return `${start} get ${source}, by a WebSocket to the Durable Object.`
  }

  const socket = namesHost(clientEndpoint) ? `a WebSocket to ${clientEndpoint}` : 'WebSocket'
  return `${start} get ${sourceOf(deployment)}, by ${socket}.`
}

export function usesSocket({ host, clientEndpoint }: Deployment): boolean {
  return host.hasSockets || clientEndpoint !== ''
}

/** One object has all the sockets then, and each Worker tells it of its writes. */
export function usesDurableObject({ preset, host, clientEndpoint }: Deployment): boolean {
  return isCloudflareWorker(preset) && host.hasSockets && !namesHost(clientEndpoint)
}

/** A Worker connects to no broker, and so cannot publish to one either. */
export function publishes({ preset, pubsub }: Deployment): boolean {
  return pubsub !== undefined && !isCloudflareWorker(preset)
}

function sourceOf(deployment: Deployment): string {
  if (deployment.hasChangeLog) return 'every write from the change log'
  if (publishes(deployment)) return "the store's writes through pub/sub"
  return "the store's writes in the socket's own process"
}
