import { mayPass } from '../../../model/delays'
import { USER_PATH } from '../../../model/protocol/messages'
import type { Feature } from '../../engine'
import { findPeer } from '../peers'
import { realtime } from './realtime'
import type { SocketOptions } from './socket'

/** Failed attempts in a row, after which a request checks again whether the server is up. */
const FAILURES_PER_PROBE = 3

/**
 * The realtime feature, which goes on over HTTP if the socket does not open. A browser does not
 * tell a script why a socket failed. So the code for that is loaded only if the server responds to
 * a request, and an app whose sockets work never downloads it.
 */
export function realtimeWithFallback(options: SocketOptions): Feature {
  return engine => {
    let fallback: SocketOptions['connect'] | undefined

    async function loadFallback(): Promise<void> {
      const request = engine.session.bindToUser()
      await request('GET', USER_PATH).catch(error => {
        if (mayPass(error)) throw error
      })

      const { createFallback } = await import('./polling/fallback')
      fallback ??= createFallback(options.connect, engine)
      findPeer(engine.extensions, 'socket')?.reconnectNow()
    }

    function onFailure(earlierFailures: number): void {
      // If this fails, the server is down, which explains the socket's failures.
      if (!fallback && earlierFailures % FAILURES_PER_PROBE === 0) loadFallback().catch(() => {})
    }

    const connect: SocketOptions['connect'] = () => (fallback ?? options.connect)()
    return realtime({ ...options, connect }, onFailure)(engine)
  }
}
