import { expect, it } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { startServer } from '../../support/server'

it('runs operations in order, and a failure stops no other', async () => {
  const server = await startServer()
  const { status, body } = await server.post('_batch', {
    operations: [
      { type: 'create', collection: 'users', item: { id: 7, name: 'Ada' } },
      { type: 'create', collection: 'posts', item: { title: 5 } },
      { type: 'create', collection: 'posts', item: { title: 'a', authorId: 7 } },
      { type: 'update', collection: 'posts', key: 1, item: { views: 3 } },
      { type: 'fetchFirst', collection: 'users', key: '7', searchQuery: 'include={"posts":true}' },
      { type: 'delete', collection: 'posts', key: '1' },
      { type: 'fetchFirst', collection: 'posts', key: 1 },
      { type: 'explode', collection: 'posts' },
      { type: 'delete', collection: 'posts' },
      null,
    ],
  })
  expect(status).toBe(200)
  expect(body.results).toMatchObject([
    { ok: true, result: { id: 7 } },
    { ok: false, statusCode: 422, error: expect.stringContaining('"title"') },
    { ok: true, result: { id: 1 } },
    { ok: true, result: { views: 3 } },
    { ok: true, result: { posts: [{ views: 3 }] } },
    { ok: true, result: { id: 1 } },
    { ok: false, statusCode: 404 },
    { ok: false, statusCode: 400 },
    { ok: false, statusCode: 400 },
    { ok: false, statusCode: 400 },
  ])
})

it('reads searchQuery as an object, as JSON, wrapped, or as a query string', async () => {
  const server = await startServer()
  await server.post('posts', { title: 'a' })
  await server.post('posts', { title: 'b' })
  const options = { where: eq('title', 'b') }
  const forms = [
    options,
    JSON.stringify(options),
    JSON.stringify({ json: options }),
    `?where=${JSON.stringify(options.where)}`,
  ]
  const { body } = await server.post('_batch', {
    operations: [...forms, { where: eq('title', 'z') }].map(searchQuery => ({
      type: 'fetchFirst',
      collection: 'posts',
      searchQuery,
    })),
  })
  expect(body.results.map(({ result }) => result?.id ?? result)).toEqual([2, 2, 2, 2, null])
})

it('runs the hooks of each operation, with a meta of its own', async () => {
  const server = await startServer()
  const seen = []
  server.hook('index.post.before', ({ meta, body }) => (meta.titles ??= []).push(body.title))
  server.hook('index.post.after', ({ meta }) => seen.push(meta.titles))
  await server.post('_batch', {
    operations: ['a', 'b'].map(title => ({ type: 'create', collection: 'posts', item: { title } })),
  })
  expect(seen).toEqual([['a'], ['b']])
})

it('refuses a batch that is too long or malformed before it runs any of it', async () => {
  const server = await startServer({ limits: { maxBatchSize: 2 } })
  const create = { type: 'create', collection: 'posts', item: { title: 'a' } }
  expect(await server.post('_batch', { operations: [create, create, create] })).toMatchObject({
    status: 400,
    body: { message: expect.stringContaining('maxBatchSize (2)') },
  })
  expect((await server.post('_batch', [create])).status).toBe(400)
  expect((await server.get('posts')).body).toEqual([])
})
