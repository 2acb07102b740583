import { useRuntimeConfig } from 'nuxt/app'
import type { Feature } from '../client/engine'
import { socketOpener } from '../client/features/realtime/open-socket'
import { realtime } from '../client/features/realtime/realtime'
import type { SocketOptions } from '../client/features/realtime/socket'
import { findPeer } from '../client/features/peers'

/** Realtime in a page, on the socket that the app's runtime config names, or else on its own server's. */
export function realtimeInPage({
  apiPath,
  ...options
}: Omit<SocketOptions, 'connect'> & { apiPath: string }): Feature {
  return engine => {
    const { app, public: published } = useRuntimeConfig()
    const url =
      (published.rstoreDrizzle as { ws?: { clientEndpoint?: string } } | undefined)?.ws
        ?.clientEndpoint || app.baseURL.replace(/\/$/, '') + apiPath
    const socketUrl = new URL(url, location.href).href.replace(/^http/, 'ws')
    const connect = socketOpener(socketUrl, engine.session)
    addEventListener('online', () => findPeer(engine.extensions, 'socket')?.reconnectNow())
    return realtime({ ...options, connect })(engine)
  }
}
