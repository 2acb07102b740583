import { expect, it } from 'vitest'
import { dehydrate } from '../../src/runtime/client/dehydrate'
import { eq } from '../../src/runtime/model/conditions/operators'
import { comments, posts, samples } from '../fixtures/blog'
import { openClient, titles } from '../support/client'
import { httpError, startServer } from '../support/server'

/** Runs a page's setup as the server does, then in a browser that has the payload. */
async function render(server, setup, between = () => {}) {
  const ssr = openClient(server, { socket: false, isServer: true })
  const rendered = await setup(ssr.store)
  const payload = JSON.stringify(dehydrate(ssr.engine))
  await between()
  let isHydrating = true
  const browser = openClient(server, { isHydrating: () => isHydrating })
  browser.engine.hydrate(JSON.parse(payload))
  const hydrated = await setup(browser.store)
  isHydrating = false
  await browser.quiet()
  return { ...browser, rendered, hydrated }
}

async function startBlog() {
  const server = await startServer()
  await server.db
    .insert(posts)
    .values(['a', 'b', 'c'].map(title => ({ title, publishedAt: new Date(7) })))
  await server.db.insert(comments).values({ postId: 1, body: 'x' })
  await server.db.insert(samples).values({ big: 2n ** 70n, bytes: Buffer.from([1]) })
  return server
}

it('gives the browser every answer and error of the server, and fetches nothing again', async () => {
  const server = await startBlog()
  server.hook('index.get.before', () => Promise.reject(httpError(403, 'No.')), 'settings')
  const { rendered, hydrated, network } = await render(server, async store => {
    const paged = await store.posts.liveQuery(q => q.many({ pageSize: 1, orderBy: 'title.desc' }))
    await paged.fetchMore()
    const queries = await Promise.all([
      paged,
      store.posts.liveQuery(q =>
        q.many({
          limit: 2,
          columns: { title: true },
          include: { comments: { limit: 1, post: true }, author: true },
        }),
      ),
      store.posts.liveQuery(q => q.first(99)),
      store.posts.query(q => q.many({ before: { id: 3 }, limit: 1 })),
      store.settings.query(q => q.many()),
      ...['cache-and-fetch', 'fetch-only', 'no-cache'].map(fetchPolicy =>
        store.samples.liveQuery(q => q.many({ fetchPolicy })),
      ),
    ])
    const states = queries.map(({ data, error, loading }) => ({
      data: data.value,
      error: error.value?.toJSON(),
      loading: loading.value,
    }))
    return [...states, await store.comments.findFirst({ where: eq('body', 'x') })]
  })
  expect(hydrated).toEqual(rendered)
  expect(hydrated).toMatchObject([
    { data: [{ title: 'c' }, { title: 'b' }] },
    { data: [{ comments: [{ post: { id: 1 } }] }, {}] },
    { data: null },
    { data: [{ id: 2 }] },
    { error: { statusCode: 403 } },
    {},
    {},
    { data: [{ big: 2n ** 70n }] },
    { body: 'x' },
  ])
  expect(network.requests).toEqual([])
})

it('carries rows that were written on the server, by hand or for real', async () => {
  const server = await startBlog()
  let isServer = true
  const { hydrated } = await render(server, async store => {
    if (isServer) {
      store.settings.writeItem({ name: 'theme', value: 'dark' })
      await store.posts.create({ title: 'made' })
    }
    isServer = false
    return [store.settings.peekFirst('theme').value, titles(store.posts.peekMany())]
  })
  expect(hydrated).toEqual(['dark', ['made']])
})

it('catches up on a write made between the render and the socket', async () => {
  const server = await startBlog()
  const { hydrated } = await render(
    server,
    store => store.posts.liveQuery(q => q.many()),
    () => server.delete('posts/2'),
  )
  expect(titles(hydrated.data.value)).toEqual(['a', 'c'])
})
