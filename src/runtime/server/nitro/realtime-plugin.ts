import type { NitroAppPlugin } from 'nitropack/types'
import { useHub } from './backend'

/** The hub listens from the start, so that it can tell the first socket whether its page has missed a change. */
const plugin: NitroAppPlugin = (nitroApp) => {
  nitroApp.hooks.hook('close', useHub().stop)
}

export default plugin
