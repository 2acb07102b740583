import { once } from 'node:events'
import { request } from 'node:http'
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type FixtureApp, startFixture } from './support/apps'
import { useBrowser } from './support/browser'

let app: FixtureApp
beforeAll(async () => {
  app = await startFixture()
})
beforeEach(() => app.db.executeMultiple('delete from tags; delete from pairs'))
afterAll(() => app?.stop())

const KEYS = [
  'a::b',
  'a/b',
  '/a//b/',
  '100%',
  '%2F',
  '%25',
  'two words',
  'a+b',
  '日本語',
  'a?b#c',
  'a\\b',
]
const storedTags = async () =>
  (await app.db.execute('select name, label from tags')).rows.map(({ name, label }) => [
    name,
    label,
  ])

it('a parameter that a hook takes from the URL is neither refused nor made a filter', async () => {
  await app.db.executeMultiple(
    `insert into tags values ('a', 'first label'), ('b', 'other'); insert into pairs values ('a', 'b', 'x'), ('c', 'd', 'y')`,
  )
  const rowsOf = async (path: string) => (await app.api('GET', path)).json()
  const first = { name: 'a', label: 'first label' }
  expect([await rowsOf('tags?search=first'), await rowsOf('tags?label=first')]).toEqual([
    [first],
    [first],
  ])
  expect(await rowsOf('pairs?label=y')).toEqual([{ first: 'c', second: 'd', label: 'y' }])
  expect(await rowsOf('pairs?search=y')).toMatchObject({ code: 'invalid_query' })
})

describe("Nitro's router", () => {
  it.each(KEYS)('reaches the row with the key %j', async name => {
    const path = `tags/${encodeURIComponent(name)}`
    await app.api('POST', 'tags', { name })
    expect(await (await app.api('GET', path)).json()).toEqual({ name, label: null })
    await app.api('PATCH', path, { label: 'seen' })
    expect(await storedTags()).toEqual([[name, 'seen']])
    await app.api('DELETE', path)
    expect(await storedTags()).toEqual([])
  })

  it('tells the separator of a composite key from :: within a part', async () => {
    await app.api('POST', 'pairs', { first: 'a::b', second: 'c', label: 'left' })
    await app.api('POST', 'pairs', { first: 'a', second: 'b::c', label: 'right' })
    expect(await (await app.api('GET', 'pairs/a%3A%3Ab::c')).json()).toMatchObject({
      label: 'left',
    })
    expect(await (await app.api('GET', 'pairs/a::b%3A%3Ac')).json()).toMatchObject({
      label: 'right',
    })
  })
})

describe.each([150_000, 20_000_000])('a body of %i bytes, which is past the limit', size => {
  const text = JSON.stringify({ name: 'large', label: 'x'.repeat(size) })

  it.each([
    ['with Content-Length', () => text],
    ['chunked', () => new Blob([text]).stream()],
  ])('gets its 413 when sent %s', async (_, body) => {
    const response = await fetch(`${app.url}/data/v1/tags`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: body(),
      duplex: 'half',
    } as RequestInit)
    expect([response.status, (await response.json()).message]).toEqual([
      413,
      'This is past the limit queryLimits.maxBodyBytes (100000).',
    ])
    expect(await (await app.api('GET', 'tags')).json()).toEqual([])
    expect(app.errors()).toBe('')
  })
})

describe('a body that never ends', () => {
  it.each([
    [413, 'application/json'],
    [415, 'text/plain'],
  ])('gets its %i while it is still being sent', async (status, type) => {
    const upload = request(`${app.url}/data/v1/tags`, {
      method: 'POST',
      headers: { 'content-type': type },
    })
    upload.write('x'.repeat(150_000))
    const [response] = await once(upload, 'response')
    upload.destroy()
    expect([response.statusCode, response.headers.connection]).toEqual([status, 'close'])
  })
})

describeWith(chromium, "the browser's store, under a base URL", executable => {
  const open = useBrowser(executable)

  it('batches the writes of one tick, as nuxt.config asks', async () => {
    const { page, requests } = await open(`${app.url}/unawaited`)
    await page.evaluate(`Promise.all(['a', 'b', 'c'].map(name => store.tags.create({ name })))`)
    expect(requests).toEqual(['POST /shop/data/v1/_batch'])
    expect(await storedTags()).toEqual([
      ['a', null],
      ['b', null],
      ['c', null],
    ])
  })

  it('reaches rows with awkward keys by their own routes', async () => {
    const { page, requests } = await open(`${app.url}/unawaited`)
    for (const name of KEYS) {
      await app.api('POST', 'tags', { name })
      await page.evaluate(
        `store.tags.update(${JSON.stringify({ name, label: name })}, { batch: false })`,
      )
    }
    expect(await storedTags()).toEqual(KEYS.map(name => [name, name]))
    expect(requests).toEqual(
      KEYS.map(name => `PATCH /shop/data/v1/tags/${encodeURIComponent(name)}`),
    )
  })

  it('finds the socket', async () => {
    const window = await open(`${app.url}/items`)
    await expect.poll(() => window.received.join()).toContain('"subscribed"')
    await app.api('POST', 'items', { title: 'Mug' })
    await expect.poll(window.list).toEqual(['Kettle', 'Teapot', 'Mug'])
    expect(window.requests).toEqual([])
  })
})
