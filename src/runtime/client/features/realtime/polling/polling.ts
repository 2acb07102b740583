import type { Feature } from '../../../engine'
import { realtime } from '../realtime'
import type { SocketOptions } from '../socket'
import { PollSender } from './poll-sender'
import { type PollingEvents, PollingSocket } from './polling-socket'

/** The realtime feature for a host that is known to have no sockets. */
export function realtimeByPolling(options: Omit<SocketOptions, 'connect'>): Feature {
  return engine => {
    const sender = new PollSender(engine)
    let hasWarned = false
    const events: PollingEvents = {
      onRefusal({ message }) {
        if (!hasWarned) console.warn(`[nuxt-drizzle-store] Nothing is live: polls fail. ${message}`)
        hasWarned = true
      },
    }
    return realtime({ ...options, connect: () => new PollingSocket(engine, sender, events) })(
      engine,
    )
  }
}
