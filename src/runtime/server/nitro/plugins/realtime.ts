import { useRuntimeConfig } from 'nitropack/runtime'
import type { NitroApp, NitroAppPlugin } from 'nitropack/types'
import { brokers, runsInBackground } from '#rstore-drizzle/server'
import { log } from '../../log'
import { getPubSub, setPubSub } from '../../pubsub/current'
import { appBase, useHub } from '../backend'

/** Starts the hub, and connects it to the broker that the runtime config names. */
const plugin: NitroAppPlugin = nitroApp => {
  if (!runsInBackground) return

  // The hub listens from the start, so it knows whether the first socket's page missed a change.
  const hub = useHub()

  const { pubsubUrl } = useRuntimeConfig().rstoreDrizzle as { pubsubUrl: string }
  if (pubsubUrl) {
    connectBroker(pubsubUrl).catch(error => log.error('Pub/sub could not be started.', error))
  }

  nitroApp.hooks.hook('close', async () => {
    hub.stop()
    await getPubSub().close?.()
  })
  routeSocketsUnderBaseUrl(nitroApp)
}

async function connectBroker(url: string): Promise<void> {
  const scheme = url.replace(/:.*/s, '')
  const broker = Object.hasOwn(brokers, scheme) ? brokers[scheme] : undefined
  if (!broker) {
    log.error(`The URL of pub/sub has to start with one of: ${Object.keys(brokers).join(', ')}.`)
    return
  }
  if (typeof broker === 'string') {
    log.error(`Pub/sub over ${scheme} needs the package "${broker}". Install it, and build again.`)
    return
  }

  const createPubSub = await broker()
  setPubSub(createPubSub(url))
}

/**
 * Under a base URL, h3 mistakes the first middleware for a socket's handler, so the socket opens
 * but gets no messages. This puts the router first, for the look-up of a socket's handler alone.
 * That look-up is the only one that has no event.
 */
function routeSocketsUnderBaseUrl(nitroApp: NitroApp): void {
  const route = appBase()
  if (!route) return

  nitroApp.h3App.stack.unshift({
    route,
    match: (_path, event) => !event,
    handler: nitroApp.router.handler,
  })
}

export default plugin
