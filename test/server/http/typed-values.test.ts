import { describe, expect, it } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { filterWhere } from '../../../src/runtime/model/conditions/filter-where'
import { readValue } from '../../../src/runtime/model/values/values'
import { ids, openClient } from '../../support/client'
import { startServer } from '../../support/server'

const TEN_O_CLOCK = '2026-03-04T10:00:00.000Z'
const read = (spec, input) => readValue({ name: 'field', dialect: 'postgresql', ...spec }, input)

describe('an instant', () => {
  it.each([
    '2026-03-04 10:00:00Z',
    '2026-03-04t10:00:00z',
    ' 2026-03-04T10:00Z ',
    '2026-03-04T11:00:00+0100',
    '2026-03-04 10:00:00+00',
    '2026-03-04 05:00:00-05',
    '2026-03-04 15:30:00.000 +05:30',
    '2026/03/04 10:00:00 UTC',
    'Wed, 04 Mar 2026 10:00:00 GMT',
    '4 mar 2026 05:00 -0500',
    'Wed Mar 04 2026 11:00:00 GMT+0100 (Central European Standard Time)',
  ])('is read from %j', async text => {
    const server = await startServer()
    expect((await server.post('posts', { title: 'a', publishedAt: text })).body.publishedAt).toBe(
      TEN_O_CLOCK,
    )
    expect(ids((await server.get('posts', { where: eq('publishedAt', text) })).body)).toEqual([1])
    expect(new Date(read({ type: 'text', format: 'timestamptz' }, text) as string).toJSON()).toBe(
      TEN_O_CLOCK,
    )
    expect(filterWhere({ at: new Date(TEN_O_CLOCK) }, eq('at', text))).toBe(true)
  })

  it.each([
    '31 Feb 2026 10:00 GMT',
    'Foo 01 2026 10:00 GMT',
    '2026-02-30 10:00Z',
    '2026-03-04 25:00Z',
    '2026-03-04 10:00+1',
    '2026-03-04 10:00 GMT soon',
    'Wed, 04 Mar 2026 10:00:00',
  ])('is not read from %j', text => {
    expect(read({ type: 'date' }, text)).toBeUndefined()
  })
})

it.each([
  ['publishedAt', '03/04/2026', 'order of day and month'],
  ['publishedAt', '2026-03-04 10:00:00', 'no time zone'],
  ['publishedAt', '2026-03-04T10:00:00 01:00', '%2B'],
  ['publishedAt', 'Wed, 04 Mar 2026 10:00:00 CST', 'name of a time zone'],
  ['publishedAt', 1772618400, 'seconds or in milliseconds'],
  ['views', '1,234', 'thousands or decimals'],
  ['views', '9007199254740993', 'rounded'],
  ['views', '1.00000000000000000001', 'rounded'],
  ['views', '4x', 'number'],
  ['authorId', true, 'number'],
  ['id', true, 'number'],
])('refuses %s as %j, and names the cause', async (field, value, cause) => {
  const server = await startServer()
  const message = expect.stringContaining(cause)
  expect(await server.post('posts', { title: 'a', [field]: value })).toMatchObject({
    status: 422,
    body: { message },
  })
  expect(await server.get('posts', { where: eq(field, value) })).toMatchObject({
    status: 400,
    body: { message },
  })
})

it('reads booleans, and the members of a list', () => {
  expect(
    [1, '1', 'TRUE', ' true', 0, '0', 'False', 'yes', 'on', 2, [1], ''].map(input =>
      read({ type: 'boolean' }, input),
    ),
  ).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
    false,
    undefined,
    undefined,
    undefined,
    undefined,
    undefined,
  ])
  expect(read({ type: 'array', item: { type: 'integer' } }, ['1', ' -2', '3.0', '1e3'])).toEqual([
    1, -2, 3, 1000,
  ])
})

it('takes a boolean for a SQLite integer, but not for a key', async () => {
  const server = await startServer()
  expect((await server.post('posts', { title: 'a', views: false })).body.views).toBe(0)
  expect(ids((await server.get('posts', { where: eq('views', false) })).body)).toEqual([1])
  expect((await server.get('posts/true')).status).toBe(400)
  expect((await server.get('posts', { keys: [true] })).status).toBe(400)
})

it('reads empty text as NULL in a body, and refuses it in a condition', async () => {
  const server = await startServer()
  expect(
    (await server.post('posts', { title: '', authorId: '', publishedAt: '' })).body,
  ).toMatchObject({ title: '', authorId: null, publishedAt: null })
  expect((await server.patch('posts/1', { views: '' })).body.message).toContain(
    '"views" cannot be null',
  )
  expect((await server.get('posts', { where: eq('views', '') })).body.message).toContain(
    'empty text',
  )
  expect((await server.post('posts', { title: 5 })).status).toBe(422)
})

it('gives hooks the values as they were read, from a batch and from a mutation with a base', async () => {
  const server = await startServer()
  const seen = []
  for (const name of ['index.post.before', 'item.patch.before']) {
    server.hook(name, ({ body }) => seen.push(body.views))
  }
  await server.post('_batch', {
    operations: [{ type: 'create', collection: 'posts', item: { title: 'a', views: '41' } }],
  })
  const writes = [
    {
      type: 'update',
      collection: 'posts',
      key: { id: '1' },
      item: { views: '42' },
      base: { views: '41', publishedAt: '' },
    },
  ]
  const { body } = await server.post('_mutations', {
    protocol: 1,
    mutations: [{ id: 'a'.repeat(32), writes }],
  })
  expect(body.outcomes[0].changes[0]).not.toHaveProperty('conflicts')
  expect([seen, body.outcomes[0].changes[0].record.views]).toEqual([[41, 42], 42])
})

it('shows typed values before the server answers, and sorts by a short spelling', async () => {
  const { store } = openClient(await startServer())
  await store.posts.create({ title: 'a', views: 1 })
  const created = store.posts.create({
    title: 'b',
    views: '42',
    publishedAt: '2026-03-04 10:00:00 UTC',
  })
  expect(store.posts.peekMany({ orderBy: '-views,title' })).toMatchObject([
    { views: 42, publishedAt: new Date(TEN_O_CLOCK) },
    { views: 1 },
  ])
  expect((await created).views).toBe(42)
})
