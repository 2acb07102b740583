import { type H3Event, setResponseHeaders } from 'h3'

/** Milliseconds that a refused client gets to stop sending. */
const LINGER = 5000

/**
 * Responds to a request whose body is still arriving. The response is sent at once, but ends only
 * when the client has stopped. Closing a socket that has unread data resets the connection, and the
 * client would see the reset in place of the response.
 */
export function respondOverUnreadBody(event: H3Event, text: string): ReadableStream<Uint8Array> {
  const { req } = event.node
  const bytes = new TextEncoder().encode(text)
  setResponseHeaders(event, { connection: 'close', 'content-length': bytes.length })

  // Discard the rest of the body, which h3's listener would keep in memory.
  req.removeAllListeners('data').resume()

  return new ReadableStream({
    async start(controller): Promise<void> {
      controller.enqueue(bytes)
      await closedOrTimedOut(req)
      controller.close()
    },
  })
}

function closedOrTimedOut(request: H3Event['node']['req']): Promise<void> {
  return new Promise(resolve => {
    const timer = setTimeout(resolve, LINGER)
    request.once('close', () => {
      clearTimeout(timer)
      resolve()
    })
  })
}
