import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'

export interface Proxy {
  url: string
  /** Cuts the open WebSockets, and holds up new ones until the function that it returns is called. HTTP goes on. */
  dropSockets: () => () => void
}

/** A TCP proxy in front of a server, for the length of one test. */
export async function startProxy(target: string): Promise<Proxy> {
  const { hostname, port } = new URL(target)
  const clients = new Set<Socket>()
  const upgraded = new Set<Socket>()
  let outage: Promise<void> | undefined

  const server = createServer(client => {
    clients.add(client.on('error', () => {}))
    client.once('data', async head => {
      client.pause()
      if (/^upgrade: websocket/im.test(String(head))) {
        upgraded.add(client)
        await outage
      }
      const upstream = connect(Number(port), hostname).on('error', () => client.destroy())
      upstream.write(head)
      client
        .on('close', () => upstream.destroy())
        .pipe(upstream)
        .pipe(client)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const client of clients) client.destroy()
  })

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    dropSockets() {
      for (const client of upgraded) client.destroy()
      let restore!: () => void
      outage = new Promise(resolve => (restore = resolve))
      return restore
    },
  }
}
