import type { NitroAppPlugin } from 'nitropack/types'
import { config } from '#rstore-drizzle/server'
import { serveOffline } from '../offline'
import { useBackend } from './backend'

const plugin: NitroAppPlugin = () => void serveOffline(useBackend(), config.ledger)

export default plugin
