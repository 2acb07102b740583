import { afterEach, describe, expect, it, vi } from 'vitest'
import { WebSocket } from 'ws'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { posts } from '../../fixtures/blog'
import { openClient, titles } from '../../support/client'
import { muted } from '../../support/console'
import { startServer } from '../../support/server'
import { listenForSockets } from '../../support/sockets'

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

describe('against a server that speaks only the base protocol', () => {
  async function start(socket = {}, answersPings = true) {
    const server = await startServer()
    await server.db.insert(posts).values([{ title: 'a' }, { title: 'b' }])
    const peers = []
    const { url } = await listenForSockets(ws => {
      const frames = []
      peers.push({
        ws,
        frames,
        send: frame => ws.send(typeof frame === 'string' ? frame : JSON.stringify(frame)),
      })
      ws.on('message', data => {
        frames.push(String(data))
        if (String(data) === 'ping' && answersPings) ws.send('pong')
      })
    })
    const client = openClient(server, { socket: { connect: () => new WebSocket(url), ...socket } })
    const query = await client.store.posts.liveQuery(q => q.many())
    await vi.waitUntil(() => peers[0]?.frames.length >= 2)
    return { server, ...client, query, peers }
  }

  it('sends init first, and no frame beyond that protocol', async () => {
    const { peers, engine } = await start()
    expect(peers[0].frames.map(frame => JSON.parse(frame))).toEqual([
      {
        init: {
          clientId: engine.session.clientId,
          extensions: ['versions'],
          headers: { 'x-rstore-client-secret': expect.any(String) },
        },
      },
      { subscription: { action: 'subscribe', collection: 'posts' } },
    ])
  })

  it('applies its updates, logs those it cannot read, and stays open', async () => {
    const logged = muted('error')
    const {
      peers: [peer],
      query,
    } = await start()
    const [a] = query.data.value
    for (const frame of [
      '{',
      { update: { collection: 'nope' } },
      { update: { collection: 'posts', type: 'updated', record: {} } },
    ]) {
      peer.send(frame)
    }
    peer.send({ unheardOf: true })
    peer.send('ping')
    peer.send({
      update: {
        collection: 'posts',
        type: 'created',
        record: { ...a, id: 3, title: 'c', publishedAt: '2030-01-01T00:00:00.000Z' },
      },
    })
    peer.send({
      update: { collection: 'posts', type: 'updated', key: '1', record: { ...a, title: 'A' } },
    })
    peer.send({ update: { collection: 'posts', type: 'deleted', key: 2, record: {} } })
    await vi.waitFor(() => expect(titles(query.data.value)).toEqual(['A', 'c']))
    expect(query.data.value[1].publishedAt).toEqual(new Date('2030-01-01'))
    expect(logged).toHaveBeenCalledTimes(3)
    await vi.waitUntil(() => peer.frames.includes('pong'))
  })

  it('reconnects after a missed pong, subscribes again and catches up', async () => {
    const { server, peers, query } = await start({ heartbeatInterval: 200 }, false)
    await server.delete('posts/1')
    await vi.waitFor(
      () => expect(peers[1]?.frames.slice(0, 2)).toEqual(peers[0].frames.slice(0, 2)),
      5000,
    )
    await vi.waitFor(() => expect(titles(query.data.value)).toEqual(['b']))
    expect(peers[0].frames).toContain('ping')
  })
})

describe('on a clock', () => {
  async function start(socket, limits = {}) {
    const server = await startServer({ limits })
    vi.useFakeTimers({
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'],
    })
    const client = openClient(server, { socket })
    client.store.posts.subscribe(q => q.many())
    await client.quiet()
    return { server, ...client }
  }

  it('pings at each interval, and keeps a socket that answers', async () => {
    const { network } = await start({ heartbeatInterval: 1000 })
    await vi.advanceTimersByTimeAsync(5500)
    expect([
      network.sentFrames.filter(frame => frame === 'ping').length,
      network.connections,
    ]).toEqual([5, 1])
  })

  it.each([
    [false, 1, 1],
    [{ retries: 3, delay: 100 }, 4, 4],
    [{ delay: 10_000 }, 7, 7],
    [true, 8, 22],
  ])('follows autoReconnect: %j', async (autoReconnect, fewest, most) => {
    const { network } = await start({ autoReconnect })
    network.isDown = true
    network.sever()
    await vi.advanceTimersByTimeAsync(60_500)
    expect(network.connections).toBeGreaterThanOrEqual(fewest)
    expect(network.connections).toBeLessThanOrEqual(most)
  })

  it.each([
    [{ delay: 100 }, ['connecting', 'connecting', 'connected']],
    [false, ['disconnected']],
  ])('tells listeners what follows a drop, with autoReconnect: %j', async (autoReconnect, told) => {
    const { network, engine, quiet } = await start({ autoReconnect })
    const socket = engine.extensions.get('socket')
    const states = []
    socket.listeners.add(() => states.push(socket.state))
    network.sever()
    await vi.advanceTimersByTimeAsync(200)
    await quiet()
    expect(states).toEqual(told)
  })

  it('backs off from a server that accepts each connection and closes it at once', async () => {
    const connect = vi.fn(() => {
      const socket = { send: () => {}, close: () => {} }
      queueMicrotask(() => [socket.onopen(), socket.onclose()])
      return socket
    })
    await start({ connect, autoReconnect: true })
    await vi.advanceTimersByTimeAsync(60_000)
    expect(connect.mock.calls.length).toBeGreaterThan(5)
    expect(connect.mock.calls.length).toBeLessThan(25)
  })

  it('sends no faster than the server allows', async () => {
    const { server, store, network } = await start({}, { maxFramesPerSecond: 20 })
    for (let id = 0; id < 100; id++) store.posts.subscribe(q => q.many({ where: eq('id', id) }))
    await vi.advanceTimersByTimeAsync(12_000)
    expect([server.hub.registry.subscriptions.size, network.connections]).toEqual([101, 1])
  })

  it('leaves no timer when the store is closed', async () => {
    const { engine } = await start({})
    expect(vi.getTimerCount()).toBeGreaterThan(0)
    engine.close()
    expect(vi.getTimerCount()).toBe(0)
  })
})

it('opens no socket for an app without live queries', async () => {
  const { store, network } = openClient(await startServer())
  await store.posts.query(q => q.many())
  expect(network.connections).toBe(0)
})
