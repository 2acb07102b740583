import { useRuntimeConfig } from 'nuxt/app'
import type { Feature } from '../client/engine'
import { socketOpener } from '../client/features/realtime/open-socket'
import { realtime } from '../client/features/realtime/realtime'
import type { SocketOptions } from '../client/features/realtime/socket'
import { findPeer } from '../client/features/peers'

interface PageSocketOptions extends Omit<SocketOptions, 'connect'> {
  /** The path of the socket on the app's own server. */
  apiPath: string
}

interface PublicConfig {
  rstoreDrizzle?: { ws?: { clientEndpoint?: string } }
}

/** The realtime feature for a Nuxt page. It reconnects at once when the network comes back. */
export function realtimeInPage({ apiPath, ...options }: PageSocketOptions): Feature {
  return engine => {
    const connect = socketOpener(socketUrl(apiPath), engine.session)
    addEventListener('online', () => findPeer(engine.extensions, 'socket')?.reconnectNow())
    return realtime({ ...options, connect })(engine)
  }
}

/** The endpoint that the runtime config names, or else the one on the app's own server. */
function socketUrl(apiPath: string): string {
  const config = useRuntimeConfig()
  const configured = (config.public as PublicConfig).rstoreDrizzle?.ws?.clientEndpoint
  const endpoint = configured || config.app.baseURL.replace(/\/$/, '') + apiPath
  return new URL(endpoint, location.href).href.replace(/^http/, 'ws')
}
