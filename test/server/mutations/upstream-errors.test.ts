import { once } from 'node:events'
import { createServer } from 'node:http'
import { createError } from 'h3'
import { HTTPError } from 'nitro/h3'
import { ofetch } from 'ofetch'
import { afterAll, afterEach, beforeAll, beforeEach, expect, it, vi } from 'vitest'
import { log } from '../../../src/runtime/server/log'
import { titles } from '../../support/client'
import { openTeams } from '../../support/databases'
import { createDevice } from '../../support/device'
import { startServer } from '../../support/server'
import { startWithMutators } from '../../fixtures/mutators'

/** Another service, which answers with the status that its path names. */
const service = createServer((request, response) => {
  response.writeHead(Number.parseInt(request.url.slice(1)), { 'content-type': 'application/json' })
  response.end('{"retryAfter":600,"detail":"secret body"}')
})
const urlOf = status => `http://127.0.0.1:${service.address().port}/${status}?key=secret`
const callService = status => ofetch(urlOf(status), { retry: false })

const INTERNAL = {
  statusCode: 500,
  code: 'internal',
  message: 'The server failed to run this operation. Its log has the reason.',
}

beforeAll(() => once(service.listen(0, '127.0.0.1'), 'listening'))
afterAll(() => service.close())
beforeEach(() => void vi.spyOn(log, 'error').mockImplementation(() => {}))
afterEach(() => vi.restoreAllMocks())

class SdkError extends Error {}

it.each([
  ...[401, 404, 429, 500].map(status => [`$fetch gets a ${status}`, () => callService(status)]),
  [
    'that error is passed to createError',
    () => callService(401).catch(error => Promise.reject(createError(error))),
  ],
  [
    "that error is passed to h3 2's HTTPError",
    () => callService(401).catch(error => Promise.reject(new HTTPError(error))),
  ],
  [
    "that error is the only option of h3 2's HTTPError",
    () => callService(401).catch(cause => Promise.reject(new HTTPError({ cause }))),
  ],
  ['the response itself is thrown', async () => Promise.reject(await fetch(urlOf(401)))],
  [
    'an SDK throws a status with headers',
    () => Promise.reject(Object.assign(new SdkError('secret'), { statusCode: 401, headers: {} })),
  ],
  [
    'an SDK throws a bare status',
    () => Promise.reject(Object.assign(new SdkError('secret'), { status: 429 })),
  ],
  [
    'a socket cannot connect',
    () =>
      Promise.reject(
        Object.assign(new Error('connect ECONNREFUSED secret'), { syscall: 'connect' }),
      ),
  ],
])('the client gets a 500 with no detail when, in a hook, %s', async (_, call) => {
  const server = await startServer()
  server.hook('index.post.before', call)
  server.hook('index.get.after', call)
  for (const { status, headers, body } of [
    await server.post('posts', { title: 'a' }),
    await server.get('posts'),
  ]) {
    expect([status, headers.get('retry-after')]).toEqual([500, null])
    expect(body).toEqual({ ...INTERNAL, error: true, statusMessage: INTERNAL.message })
  }
  expect(log.error).toHaveBeenCalledTimes(2)
})

it("the client gets the status and the message of a refusal with h3 2's HTTPError", async () => {
  const server = await startServer()
  server.hook('index.post.before', () =>
    callService(401).catch(cause => {
      throw new HTTPError({ status: 402, message: 'Pay first.', cause })
    }),
  )
  const { status, body } = await server.post('posts', { title: 'a' })
  expect([status, body.code, body.message]).toEqual([402, 'refused', 'Pay first.'])
})

it('an upstream error has no detail in each step of a mutator, and in the function that says who the user is', async () => {
  const steps = {
    add: { before: () => callService(401) },
    pinAll: {
      before: () => Promise.reject(Object.assign(new SdkError('secret'), { status: 401 })),
    },
  }
  const { store } = await (await startWithMutators(await openTeams(), steps)).open()
  await expect(store.$mutate.add({ id: 1 })).rejects.toMatchObject(INTERNAL)
  await expect(store.$mutate.pinAll()).rejects.toMatchObject(INTERNAL)
  const server = await startServer({ identity: { identify: () => callService(401) } })
  expect((await server.get('posts')).body).toMatchObject(INTERNAL)
})

it.each([
  [
    'createError around the failure',
    error => createError({ statusCode: 402, message: 'Pay first.', cause: error }),
  ],
  [
    'an error class of its own',
    () => Object.assign(new SdkError('Pay first.'), { statusCode: 402 }),
  ],
  ['a plain error with a status', () => Object.assign(new Error('Pay first.'), { status: 402 })],
])('an app still refuses in its own words with %s', async (_, wrap) => {
  const server = await startServer()
  server.hook('index.post.before', () =>
    callService(401).catch(error => Promise.reject(wrap(error))),
  )
  expect((await server.post('posts', { title: 'a' })).body).toMatchObject({
    statusCode: 402,
    code: 'refused',
    message: 'Pay first.',
  })
})

it.each([401, 429, 500])(
  'a queued write whose hook gets a %i from a service is given up, and the next is sent',
  async status => {
    const server = await startServer()
    server.hook('index.post.before', ({ body }) => body.title === 'first' && callService(status))
    const { store, sync } = await createDevice(server).open()
    await store.posts.createMany([{ title: 'first' }, { title: 'next' }])
    for (let tries = 0; tries < 11; tries++) await sync.syncNow()
    expect(titles((await server.get('posts')).body)).toEqual(['next'])
    expect(sync.failed.map(({ error }) => error.toJSON())).toEqual([INTERNAL])
  },
)
