import { once } from 'node:events'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { type FixtureApp, startFixture } from './support/apps'

let app: FixtureApp
beforeAll(async () => void (app = await startFixture({ NODE_OPTIONS: '--max-old-space-size=96' })))
afterAll(() => app?.stop())

const many = (count: number, item: unknown) => Array.from({ length: count }).fill(item)
const nested = (depth: number): object =>
  depth ? { operator: 'not', condition: nested(depth - 1) } : { operator: 'isNull', field: 'id' }
const list = async (searchQuery: object) =>
  (
    await (
      await app.api('POST', '_batch', {
        operations: [{ type: 'fetchMany', collection: 'items', searchQuery }],
      })
    ).json()
  ).results[0].data?.limit

it('a server with 96 MB refuses input past each limit by name, and stays up', async () => {
  expect(
    await Promise.all([
      list({ keys: many(20_000, 1) }),
      list({ where: nested(200) }),
      list({ where: { operator: 'or', conditions: many(2000, nested(0)) } }),
      list({ where: { operator: 'inArray', field: 'id', value: many(30_000, 1) } }),
      list({ where: { operator: 'like', field: 'title', value: '%a'.repeat(30_000) } }),
    ]),
  ).toEqual([
    'maxKeys',
    'maxConditionDepth',
    'maxConditionNodes',
    'maxConditionValues',
    'maxPatternLength',
  ])
  const limitOf = async (path: string, body: object) =>
    (await (await app.api('POST', path, body)).json()).data.limit
  expect([
    await limitOf('_batch', { operations: many(20_000, {}) }),
    await limitOf('_mutations', { protocol: 1, mutations: many(20_000, {}) }),
  ]).toEqual(['maxBatchSize', 'maxMutations'])

  const post = (body: BodyInit) =>
    fetch(`${app.apiUrl}/items`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
      duplex: 'half',
    } as RequestInit)
  expect((await post('['.repeat(40_000) + ']'.repeat(40_000))).status).toBe(400)
  let megabytes = 0
  expect(
    (
      await post(
        new ReadableStream({
          pull: controller =>
            megabytes++ < 300
              ? controller.enqueue(new Uint8Array(2 ** 20).fill(32))
              : controller.close(),
        }),
      )
    ).status,
  ).toBe(413)
  expect([(await app.api('GET', 'items')).status, app.errors()]).toEqual([200, ''])
})

it('closes a socket at the first bytes of a frame that is past the limit', async () => {
  const socket = new WebSocket(`${app.url.replace('http', 'ws')}/live`)
  await once(socket, 'open')
  socket.send(Buffer.alloc(300_000, 32), { fin: false })
  expect([(await once(socket, 'close'))[0], app.errors()]).toEqual([1009, ''])
})
