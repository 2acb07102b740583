import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, it, onTestFinished, vi } from 'vitest'
import { createStore, eq, StoreError } from '../../src/runtime/client'
import { titles } from '../support/client'
import { API, startServer } from '../support/server'
import { listenForHub } from '../support/sockets'

/** A node behind real HTTP and a real socket. */
async function start() {
  const server = await startServer()
  const http = createServer(async (request, response) => {
    const body = Buffer.concat(await Array.fromAsync(request))
    const answer = await server.fetch(request.url, {
      method: request.method,
      headers: request.headers,
      body: body.length ? body : undefined,
    })
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text())
  }).listen(0, '127.0.0.1')
  await once(http, 'listening')
  onTestFinished(() => void http.close().closeAllConnections())
  const addresses = {
    url: `http://127.0.0.1:${http.address().port}${API}`,
    socket: await listenForHub(server),
  }

  async function open(options) {
    const store = await createStore({ ...addresses, ...options })
    onTestFinished(store.$close)
    return store
  }
  return { server, open }
}

it('works from Node, and several stores live side by side', async () => {
  const { server, open } = await start()
  const [reader, writer] = [await open(), await open({ socket: undefined })]
  const query = reader.posts.liveQuery(q => q.many({ where: eq('published', false) }))
  const states = []
  query.subscribe(({ data, complete }) => states.push([titles(data), complete]))
  await query.ready()
  await vi.waitUntil(() => server.hub.registry.subscriptions.size === 1)

  const created = writer.posts.create({ title: 'a', publishedAt: new Date(5) })
  expect([titles(writer.posts.peekMany()), reader.posts.peekMany()]).toEqual([['a'], []])
  await created
  await vi.waitUntil(() => query.data.length)
  expect(query.data[0].publishedAt).toEqual(new Date(5))
  expect([states[0], states.at(-1)]).toEqual([
    [[], false],
    [['a'], true],
  ])

  reader.$close()
  await vi.waitUntil(() => server.hub.registry.subscriptions.size === 0)
  expect(await writer.posts.count()).toBe(1)
})

it('calls a subscriber only when the state has changed, and not after it unsubscribes', async () => {
  const store = await (await start()).open()
  const query = await store.posts.query(q => q.many({ where: eq('title', 'a') })).ready()
  const callback = vi.fn()
  const unsubscribe = query.subscribe(callback)
  await store.posts.create({ title: 'b' })
  expect(callback).toHaveBeenCalledTimes(1)
  await store.posts.create({ title: 'a' })
  expect(callback).toHaveBeenCalledTimes(3)
  unsubscribe()
  await store.posts.delete(2)
  expect([callback.mock.calls.length, query.data]).toEqual([3, []])
})

it('sends every request through the fetch that it is given', async () => {
  const { server, open } = await start()
  server.hook(
    'index.post.before',
    ({ event, body }) => (body.title = event.headers.get('authorization')),
  )
  const store = await open({
    url: API,
    fetch: (url, init) =>
      server.fetch(url, { ...init, headers: { ...init.headers, authorization: 'token' } }),
  })
  expect(await store.posts.create({})).toMatchObject({ title: 'token' })
  await expect(store.posts.delete(9)).rejects.toBeInstanceOf(StoreError)
})

it('learns only of the collections that are exposed', async () => {
  const { server, open } = await start()
  server.backend.policy.allow(['posts', 'comments'])
  expect(JSON.stringify((await server.get('_manifest')).body)).not.toMatch(/users|email/)
  const store = await open()
  expect(store.users).toBeUndefined()
  expect(await store.posts.findMany({ include: { comments: true } })).toEqual([])
})
