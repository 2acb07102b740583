import { sql } from 'drizzle-orm'
import { describe, expect, it } from 'vitest'
import { dehydrate } from '../../../src/runtime/client/dehydrate'
import { posts } from '../../fixtures/blog'
import { ids, openClient } from '../../support/client'
import { startServer } from '../../support/server'

async function start(limits = {}) {
  const server = await startServer({ limits })
  await server.db.insert(posts).values([3, 1, 5, 2, 4].map(views => ({ title: 'a', views })))
  const extras = { score: sql`${posts.views} * 10`.as('score') }
  server.hook('index.get.before', ({ transformQuery }) => transformQuery(q => q.extras(extras)))
  // A hook reads the own params, as in an app.
  for (const step of ['index', 'item']) {
    server.hook(
      `${step}.get.before`,
      ({ query }) => void [query.off, query.list, query.since, query.text],
    )
  }
  return { server, ...openClient(server) }
}

function lastSearch({ requests }) {
  return Object.fromEntries(new URLSearchParams(requests.at(-1).line.split('?')[1]))
}

describe('own params', () => {
  const params = { off: false, list: [1], since: new Date(0), text: 'a' }
  const sent = {
    off: 'false',
    list: '[1]',
    since: '1970-01-01T00:00:00.000Z',
    text: 'a',
    _typed: '{"off":false,"list":[1],"since":{"$date":"1970-01-01T00:00:00.000Z"}}',
  }

  it('go as text, and those that are not text also with their types', async () => {
    const { store, network } = await start()
    await store.posts.findMany({ params })
    expect(lastSearch(network)).toEqual(sent)
    await store.posts.findFirst({ key: 1, params })
    expect(lastSearch(network)).toEqual(sent)
    await store.posts.count({ params })
    expect(lastSearch(network)).toMatchObject(sent)
    await store.posts.findMany({ params: { text: 'a', limit: 2 } })
    expect(lastSearch(network)).toEqual({ text: 'a', limit: '2' })
  })

  it('keep their types after hydration', async () => {
    const { server, store, engine } = await start()
    await store.posts.findMany({ params })
    const browser = openClient(server)
    browser.engine.hydrate(JSON.parse(JSON.stringify(dehydrate(engine))))
    const query = await browser.store.posts.query(q => q.many({ params }))
    expect(browser.network.requests).toEqual([])
    await query.refresh()
    expect(lastSearch(browser.network)).toEqual(sent)
  })
})

describe('an order by an extra', () => {
  it("is the server's, in pages and live", async () => {
    const { server, store, quiet } = await start({ maxLimit: 3 })
    const query = await store.posts.liveQuery(q => q.many({ orderBy: ['score.desc'], pageSize: 2 }))
    expect([query.error.value, query.data.value]).toMatchObject([
      null,
      [{ score: 50 }, { score: 40 }],
    ])
    await query.fetchMore()
    expect(ids(query.data.value)).toEqual([3, 5, 1, 4])
    await server.patch('posts/2', { views: 9 })
    await quiet()
    expect(ids(query.data.value)).toEqual([2, 3, 5, 1])
    expect(ids(await store.posts.findMany({ params: { orderBy: ['score.asc'] } }))).toEqual([
      4, 1, 5, 3, 2,
    ])
  })

  it('is refused for a name that is no extra, and where the server does not answer', async () => {
    const { store } = await start()
    await expect(store.posts.findMany({ orderBy: 'scroe' })).rejects.toThrow('"scroe"')
    expect(() => store.posts.peekMany({ orderBy: 'score' })).toThrow('"score"')
    for (const more of [{ fetchPolicy: 'cache-only' }, { after: { id: 1 } }]) {
      await expect(store.posts.findMany({ orderBy: 'score', ...more })).rejects.toThrow('"score"')
    }
  })
})
