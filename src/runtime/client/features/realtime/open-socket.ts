import { USER_PATH } from '../../../model/protocol/messages'
import type { Session } from '../../transport/session'

/** Failed attempts in a row, after which a request checks whether the server is up. */
const FAILURES_PER_PROBE = 3

/**
 * Returns the function that opens the socket at a URL. A browser does not tell a script why a
 * socket failed, so this warns when it keeps failing although the server responds to requests.
 */
export function socketOpener(url: string, session: Session): () => WebSocket {
  let failures = 0
  let isServerUp = false
  let hasWarned = false

  async function probeServer(): Promise<void> {
    const request = session.bindToUser()
    try {
      await request('GET', USER_PATH)
      isServerUp = true
    } catch {
      // The server is unreachable, which explains the socket's failures.
    }
  }

  function onFailure(): void {
    if (hasWarned) return
    if (isServerUp) {
      hasWarned = true
      console.warn(
        `[nuxt-drizzle-store] Nothing is live: ${url} does not open. ` +
          "A proxy must pass on the Host, Upgrade and Connection headers. See the server's log.",
      )
      return
    }

    failures++
    if (failures % FAILURES_PER_PROBE === 0) probeServer()
  }

  return () => {
    const socket = new WebSocket(url)
    socket.addEventListener('close', onFailure)
    socket.addEventListener('open', () => {
      socket.removeEventListener('close', onFailure)
      failures = 0
      isServerUp = false
    })
    return socket
  }
}
