import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** A way to a real broker that a test can cut and mend, or make deaf as a pooler is. `url` is the broker's, through it. */
export async function relayTo(brokerUrl) {
  const { hostname, port } = new URL(brokerUrl)
  const sockets = new Set()
  const relay = {
    isDown: false,
    /** Changes what the broker sends. */
    filter: undefined,
    cut() {
      relay.isDown = true
      for (const socket of sockets) socket.destroy()
    },
  }
  const server = createServer(client => {
    if (relay.isDown) return client.destroy()
    const upstream = connect(Number(port), hostname)
    for (const socket of [client, upstream]) {
      sockets.add(
        socket
          .on('error', () => {})
          .on('close', () => [client.destroy(), upstream.destroy(), sockets.delete(socket)]),
      )
    }
    client.pipe(upstream)
    upstream.on('data', data => client.write(relay.filter?.(data) ?? data))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    relay.cut()
  })
  return Object.assign(relay, {
    url: Object.assign(new URL(brokerUrl), {
      hostname: '127.0.0.1',
      port: String(server.address().port),
    }).href,
  })
}
