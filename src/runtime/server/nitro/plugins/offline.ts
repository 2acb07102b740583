import { config, runsInBackground } from '#rstore-drizzle/server'
import { log } from '../../log'
import { serveOffline } from '../../features/offline/offline'
import type { NitroPlugin } from '../adapters/adapter'
import { useBackend } from '../backend'

const plugin: NitroPlugin = () => {
  const ledger = serveOffline(useBackend(), config.ledger)
  // If the tables cannot be created now, the first queued write tries again.
  if (runsInBackground) ledger.install().catch(error => log.error(error))
}

export default plugin
