import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { eq, gt } from '../../../src/runtime/model/conditions/operators'
import { resolveCollection } from '../../../src/runtime/server/resolve-collection'
import { log } from '../../../src/runtime/server/log'
import { createMemoryPubSub } from '../../../src/runtime/server/pubsub/pubsub'
import { posts, samples } from '../../fixtures/blog'
import { httpError, startServer } from '../../support/server'
import { serveSockets } from '../../support/sockets'

async function start(options) {
  const server = await startServer(options)
  return { server, connect: await serveSockets(server) }
}

function silenceLog() {
  const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  return logged
}

describe('a subscriber', () => {
  it('gets each change as the base protocol has it, and nothing more, without an init', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    expect(await peer.subscribe({ collection: 'settings' })).toEqual([])
    await server.post('settings', { name: 'a', value: '1' })
    await server.patch('settings/a', { value: '2' }, { 'x-rstore-client-id': 'tab' })
    await server.delete('settings/a')
    await server.post('posts', { title: 'elsewhere' })
    expect(await peer.take()).toEqual([
      {
        update: {
          collection: 'settings',
          type: 'created',
          key: 'a',
          record: { name: 'a', value: '1' },
        },
      },
      {
        update: {
          collection: 'settings',
          type: 'updated',
          key: 'a',
          record: { name: 'a', value: '2' },
          originClientId: 'tab',
        },
      },
      {
        update: {
          collection: 'settings',
          type: 'deleted',
          key: 'a',
          record: { name: 'a', value: '2' },
        },
      },
    ])
  })

  it('gets a change that matches before or after it, once', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    await peer.subscribe({ collection: 'posts', where: gt('views', 10) })
    await peer.subscribe({ collection: 'posts', where: eq('views', 20) })
    await server.post('posts', { title: 'a' })
    for (const views of [1, 20, 2, 3]) await server.patch('posts/1', { views })
    expect((await peer.take()).map(({ update }) => update.record.views)).toEqual([20, 2])
  })

  it('by key gets that row alone, and 1 and "1" are one key', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    await peer.subscribe({ collection: 'posts', key: 1 })
    await peer.subscribe({ collection: 'posts', key: '1' })
    await server.post('posts', { title: 'a' })
    await server.post('posts', { title: 'b' })
    expect(await peer.updates()).toEqual(['created 1'])
    await peer.subscribe({ collection: 'posts', key: '1' }, 'unsubscribe')
    await server.delete('posts/1')
    expect(await peer.updates()).toEqual([])
  })

  it('does not get its own writes, from a batch either', async () => {
    const { server, connect } = await start()
    const [author, other] = [await connect(), await connect()]
    author.send({ init: { clientId: 'author' } })
    for (const peer of [author, other]) await peer.subscribe({ collection: 'posts' })
    const headers = { 'x-rstore-client-id': 'author' }
    await server.post('posts', { title: 'a' }, headers)
    await server.post(
      '_batch',
      { operations: [{ type: 'delete', collection: 'posts', key: 1 }] },
      headers,
    )
    expect(await author.updates()).toEqual([])
    expect(await other.updates()).toEqual(['created 1', 'deleted 1'])
  })

  it('gets a committed write whose after hook throws, even as its author', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    peer.send({ init: { clientId: 'author' } })
    await peer.subscribe({ collection: 'posts' })
    server.hook('index.post.after', () => Promise.reject(httpError(502, 'The mail was not sent.')))
    expect(
      (await server.post('posts', { title: 'a' }, { 'x-rstore-client-id': 'author' })).status,
    ).toBe(502)
    expect(await peer.updates()).toEqual(['created 1'])
  })

  it('gets the writes of one row in order, though the first has a slow after hook', async () => {
    const { server, connect } = await start()
    await server.post('posts', { title: 'a' })
    const peer = await connect()
    await peer.subscribe({ collection: 'posts' })
    const [entered, gate] = [Promise.withResolvers(), Promise.withResolvers()]
    server.hook('item.patch.after', ({ result }) => {
      if (result.views !== 1) return
      entered.resolve()
      return gate.promise
    })
    const first = server.patch('posts/1', { views: 1 })
    await entered.promise
    await server.patch('posts/1', { views: 2 })
    gate.resolve()
    await first
    expect((await peer.take()).map(({ update }) => update.record.views)).toEqual([1, 2])
  })

  it('leaves nothing on the server when it goes', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    await peer.subscribe({ collection: 'posts', where: eq('id', 1) })
    expect(server.hub.registry.subscriptions.size).toBe(1)
    peer.ws.close()
    await vi.waitUntil(() => server.hub.registry.subscriptions.size === 0)
  })
})

