import { nitro } from '#rstore-drizzle/nitro'
import { brokers, config, runsInBackground, staysRunning } from '#rstore-drizzle/server'
import { log } from '../../log'
import { getPubSub, setPubSub } from '../../pubsub/current'
import { servePolls } from '../../realtime/polls/poll-route'
import type { NitroPlugin } from '../adapters/adapter'
import { afterAllPlugins } from '../after-all-plugins'
import { appBase, useBackend, useHub } from '../backend'

/** Starts the hub, serves polls, and connects to the broker that the runtime config names. */
const plugin: NitroPlugin = nitroApp => {
  if (import.meta.prerender) return

  // The hub listens from the start, so it knows whether the first socket's page missed a change.
  const hub = staysRunning ? useHub() : undefined
  servePolls(useBackend(), hub)
  if (config.ws) nitro.routeSockets(appBase(), config.ws.path)
  if (!runsInBackground) return

  const { pubsubUrl } = nitro.runtimeConfig().rstoreDrizzle as { pubsubUrl: string }
  if (pubsubUrl) {
    // The URL wins over a pub/sub that a plugin of the app's sets, however late that one runs.
    afterAllPlugins(nitroApp, () => connectBroker(pubsubUrl)).catch(error =>
      log.error('Pub/sub could not be started.', error),
    )
  }

  nitroApp.hooks.hook('close', async () => {
    hub?.stop()
    await getPubSub().close?.()
  })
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

export default plugin
