import { useRuntimeConfig } from 'nuxt/app'
import type { Feature } from '../client/engine'
import type { SocketOptions } from '../client/features/realtime/socket'
import { realtimeWithFallback } from '../client/features/realtime/with-fallback'
import { findPeer } from '../client/features/peers'

interface PageSocketOptions extends Omit<SocketOptions, 'connect'> {
  /** The path of the socket on the app's own server. */
  apiPath: string
}

interface PublicConfig {
  rstoreDrizzle?: { ws?: { clientEndpoint?: string } }
}

/**
 * The realtime feature for a Nuxt page. It reconnects at once when the network comes back.
 * `withoutSockets` is given if the app's own host has none. It is used unless the runtime config
 * names another host.
 */
export function realtimeInPage(
  { apiPath, ...options }: PageSocketOptions,
  withoutSockets?: (options: Omit<SocketOptions, 'connect'>) => Feature,
): Feature {
  return engine => {
    addEventListener('online', () => findPeer(engine.extensions, 'socket')?.reconnectNow())

    const config = useRuntimeConfig()
    const configured = (config.public as PublicConfig).rstoreDrizzle?.ws?.clientEndpoint
    if (withoutSockets && !configured) return withoutSockets(options)(engine)

    const endpoint = configured || config.app.baseURL.replace(/\/$/, '') + apiPath
    const url = new URL(endpoint, location.href).href.replace(/^http/, 'ws')
    return realtimeWithFallback({ ...options, connect: () => new WebSocket(url) })(engine)
  }
}
