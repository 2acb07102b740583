import type { IncomingMessage } from 'node:http'
import type { HttpResponse } from '../../http/routes'
import type { ServerResponse } from '../adapters/adapter'

/** Milliseconds that a refused client gets to stop sending. */
const LINGER = 5000

/**
 * The response to a request whose body is still arriving. It is sent at once, but ends only when
 * the client has stopped. Closing a socket that has unread data resets the connection, and the
 * client would see the reset in place of the response.
 */
export function overUnreadBody(request: IncomingMessage, response: HttpResponse): ServerResponse {
  const bytes = new TextEncoder().encode(response.body)
  const headers = { ...response.headers, connection: 'close', 'content-length': `${bytes.length}` }

  // Discard the rest of the body, which h3's listener would keep in memory.
  request.removeAllListeners('data').resume()

  const body = new ReadableStream<Uint8Array>({
    async start(controller): Promise<void> {
      controller.enqueue(bytes)
      await closedOrTimedOut(request)
      controller.close()
    },
  })
  return { status: response.status, headers, body }
}

function closedOrTimedOut(request: IncomingMessage): Promise<void> {
  return new Promise(resolve => {
    const timer = setTimeout(resolve, LINGER)
    request.once('close', () => {
      clearTimeout(timer)
      resolve()
    })
  })
}
