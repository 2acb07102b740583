import { describe, expect, it, vi } from 'vitest'
import { eq, inArray } from '../../../src/runtime/model/conditions/operators'
import { createMemoryPubSub } from '../../../src/runtime/server/pubsub/pubsub'
import { comments, posts, users } from '../../fixtures/blog'
import { field, ids, openClient, record, titles } from '../../support/client'
import { muted } from '../../support/console'
import { httpError, startServer } from '../../support/server'

async function start(options) {
  const server = await startServer(options)
  await server.db.insert(users).values([{ name: 'Ada' }, { name: 'Bo' }])
  await server.db.insert(posts).values([
    { title: 'a', authorId: 1 },
    { title: 'b', authorId: 2 },
  ])
  return { server, ...openClient(server) }
}

const subscriptionsOf = network => network.sentFrames.flatMap(frame => frame.subscription ?? [])

describe('a live query', () => {
  it('follows what others write, without reading again', async () => {
    const { server, store, network, quiet } = await start()
    const { data } = await store.posts.liveQuery(q => q.many({ where: eq('published', false) }))
    await quiet()
    await server.post('posts', { title: 'c' })
    await server.patch('posts/1', { published: true })
    await server.patch('posts/3', { title: 'C' })
    await server.delete('posts/2')
    await quiet()
    expect(titles(data.value)).toEqual(['C'])
    expect(network.requests).toHaveLength(1)
  })

  it('subscribes to exactly what it asks for, includes too', async () => {
    const { server, store, network, quiet } = await start()
    const { data } = await store.users.liveQuery(q =>
      q.first({ key: 1, include: { posts: { where: eq('published', false) } } }),
    )
    await quiet()
    expect(subscriptionsOf(network)).toEqual([
      { action: 'subscribe', collection: 'users', key: '1' },
      {
        action: 'subscribe',
        collection: 'posts',
        where: { operator: 'and', conditions: [eq('authorId', 1), eq('published', false)] },
      },
    ])
    await server.post('posts', { title: 'not hers', authorId: 2 })
    await server.post('posts', { title: 'hers', authorId: 1 })
    await quiet()
    expect(titles(data.value.posts)).toEqual(['a', 'hers'])
    expect(network.receivedFrames.join()).not.toContain('not hers')
  })

  it('loads and follows the includes of a row that arrives', async () => {
    const { server, store, quiet } = await start()
    await server.db.insert(comments).values({ postId: 2, body: 'old' })
    const { data } = await store.posts.liveQuery(q =>
      q.many({ where: eq('published', true), include: { author: true, comments: true } }),
    )
    await server.patch('posts/2', { published: true })
    await quiet()
    await server.post('comments', { postId: 2, body: 'new' })
    await server.patch('users/2', { name: 'Bob' })
    await quiet()
    expect(data.value).toMatchObject([
      { author: { name: 'Bob' }, comments: [{ body: 'old' }, { body: 'new' }] },
    ])
  })

  it('reads the includes of many parents together, also when they arrive during a read', async () => {
    const { server, store, network } = await start()
    const { data, complete, refresh } = await store.posts.liveQuery(q =>
      q.many({ include: { comments: true } }),
    )
    network.hold('response')
    void refresh()
    await network.quiet()
    for (let n = 0; n < 50; n++) await server.post('posts', { title: 'new' })
    await network.release()
    expect([data.value.length, complete.value, network.requests.length]).toEqual([52, true, 3])
  })

  it('sends equal subscriptions once, and unsubscribes with the last user', async () => {
    const { server, store, network, quiet } = await start()
    const where = eq('authorId', 1)
    const users = [
      store.posts.liveQuery(q => q.many({ where })),
      store.posts.liveQuery(q => q.many({ where, limit: 1 })),
    ]
    const alone = store.posts.subscribe(q => q.many({ where }))
    await quiet()
    for (const user of users) user.stop()
    await server.post('posts', { title: 'c', authorId: 1 })
    await quiet()
    expect(store.posts.peekFirst(3)).toMatchObject({ title: 'c' })
    expect(field('action')(subscriptionsOf(network))).toEqual(['subscribe'])
    alone.unsubscribe()
    await quiet()
    expect(field('action')(subscriptionsOf(network))).toEqual(['subscribe', 'unsubscribe'])
    expect(server.hub.registry.subscriptions.size).toBe(0)
  })

  it('is not sent its own writes', async () => {
    const { store, engine, network, quiet } = await start()
    await store.posts.liveQuery(q => q.many())
    await store.posts.create({ title: 'mine' })
    await quiet()
    expect(network.sentFrames[0]).toMatchObject({ init: { clientId: engine.session.clientId } })
    expect(network.receivedFrames.join()).not.toContain('mine')
  })

  it('misses nothing between its answer and its subscription', async () => {
    const { server, store, network } = await start()
    network.hold('frame-out')
    const { data } = await store.posts.liveQuery(q => q.many())
    await server.delete('posts/1')
    await network.release()
    expect(ids(data.value)).toEqual([2])
  })

  it('catches up after a dropped socket, and never empties on the way', async () => {
    const { server, store, network } = await start()
    const { data, loading } = await store.posts.liveQuery(q => q.many())
    await network.quiet()
    const screens = record(() => [titles(data.value), loading.value])
    network.isDown = true
    network.sever()
    await server.post('posts', { title: 'c' })
    await server.patch('posts/2', { title: 'B' })
    await server.delete('posts/1')
    network.isDown = false
    await vi.waitUntil(() => screens.length > 1)
    await server.post('posts', { title: 'd' })
    await network.quiet()
    expect(screens).toEqual([
      [['a', 'b'], false],
      [['B', 'c'], false],
      [['B', 'c', 'd'], false],
    ])
  })

  it('tries a read that failed again, by itself', async () => {
    muted('warn')
    const { server, store } = await start()
    const remove = server.hook('index.get.before', () =>
      Promise.reject(httpError(503, 'Starting.')),
    )
    const { data, error } = await store.posts.liveQuery(q => q.many())
    expect(error.value.statusCode).toBe(503)
    await new Promise(resolve => setTimeout(resolve, 10))
    remove()
    await vi.waitUntil(() => data.value.length === 2, 5000)
    expect(error.value).toBeNull()
  })

  it('says so when its subscription is refused, and still has its data', async () => {
    const { server, store, quiet } = await start()
    muted('warn')
    server.hook(
      'realtime.authorize',
      ({ subscription, reject }) => subscription.where || reject('Too wide.'),
    )
    const [wide, narrow] = [
      store.posts.liveQuery(q => q.many()),
      store.posts.liveQuery(q => q.many({ where: eq('id', 1) })),
    ]
    await quiet()
    expect([wide.error.value?.message, narrow.error.value]).toEqual([
      expect.stringContaining('Too wide.'),
      null,
    ])
    expect(await store.posts.findMany()).toHaveLength(2)
  })

  it('stays live past the limits on subscriptions and frames', async () => {
    const { server, store, network, quiet } = await start({
      limits: { maxSubscriptions: 12, maxFrameBytes: 500 },
    })
    const long = store.users.liveQuery(q =>
      q.many({
        where: inArray(
          'id',
          Array.from({ length: 300 }, (_, n) => n),
        ),
      }),
    )
    const many = Array.from({ length: 30 }, (_, views) =>
      store.posts.liveQuery(q => q.many({ where: eq('views', views) })),
    )
    await quiet()
    await server.patch('posts/1', { views: 29 })
    await server.post('users', { name: 'Cy' })
    await quiet()
    expect([ids(many[29].data.value), ids(long.data.value), network.connections]).toEqual([
      [1],
      [1, 2, 3],
      1,
    ])
  })

  it('drops the children that a delete takes with it', async () => {
    const { server, store, quiet } = await start()
    await server.db.insert(comments).values([
      { postId: 1, body: 'goes' },
      { postId: 2, body: 'stays' },
    ])
    const { data } = await store.comments.liveQuery(q => q.many())
    await store.posts.delete(1)
    await quiet()
    expect(field('body')(data.value)).toEqual(['stays'])
  })

  it('with no-cache reads again after each change', async () => {
    const { server, store, quiet } = await start()
    const { data } = await store.users.liveQuery(q =>
      q.many({ fetchPolicy: 'no-cache', limit: 1, include: { posts: true } }),
    )
    await server.post('posts', { title: 'c', authorId: 1 })
    await quiet()
    expect(titles(data.value[0].posts)).toEqual(['a', 'c'])
  })
})

