import { once } from 'node:events'
import { onTestFinished, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'

/** A real WebSocket server on a free port. It is closed when the test ends. */
export async function listenForSockets(onConnection) {
  const wss = new WebSocketServer({ host: '127.0.0.1', port: 0 }).on('connection', onConnection)
  await once(wss, 'listening')
  onTestFinished(() => {
    for (const client of wss.clients) client.terminate()
    wss.close()
  })
  return { wss, url: `ws://127.0.0.1:${wss.address().port}` }
}

/** Serves a node's hub over real sockets, and gives the URL. */
export async function listenForHub(server) {
  const { url } = await listenForSockets((ws, request) => {
    const connection = server.connect(
      {
        send: frame => ws.send(frame),
        close: (code, reason) => ws.close(code, reason),
        buffered: () => ws.bufferedAmount,
      },
      request.headers,
    )
    ws.on('message', data => connection.receive(String(data))).on('close', () => connection.end())
  })
  return url
}

/** The same, but it gives the function that connects a client that speaks raw frames. */
export async function serveSockets(server) {
  const url = await listenForHub(server)
  return async (headers = {}) => {
    const ws = new WebSocket(url, { headers })
    const frames = []
    let pongs = 0
    ws.on('message', data =>
      String(data) === 'pong' ? pongs++ : frames.push(JSON.parse(String(data))),
    )
    const closed = once(ws, 'close').then(([code, reason]) => ({ code, reason: String(reason) }))
    await once(ws, 'open')
    const peer = {
      ws,
      closed,
      send: frame => ws.send(typeof frame === 'string' ? frame : JSON.stringify(frame)),
      /** The frames that have come since the last call. Two round trips make sure that no more are on their way. */
      async take() {
        for (const expected of [pongs + 1, pongs + 2]) {
          ws.send('ping')
          await vi.waitUntil(() => pongs === expected, { interval: 1, timeout: 5000 })
        }
        return frames.splice(0)
      },
      subscribe(target, action = 'subscribe') {
        peer.send({ subscription: { action, ...target } })
        return peer.take()
      },
      updates: async () => (await peer.take()).map(({ update }) => `${update.type} ${update.key}`),
    }
    return peer
  }
}
