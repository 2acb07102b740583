import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { connect } from 'node:net'
import { onTestFinished } from 'vitest'

/**
 * A proxy that is as unkind to live queries as real ones get. It refuses upgrades, sends each
 * request to the next of its nodes, buffers each response, and cuts any request at `cutAfter`.
 */
export async function startStrictProxy(targets: string[], cutAfter = 5000) {
  const nodes = targets.map(target => new URL(target))
  const upgraded = new Set()
  let turn = 0
  const nextNode = () => nodes[turn++ % nodes.length]

  const proxy = {
    url: '',
    passesUpgrades: false,
    /** The path of each request. */
    requests: [] as string[],
    cuts: 0,
    openPolls: 0,
  }

  const server = createServer((request, response) => {
    const { hostname, port } = nextNode()
    const { method, url: path, headers } = request
    const isPoll = path.endsWith('/_poll')
    proxy.requests.push(path)
    if (isPoll) proxy.openPolls++

    const upstream = forward({ hostname, port, method, path, headers }, async answer => {
      const chunks = await Array.fromAsync(answer).catch(() => undefined)
      if (!chunks || response.headersSent) return
      response.writeHead(answer.statusCode, answer.headers).end(Buffer.concat(chunks))
    })
    const fail = status => response.headersSent || response.writeHead(status).end('<h1>No</h1>')
    const timer = setTimeout(() => {
      proxy.cuts++
      fail(504)
    }, cutAfter)

    request.pipe(upstream.on('error', () => fail(502)))
    response.on('close', () => {
      if (isPoll) proxy.openPolls--
      clearTimeout(timer)
      upstream.destroy()
    })
  })

  server.on('upgrade', (request, client) => {
    upgraded.add(client.on('error', () => {}))
    if (!proxy.passesUpgrades) return client.end('HTTP/1.1 400 Bad Request\r\n\r\n')

    const { hostname, port } = nextNode()
    const upstream = connect(Number(port), hostname).on('error', () => client.destroy())
    const headers = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}\r\n`)
    upstream.write(`GET ${request.url} HTTP/1.1\r\n${headers.join('')}\r\n`)
    client.on('close', () => upstream.destroy())
    client.pipe(upstream).pipe(client)
  })

  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close().closeAllConnections()
    for (const client of upgraded) client.destroy()
  })
  proxy.url = `http://127.0.0.1:${server.address().port}`
  return proxy
}