describe('a subscription', () => {
  it.each([
    [{ collection: 'nope' }, 'no collection "nope"'],
    [{ collection: 'users' }, 'Collection "users" is not allowed.'],
    [{ collection: 'posts', where: eq('nope', 1) }, 'no field "nope"'],
    [{ collection: 'posts', key: 'abc' }, 'not a key'],
    [{ collection: 'posts', action: 'listen' }, '"action"'],
  ])('is rejected with a reason: %j', async (target, reason) => {
    const { server, connect } = await start()
    server.backend.policy.allow(['posts'])
    const peer = await connect()
    expect(await peer.subscribe(target)).toEqual([
      {
        subscription: {
          action: 'rejected',
          collection: target.collection,
          reason: expect.stringContaining(reason),
        },
      },
    ])
  })

  it('passes realtime.authorize once, which may reject it', async () => {
    const { server, connect } = await start()
    const authorize = vi.fn(
      ({ peer, reject }) => peer.headers['x-user'] || reject('Sign in first.'),
    )
    server.hook('realtime.authorize', authorize, 'posts')
    const [guest, member] = [await connect(), await connect({ 'x-user': 'ada' })]
    expect(await guest.subscribe({ collection: 'posts' })).toEqual([
      { subscription: { action: 'rejected', collection: 'posts', reason: 'Sign in first.' } },
    ])
    await member.subscribe({ collection: 'posts', key: 1 })
    await server.post('posts', { title: 'a' })
    expect([await guest.updates(), await member.updates()]).toEqual([[], ['created 1']])
    expect(authorize.mock.calls.map(([{ subscription }]) => subscription.key)).toEqual([
      undefined,
      1,
    ])
  })

  it('ends when its unsubscribe overtakes a slow realtime.authorize', async () => {
    const { server, connect } = await start()
    const gate = Promise.withResolvers()
    server.hook('realtime.authorize', () => gate.promise)
    const peer = await connect()
    await peer.subscribe({ collection: 'posts' })
    await peer.subscribe({ collection: 'posts' }, 'unsubscribe')
    gate.resolve()
    await peer.take()
    expect(server.hub.registry.subscriptions.size).toBe(0)
  })
})

describe('realtime.filter', () => {
  it('decides for each peer and update, on decoded rows, and keeps the order', async () => {
    const { server, connect } = await start()
    server.hook('realtime.filter', async ({ peer, record, reject }) => {
      if (record.id === 1) await new Promise(resolve => setTimeout(resolve, 20))
      if (record.publishedAt.getUTCFullYear() > 2030 && !peer.headers['x-editor']) reject()
    })
    const [reader, editor] = [await connect(), await connect({ 'x-editor': 'yes' })]
    for (const peer of [reader, editor]) await peer.subscribe({ collection: 'posts' })
    for (const year of [2020, 2040, 2021]) {
      await server.post('posts', { title: 'a', publishedAt: `${year}-01-01` })
    }
    const seen = [[], []]
    await vi.waitUntil(
      async () =>
        [
          seen[0].push(...(await reader.updates())),
          seen[1].push(...(await editor.updates())),
        ].join() === '2,3',
    )
    expect(seen).toEqual([
      ['created 1', 'created 3'],
      ['created 1', 'created 2', 'created 3'],
    ])
  })

  it('withholds the update when it throws', async () => {
    silenceLog()
    const { server, connect } = await start()
    server.hook('realtime.filter', ({ record }) => record.title === 'a' && record.nope.deeper)
    const peer = await connect()
    await peer.subscribe({ collection: 'posts' })
    for (const title of ['a', 'b']) await server.post('posts', { title })
    expect(await peer.updates()).toEqual(['created 2'])
  })
})

