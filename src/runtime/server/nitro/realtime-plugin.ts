import { useRuntimeConfig } from 'nitropack/runtime'
import type { NitroAppPlugin } from 'nitropack/types'
import { useHub } from './backend'

const plugin: NitroAppPlugin = (nitroApp) => {
  // The hub listens from the start, so that it can tell the first socket whether its page has missed a change.
  nitroApp.hooks.hook('close', useHub().stop)

  // Under a base URL, h3 takes the first middleware for a socket's handler, and the socket opens but stays mute.
  // This puts the router first for that look-up alone, which is the only one without an event.
  const route = useRuntimeConfig().app.baseURL.replace(/\/$/, '')
  if (route) nitroApp.h3App.stack.unshift({ route, match: (_path, event) => !event, handler: nitroApp.router.handler })
}

export default plugin