describe('the screen never goes back', () => {
  async function watchTitles(options) {
    const client = await start(options)
    const query = await client.store.posts.liveQuery(q => q.many())
    await client.quiet()
    return { ...client, query, screens: record(() => titles(query.data.value).join('')) }
  }

  it('for an answer that is older than a frame', async () => {
    const { server, network, query, screens } = await watchTitles()
    network.hold('response')
    void query.refresh()
    await network.quiet()
    await server.patch('posts/1', { title: 'A' })
    await server.delete('posts/2')
    await server.post('posts', { title: 'c' })
    await network.quiet()
    await network.release()
    expect(screens).toEqual(['ab', 'Ab', 'A', 'Ac'])
  })

  it('for frames that are older than an answer', async () => {
    const { server, network, query, screens } = await watchTitles()
    network.hold('frame-in')
    await server.patch('posts/1', { title: '1' })
    await server.patch('posts/1', { title: '2' })
    await server.post('posts', { title: 'c' })
    await server.delete('posts/3')
    await query.refresh()
    await network.deliverAll('frame-in')
    expect(screens).toEqual(['ab', '2b'])
  })

  it('for a frame that is older than its own write', async () => {
    const { server, store, network, screens } = await watchTitles()
    network.hold('frame-in')
    await server.patch('posts/1', { title: 'theirs' })
    await server.patch('posts/2', { title: 'theirs' })
    await store.posts.update({ id: 1, title: 'A' })
    await store.posts.delete(2)
    await network.release()
    expect(screens).toEqual(['ab', 'Ab', 'A'])
  })

  it('for the answer to its own write that is older than a frame', async () => {
    const { server, store, network, screens } = await watchTitles()
    network.hold('response')
    void store.posts.update({ id: 1, title: 'A' })
    await network.quiet()
    await server.delete('posts/1')
    await network.quiet()
    await network.release()
    expect(screens).toEqual(['ab', 'Ab', 'b'])
  })

  it.each(['frame-in', 'response'])(
    'for good, where writes to two nodes race and the %s is late',
    async late => {
      const pubsub = createMemoryPubSub()
      const { server, store, network, query } = await watchTitles({ pubsub })
      const other = await startServer({ pubsub, database: server.database })
      network.hold(late)
      if (late === 'frame-in') await other.patch('posts/1', { title: 'theirs' })
      void store.posts.update({ id: 1, title: 'mine' })
      await network.quiet()
      if (late === 'response') await other.patch('posts/1', { title: 'theirs' })
      await network.quiet()
      await network.release()
      expect(query.data.value[0].title).toBe(late === 'frame-in' ? 'mine' : 'theirs')
    },
  )

  it("for good, where a new row is deleted unheard of, and another node answers a read before the create's answer comes", async () => {
    const pubsub = createMemoryPubSub()
    const { server, store, network, query } = await watchTitles({ pubsub })
    network.hold('response')
    void store.posts.create({ title: 'mine' })
    await network.quiet()
    const [answer] = network.held.splice(0)
    network.server = await startServer({ pubsub, database: server.database })
    network.hold('frame-in')
    await network.server.delete('posts/3')
    network.sever()
    await network.release()
    await vi.waitUntil(
      () => network.receivedFrames.filter(frame => frame.includes('subscribed')).length === 2,
    )
    await network.quiet()
    await network.deliver(answer)
    expect(titles(query.data.value)).toEqual(['a', 'b'])
  })
})
