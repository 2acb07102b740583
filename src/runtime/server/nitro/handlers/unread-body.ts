import { type H3Event, setResponseHeaders } from 'h3'

/** Milliseconds that a refused client gets to stop sending. */
const LINGER = 5000

/**
 * An answer to a request whose body is still arriving. It goes out at once, but ends only when the client has stopped:
 * closing a socket with unread data resets it, and the client would see that in place of the answer.
 */
export function answerOverUnreadBody(event: H3Event, answer: string): ReadableStream<Uint8Array> {
  const { req } = event.node
  const bytes = new TextEncoder().encode(answer)
  setResponseHeaders(event, { connection: 'close', 'content-length': bytes.length })
  // h3 would keep all the rest in memory.
  req.removeAllListeners('data').resume()
  return new ReadableStream({
    async start(controller): Promise<void> {
      controller.enqueue(bytes)
      await new Promise(resolve => {
        const timer = setTimeout(resolve, LINGER)
        req.once('close', () => resolve(clearTimeout(timer)))
      })
      controller.close()
    },
  })
}
