import { expect, it, onTestFinished, vi } from 'vitest'
import { WorkQueue } from '../../../src/runtime/server/load/work-queue'
import { log } from '../../../src/runtime/server/log'
import { posts } from '../../fixtures/blog'
import { startServer } from '../../support/server'
import {
  actions,
  from,
  holdStatements,
  identity,
  openSocket,
  settle,
  statuses,
  stopClock,
  times,
} from './harness'

async function start(loadShedding, options = {}) {
  const server = await startServer({ loadShedding, ...options })
  await server.db.insert(posts).values({ title: 'a' })
  const warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  stopClock()
  // No two of these are equal, so none is shared.
  let limit = 0
  const read = (headers = {}) => server.get('posts', { limit: ++limit }, headers)
  return { ...server, warn, read }
}

const never = () => new Promise(() => {})

it('runs so many reads at once, queues so many, and sheds the rest without a statement', async () => {
  const server = await start({ maxReads: 2, maxQueued: 3 })
  const statements = holdStatements(server)
  const reading = times(8, () => server.read())
  await settle()
  expect(statements.count).toBe(2)
  expect((await server.post('comments', { postId: 1, body: 'A write.' })).status).toBe(200)

  statements.release()
  const responses = await reading
  expect([statuses(responses), statements.count]).toEqual([
    [200, 200, 200, 200, 200, 503, 503, 503],
    5,
  ])
  expect(responses[7].body.code).toBe('overloaded')
  expect(responses[7].headers.get('retry-after')).toBeOneOf(['1', '2'])
  expect([(await server.read()).status, server.warn.mock.calls.length]).toEqual([200, 1])
})

it('does not shed the read with which a committed mutator gets its rows', async () => {
  const steps = {
    async run({ db, announce }) {
      const [record] = await db.insert(posts).values({ title: 'raw' }).returning()
      announce({ collection: 'posts', type: 'created', record })
    },
  }
  const mutators = { raw: { shared: { run() {} }, server: steps } }
  const server = await start({ maxReads: 1, maxQueued: 0 }, { mutators })
  const statements = holdStatements(server)
  const reading = server.read()
  await settle()

  const mutation = { id: '0'.repeat(32), time: 0, mutator: { name: 'raw' } }
  const writing = server.post('_mutations', { protocol: 1, mutations: [mutation] })
  await settle()
  statements.release()
  const [{ error, changes }] = (await writing).body.outcomes
  expect([error, changes[0].record.title, (await reading).status]).toEqual([undefined, 'raw', 200])
})

it('sheds nothing with `false`', async () => {
  const server = await start(false)
  const statements = holdStatements(server)
  const reading = times(100, () => server.read())
  await settle()
  expect(statements.count).toBe(100)
  statements.release()
  await reading
})

it('sheds a read that has waited too long', async () => {
  const server = await start({ maxReads: 1, maxWait: 2000 })
  const statements = holdStatements(server)
  const reading = times(2, () => server.read())
  await settle()
  await vi.advanceTimersByTimeAsync(2000)
  statements.release()
  expect([statuses(await reading), statements.count]).toEqual([[200, 503], 1])
})

it("gives a page's read the place of another when the queue is full", async () => {
  const server = await start({ maxReads: 1, maxQueued: 1 })
  const statements = holdStatements(server)
  const others = times(2, () => server.read())
  await settle()
  const forPage = server.read({ 'x-local': '1' })
  await settle()
  statements.release()
  expect(statuses([...(await others), await forPage])).toEqual([200, 503, 200])
})

it('has no place taken by a hook that is slow or calls the API, or by a slow upload', async () => {
  const server = await start({ maxReads: 1, maxQueued: 0 })
  await server.post('comments', { postId: 1, body: 'b' })
  server.hook('index.get.before', never, 'users')
  server.hook('index.get.after', never, 'comments')
  void server.get('users')
  void server.get('posts', { include: { comments: true } })
  void server.fetch('/api/rstore/_batch', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: new ReadableStream(),
    duplex: 'half',
  })
  await settle()

  const nested = []
  const callApi = async () => void nested.push(await server.read())
  server.hook('item.get.before', callApi)
  server.hook('item.get.after', callApi)
  expect(statuses([await server.get('posts/1'), ...nested])).toEqual([200, 200, 200])
})

it('bounds the reads whose user is being identified, and never the writes', async () => {
  const { promise, resolve } = Promise.withResolvers()
  const identify = vi.fn(() => promise)
  const server = await start({ maxAuthorizations: 2, maxQueued: 1 }, { identity: { identify } })
  const reading = times(4, () => server.read(from()))
  const writing = server.post('posts', { title: 'b' }, from())
  await settle()
  expect(identify.mock.calls.length).toBe(3)
  resolve(null)
  expect(statuses([...(await reading), await writing])).toEqual([200, 200, 200, 503, 200])
})

it('bounds authorizations, rejects the rest with a wait, and still reauthorizes', async () => {
  const server = await start({ maxAuthorizations: 1, maxQueued: 1 }, { identity })
  const established = openSocket(server, from('ada'))
  await established.subscribe(1)

  const { promise, resolve } = Promise.withResolvers()
  server.hook('realtime.authorize', () => promise)
  const scoped = vi.fn()
  server.hook('item.get.before', scoped)
  const sockets = [1, 2, 3].map(() => openSocket(server, from('bob')))
  const replies = []
  for (const socket of sockets) replies.push(...(await socket.subscribe(1)))
  expect(replies).toMatchObject([{ statusCode: 503, retryAfter: expect.toBeOneOf([1, 2]) }])

  established.connection.reauthorize()
  await settle()
  expect([scoped.mock.calls.length, established.closedWith]).toEqual([2, undefined])
  resolve()
  await settle()
  expect(actions(sockets.flatMap(({ replies }) => replies))).toEqual(['subscribed', 'subscribed'])
})

it('authorizes a socket whose hook calls the API, beside one whose hook hangs', async () => {
  const server = await start({ maxAuthorizations: 1, maxReads: 1 }, { identity })
  const nested = []
  server.hook('item.get.before', async ({ key }) => {
    if (key === '1') await never()
    nested.push(await server.read())
  })
  await openSocket(server, from('ada')).subscribe(1)
  const socket = openSocket(server, from('bob'))
  expect(await socket.subscribe(2)).toEqual([])

  await vi.advanceTimersByTimeAsync(300)
  await settle()
  expect([actions(socket.replies), statuses(nested)]).toEqual([['subscribed'], [200]])
})

it('asks for longer and more spread waits as the backlog grows, and for short ones after it', async () => {
  stopClock()
  const bounds = { maxConcurrent: 2, maxQueued: 0, maxWait: 1000, maxHold: Infinity }
  const queue = new WorkQueue(bounds, () => {})
  void times(2, () => queue.run(never))
  const shed = count => times(count, () => queue.run(never).catch(error => error.retryAfter))

  const waits = await shed(10_000)
  const [first, last] = [waits.slice(0, 200), waits.slice(-2000)]
  expect(new Set(first)).toEqual(new Set([1, 2]))
  expect([Math.min(...last), Math.max(...last), new Set(last).size]).toEqual([16, 45, 30])
  await vi.advanceTimersByTimeAsync(30_000)
  expect(new Set(await shed(200))).toEqual(new Set([1, 2]))
})
