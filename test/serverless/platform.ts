/**
 * A serverless host, as unkind as real ones get. An instance handles one request at a time, is
 * frozen between requests, and is killed after a few. Upgrades are refused.
 */
import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { SHORT_RUN } from '../e2e/support/processes'

const REQUESTS_PER_INSTANCE = 4
const INSTANCE = fileURLToPath(new URL('instance.js', import.meta.url))

export async function startPlatform({ preset, entry, publicDir, env }) {
  const running = new Set<ChildProcess>()
  const frozen = []
  const platform = { url: '', instances: 0, upgrades: 0, errors: '', stop }

  function nextMessage(child: ChildProcess, member: string) {
    return new Promise((resolve, reject) => {
      const fail = () => reject(new Error(`An instance has ended:\n${platform.errors}`))
      function take(message) {
        if (!message[member]) return
        child.off('message', take).off('exit', fail)
        resolve(message[member])
      }
      child.on('message', take).once('exit', fail)
    })
  }

  async function takeInstance() {
    const instance = frozen.shift()
    instance?.child.kill('SIGCONT')
    if (instance) return instance

    const child = fork(INSTANCE, [preset, entry], {
      env: { NODE_ENV: 'production', ...env },
      execArgv: [SHORT_RUN],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    })
    platform.instances++
    running.add(child.on('exit', () => running.delete(child)))
    child.stderr.on('data', chunk => (platform.errors += chunk))
    await nextMessage(child, 'isIdle')
    return { child, requests: 0 }
  }

  async function invoke(request, response) {
    const { method, headers } = request
    const body = await buffer(request)
    const instance = await takeInstance()
    const { child } = instance

    child.send({ method, url: platform.url + request.url, headers, body })
    const respond = result => response.writeHead(result.status, result.headers).end(result.body)
    await Promise.all([nextMessage(child, 'response').then(respond), nextMessage(child, 'isIdle')])

    const isSpent = ++instance.requests === REQUESTS_PER_INSTANCE
    child.kill(isSpent ? 'SIGKILL' : 'SIGSTOP')
    if (!isSpent) frozen.push(instance)
  }

  async function serveFile({ url }, response) {
    const { pathname } = new URL(url, platform.url)
    const type = pathname.endsWith('.js') ? 'text/javascript' : 'application/json'
    const content = await readFile(join(publicDir, pathname))
    response.writeHead(200, { 'content-type': type }).end(content)
  }

  const server = createServer((request, response) => {
    const handle = request.url.startsWith('/_nuxt/') ? serveFile : invoke
    handle(request, response).catch(error => {
      if (!response.headersSent) response.writeHead(502).end(String(error))
    })
  })
  server.on('upgrade', (_, client) => {
    platform.upgrades++
    client.end('HTTP/1.1 400 Bad Request\r\n\r\n')
  })

  async function stop() {
    server.close().closeAllConnections()
    const exits = [...running].map(child => once(child, 'exit'))
    for (const child of running) child.kill('SIGKILL')
    await Promise.all(exits)
  }

  await once(server.listen(0, '127.0.0.1'), 'listening')
  platform.url = `http://127.0.0.1:${server.address().port}`
  return platform
}
