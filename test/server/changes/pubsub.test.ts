import { randomUUID } from 'node:crypto'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { log } from '../../../src/runtime/server/log'
import { createNatsPubSub } from '../../../src/runtime/server/pubsub/nats'
import { createPostgresPubSub } from '../../../src/runtime/server/pubsub/postgres'
import { createMemoryPubSub } from '../../../src/runtime/server/pubsub/pubsub'
import { createRedisPubSub } from '../../../src/runtime/server/pubsub/redis'
import { relayTo } from '../../support/brokers'
import { openClient, titles } from '../../support/client'
import { describeWith, natsServer, postgresServer, redisServer } from '../../support/prerequisites'
import { startServer } from '../../support/server'

const PATIENCE = { timeout: 10_000, interval: 10 }

/** Two nodes on one database, and a client of each. */
async function twoNodes(pubsubs) {
  const first = await startServer({ pubsub: pubsubs[0] })
  const servers = [first, await startServer({ pubsub: pubsubs[1], database: first.database })]
  const screens = await Promise.all(
    servers.map(async server => {
      const { store, quiet } = openClient(server)
      const { data } = await store.posts.liveQuery(q => q.many())
      await quiet()
      return () => titles(data.value)
    }),
  )
  return { servers, screens: () => screens.map(screen => screen()) }
}

/** What every pub/sub has to do. `openPair` gives those of two nodes. */
function describePubSub(openPair) {
  it('hands each message to every subscriber once, in order, until it unsubscribes', async () => {
    const pair = await openPair()
    const heard = [[], []]
    const stops = await Promise.all(
      pair.map((pubsub, node) => pubsub.subscribe('update', ({ key }) => heard[node].push(key))),
    )
    const keys = Array.from({ length: 300 }, (_, key) => String(key % 7))
    for (const key of keys) pair[0].publish('update', { key })
    await expect.poll(() => heard, PATIENCE).toEqual([keys, keys])
    stops[0]()
    pair[1].publish('update', { key: 'last' })
    await expect.poll(() => heard.map(keys => keys.length), PATIENCE).toEqual([300, 301])
  })

  it('carries 50 kB of text, 3,000 emoji and 2 MB whole', async () => {
    const { servers, screens } = await twoNodes(await openPair())
    const long = ['x'.repeat(50_000), '😀'.repeat(3000), 'é"\\'.repeat(350_000)]
    for (const title of long) expect((await servers[0].post('posts', { title })).status).toBe(200)
    await expect
      .poll(() => screens()[1].map((title, place) => title === long[place]), PATIENCE)
      .toEqual([true, true, true])
  })
}

describe('pub/sub in memory', () =>
  describePubSub(() => Array.from({ length: 2 }).fill(createMemoryPubSub())))

for (const [server, create] of [
  [redisServer, createRedisPubSub],
  [natsServer, createNatsPubSub],
  [postgresServer, createPostgresPubSub],
]) {
  describeWith(server, `pub/sub over ${server.name}`, url => {
    function open(urls) {
      const subject = `test_${randomUUID().slice(0, 8)}`
      const pair = urls.map(url => create(url, { subject, heartbeatInterval: 200 }))
      const warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
      onTestFinished(
        async () =>
          void (await Promise.all([...pair.map(pubsub => pubsub.close()), warn.mockRestore()])),
      )
      return Object.assign(pair, { warnings: () => warn.mock.calls.flat() })
    }
    const ready = async pair => {
      await Promise.all(pair.map(pubsub => pubsub.ready))
      return pair
    }

    describePubSub(() => ready(open([url, url])))

    it.each([
      ['writer', 0],
      ['reader', 1],
    ])('fails no write while the %s is cut off, and catches up afterwards', async (_, node) => {
      const relay = await relayTo(url)
      const { servers, screens } = await twoNodes(
        await ready(open([url, url].with(node, relay.url))),
      )
      await servers[0].post('posts', { title: 'before' })
      await expect.poll(screens, PATIENCE).toEqual([['before'], ['before']])
      relay.cut()
      expect((await servers[0].post('posts', { title: 'during' })).status).toBe(200)
      await expect.poll(screens).toEqual([['before', 'during'], ['before']])
      relay.isDown = false
      await expect.poll(() => screens()[1], PATIENCE).toEqual(['before', 'during'])
    })

    it('starts without its broker, says so once, and joins when that is there', async () => {
      const relay = await relayTo(url)
      relay.cut()
      const pair = open([url, relay.url])
      const { servers, screens } = await twoNodes(pair)
      await servers[0].post('posts', { title: 'early' })
      await new Promise(resolve => setTimeout(resolve, 400))
      relay.isDown = false
      await expect.poll(() => screens()[1], PATIENCE).toEqual(['early'])
      expect(pair.warnings()).toEqual([expect.stringContaining('cannot be reached')])
    })

    if (create !== createPostgresPubSub) return
    it('says so and polls where LISTEN delivers nothing', async () => {
      const relay = await relayTo(url)
      // Each message of PostgreSQL's has a letter and its length. A notification's is A.
      const withoutNotifications = data =>
        data.length < 5
          ? data
          : Buffer.concat([
              data[0] === 65 ? Buffer.alloc(0) : data.subarray(0, data.readInt32BE(1) + 1),
              withoutNotifications(data.subarray(data.readInt32BE(1) + 1)),
            ])
      relay.filter = withoutNotifications
      const pair = open([url, relay.url])
      const { servers, screens } = await twoNodes(pair)
      await servers[0].post('posts', { title: 'polled' })
      await expect.poll(() => screens()[1], PATIENCE).toEqual(['polled'])
      expect(pair.warnings()).toEqual([expect.stringContaining('A pooler in transaction mode')])
    })
  })
}