describe('a write that the app announces', () => {
  it('reaches subscribers, by table or by name, with its key from the record', async () => {
    const { server, connect } = await start()
    const announce = (collection, change) =>
      server.backend.committer.announce({
        collection: resolveCollection(server.backend, collection),
        ...change,
      })
    const peer = await connect()
    await peer.subscribe({ collection: 'samples', where: eq('price', '5') })
    announce(samples, { type: 'created', record: { id: 'a', price: '5.0', big: 2n ** 70n } })
    announce('samples', { type: 'updated', record: { id: 'b', price: '6' } })
    announce('samples', {
      type: 'updated',
      record: { id: 'a', price: '6' },
      previousRecord: { id: 'a', price: '5' },
    })
    announce('samples', { type: 'deleted', record: {}, key: 'c' })
    expect((await peer.take()).map(({ update }) => [update.key, update.record])).toEqual([
      ['a', { id: 'a', price: '5.0', big: '1180591620717411303424' }],
      ['a', { id: 'a', price: '6' }],
      ['c', { id: 'c' }],
    ])
    expect(() => announce(posts, { type: 'updated', record: { title: 'a' } })).toThrow(
      'needs a "key"',
    )
    expect(() => announce('nope', {})).toThrow('"nope" is not a table')
  })
})

describe('pub/sub', () => {
  it('carries changes between nodes as JSON', async () => {
    const memory = createMemoryPubSub()
    const pubsub = {
      subscribe: async (channel, callback) =>
        memory.subscribe(channel, text => callback(JSON.parse(text))),
      publish: (channel, payload) => memory.publish(channel, JSON.stringify(payload)),
    }
    const { server, connect } = await start({ pubsub })
    const other = await startServer({ pubsub, database: server.database })
    const peer = await connect()
    await peer.subscribe({ collection: 'posts', where: gt('publishedAt', '2030-01-01') })
    await other.post('posts', { title: 'a', publishedAt: '2031-01-01' })
    await other.patch('posts/1', { publishedAt: '2029-01-01' })
    await other.patch('posts/1', { views: 1 })
    expect(await peer.updates()).toEqual(['created 1', 'updated 1'])
  })

  it('that fails does not fail a committed write', async () => {
    const logged = silenceLog()
    const server = await startServer({
      pubsub: { subscribe: () => () => {}, publish: () => Promise.reject(new Error('down')) },
    })
    expect((await server.post('posts', { title: 'a' })).status).toBe(200)
    expect(logged).toHaveBeenCalledOnce()
  })
})

describe('a socket', () => {
  it('stays open through frames that make no sense', async () => {
    const { server, connect } = await start()
    const peer = await connect()
    for (const frame of [
      '{',
      'null',
      '[]',
      '"text"',
      '{"init":5}',
      '{"subscription":null}',
      'pong',
    ]) {
      peer.send(frame)
    }
    await peer.subscribe({ collection: 'posts' })
    await server.post('posts', { title: 'a' })
    expect(await peer.updates()).toEqual(['created 1'])
  })

  it('is refused a subscription past the limit', async () => {
    const { connect } = await start({ limits: { maxSubscriptions: 1 } })
    const peer = await connect()
    await peer.subscribe({ collection: 'posts' })
    expect(await peer.subscribe({ collection: 'users' })).toMatchObject([
      { subscription: { reason: expect.stringContaining('maxSubscriptions (1)') } },
    ])
  })

  it.each([
    ['maxFrameBytes', ['é'.repeat(11)], 1009],
    ['maxFramesPerSecond', Array.from({ length: 50 }).fill('ping'), 1008],
  ])('is closed past %s', async (limit, frames, code) => {
    const { connect } = await start({ limits: { [limit]: 20 } })
    const peer = await connect()
    frames.forEach(peer.send)
    expect(await peer.closed).toEqual({ code, reason: expect.stringContaining(limit) })
  })

  it('that does not read is closed, and the others go on', async () => {
    const { server, connect } = await start({ limits: { maxBufferedBytes: 2_000_000 } })
    const [slow, quick] = [await connect(), await connect()]
    await slow.subscribe({ collection: 'posts', where: gt('id', 0) })
    await quick.subscribe({ collection: 'posts' })
    slow.ws.pause()
    for (let id = 1; server.hub.registry.subscriptions.size === 2 && id < 100; id++) {
      await server.post('posts', { title: 'x'.repeat(1_000_000) })
      expect(await quick.updates()).toEqual([`created ${id}`])
    }
    slow.ws.resume()
    expect(await slow.closed).toMatchObject({ code: 1013 })
  })
})
