import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type FixtureApp, startFixture } from './support/apps'
import { settle, useBrowser } from './support/browser'

let app: FixtureApp
beforeAll(async () => {
  app = await startFixture()
})
beforeEach(() => app.journal())
afterAll(() => app?.stop())

const render = async (path: string, headers?: Record<string, string>) =>
  (await fetch(app.url + path, { headers })).text()
const listIn = (html: string) =>
  [...html.matchAll(/<li>(.*?)<\/li>/g)].map(match => match[1]!.trim())
const SAMPLE = ['2024-02-29T12:34:56.789Z', '9007199254740995', '0 255 128']

describe('rendering on the server', () => {
  it("passes the visitor's cookies to middleware and hooks", async () => {
    expect(listIn(await render('/notes', { cookie: 'user=ada' }))).toEqual(['Written by Ada'])
    const { middleware, hooks } = await app.journal()
    expect(middleware).toContain('/data/v1/notes as ada')
    expect(hooks).toEqual(['notes as ada'])
  })

  it('reads with no network hop', async () => {
    expect(listIn(await render('/items'))).toEqual(['Kettle', 'Teapot'])
    expect((await app.journal()).network).toEqual(['/shop/items', '/shop/api/journal'])
  })

  it('gives two users who render one page at the same moment no row of each other', async () => {
    const [ada, bob] = await Promise.all(
      ['ada', 'bob'].map(user => render('/notes', { cookie: `user=${user}`, 'x-meet': 'yes' })),
    )
    expect([listIn(ada!), listIn(bob!)]).toEqual([['Written by Ada'], ['Written by Bob']])
    expect(ada).not.toContain('by Bob')
    expect(bob).not.toContain('by Ada')
  })

  it('renders a query that is not awaited', async () => {
    expect(listIn(await render('/unawaited'))).toEqual(['Kettle', 'Teapot'])
  })

  it('leaves no timer, socket or listener after 200 renders of a live page', async () => {
    const resources = async () =>
      JSON.parse(await render('/resources')) as Record<
        'timers' | 'connections' | 'requests',
        number
      >
    await render('/items')
    const before = await resources()
    for (let count = 0; count < 200; count++) {
      expect(listIn(await render('/items'))).toEqual(['Kettle', 'Teapot'])
    }
    const after = await resources()

    // Node keeps a timer and a request for each idle connection, and Vue keeps the last app. A leak would add 200.
    expect(after.timers - before.timers).toBeLessThan(5)
    expect(after.requests - before.requests).toBeLessThan(5)
    expect(after.connections).toBe(0)
    expect(app.errors()).toBe('')
  })
})

describeWith(chromium, 'hydration', executable => {
  const open = useBrowser(executable)

  it.each([
    ['a live query', '/items', ['Kettle', 'Teapot']],
    ['a query that is not awaited', '/unawaited', ['Kettle', 'Teapot']],
    ["a query's error", '/notes', ['401 Sign in first.']],
    ['a date, a bigint and bytes', '/sample', SAMPLE],
  ])('takes %s from the payload, and does not read again', async (_, path, list) => {
    expect(listIn(await render(path))).toEqual(list)
    const window = await open(app.url + path)
    await settle(window)
    expect(await window.list()).toEqual(list)
    expect(window.requests).toEqual([])
    expect(window.problems).toEqual([])
  })

  it("gives the browser's store the types that Drizzle gives", async () => {
    const { page } = await open(`${app.url}/sample`)
    expect(await page.evaluate('({ ...store.samples.peekFirst(1) })')).toEqual({
      id: 1,
      at: new Date(SAMPLE[0]!),
      big: 9007199254740993n,
      bytes: new Uint8Array([0, 255, 128]),
    })
  })
})
