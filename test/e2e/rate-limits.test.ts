import { once } from 'node:events'
import { join } from 'node:path'
import { expect, inject, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { startFixture } from './support/apps'

const behindProxy = (address: string) => ({ 'x-forwarded-for': `made up, ${address}` })

async function start(env = {}) {
  const app = await startFixture({ LIMITS_FOLDER: join(inject('builds'), 'limits'), ...env })
  onTestFinished(async () => void (await app.stop()))
  return app
}

it('two built servers share the limit of an address, and still render its pages', async () => {
  const first = await start()
  const second = await start({ DATABASE_URL: first.databaseUrl })
  await first.api('POST', 'items', { title: 'Rendered all the same' })
  const headers = behindProxy('203.0.113.1')
  const operations = Array.from({ length: 100 }, () => ({ type: 'fetchMany', collection: 'items' }))
  for (let count = 0; count < 20; count++) {
    await fetch(`${first.apiUrl}/_batch`, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json' },
      body: JSON.stringify({ operations }),
    })
  }

  const read = (headers: HeadersInit) => fetch(`${second.apiUrl}/items`, { headers })
  await expect.poll(async () => (await read(headers)).status, { interval: 200 }).toBe(429)
  expect(Number((await read(headers)).headers.get('retry-after'))).toBeGreaterThan(0)
  expect((await read(behindProxy('203.0.113.2'))).status).toBe(200)

  const page = await fetch(`${second.url}/items`, { headers })
  expect(await page.text()).toContain('Rendered all the same')
  expect([first.errors(), second.errors()]).toEqual(['', ''])
})

it("a built server counts subscriptions by the address of the socket's client", async () => {
  const app = await start()
  async function subscribe(address: string, count: number) {
    const socket = new WebSocket(`${app.url.replace('http', 'ws')}/live`, {
      headers: behindProxy(address),
    })
    onTestFinished(() => socket.terminate())
    const replies = []
    socket.on('message', data => replies.push(JSON.parse(String(data)).subscription))
    await once(socket, 'open')
    socket.send(JSON.stringify({ init: { extensions: ['versions'] } }))
    for (let key = 0; key < count; key++) {
      socket.send(
        JSON.stringify({
          subscription: { action: 'subscribe', collection: 'items', key: String(key) },
        }),
      )
    }
    await expect.poll(() => replies.filter(Boolean).length).toBe(count)
    return replies.at(-1)
  }

  expect([
    await subscribe('203.0.113.3', 100),
    await subscribe('203.0.113.3', 1),
    await subscribe('203.0.113.4', 1),
  ]).toMatchObject([
    { action: 'subscribed' },
    { statusCode: 429, retryAfter: expect.any(Number) },
    { action: 'subscribed' },
  ])
})
