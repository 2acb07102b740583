import { useRuntimeConfig } from 'nitropack/runtime'
import type { NitroAppPlugin } from 'nitropack/types'
import { brokers, runsInBackground } from '#rstore-drizzle/server'
import { log } from '../../log'
import { getPubSub, setPubSub } from '../../pubsub/current'
import { useHub } from '../backend'

async function connectBroker(url: string): Promise<void> {
  const scheme = url.split(':')[0]!
  const broker = Object.hasOwn(brokers, scheme) ? brokers[scheme] : undefined
  if (typeof broker !== 'function') {
    return log.error(
      broker
        ? `Pub/sub over ${scheme} needs the package "${broker}". Install it, and build again.`
        : `The URL of pub/sub has to start with one of: ${Object.keys(brokers).join(', ')}.`,
    )
  }
  setPubSub((await broker())(url))
}

const plugin: NitroAppPlugin = nitroApp => {
  if (!runsInBackground) return
  // The hub listens from the start, so that it can tell the first socket whether its page has missed a change.
  const hub = useHub()
  const { pubsubUrl } = useRuntimeConfig().rstoreDrizzle as { pubsubUrl: string }
  if (pubsubUrl) {
    connectBroker(pubsubUrl).catch(error => log.error('Pub/sub could not be started.', error))
  }
  nitroApp.hooks.hook('close', async () => {
    hub.stop()
    await getPubSub().close?.()
  })

  // Under a base URL, h3 takes the first middleware for a socket's handler, and the socket opens but stays mute.
  // This puts the router first for that look-up alone, which is the only one without an event.
  const route = useRuntimeConfig().app.baseURL.replace(/\/$/, '')
  if (route) {
    nitroApp.h3App.stack.unshift({
      route,
      match: (_path, event) => !event,
      handler: nitroApp.router.handler,
    })
  }
}

export default plugin
