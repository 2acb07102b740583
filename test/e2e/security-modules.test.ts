import { expect, it, onTestFinished } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { startSecured } from './support/apps'
import { useBrowser } from './support/browser'
import { stored, synced } from './support/playground'

async function start(env = {}) {
  const app = await startSecured(env)
  onTestFinished(() => app.stop())
  const titles = async () =>
    (await app.db.execute('select title from items order by id')).rows.map(row => row.title)
  return {
    ...app,
    titles,
    warnings: () =>
      app
        .errors()
        .replace(/^.*Anyone who gets past.*$/m, '')
        .trim(),
  }
}

it('writes while it renders a page, for a visitor who has no cookie yet', async () => {
  const app = await start()
  const response = await fetch(`${app.url}/?create=Rendered`)
  expect([response.status, await app.titles(), app.warnings()]).toEqual([200, ['Rendered'], ''])
})

it('counts a page as one request, however many reads it makes', async () => {
  const app = await start()
  expect([(await fetch(`${app.url}/?reads=160`)).status, app.warnings()]).toEqual([200, ''])
})

it("still limits a program's requests and wants its token, and logs the cures", async () => {
  const app = await start()
  expect((await app.api('POST', 'items', { title: 'No token' })).status).toBe(403)
  const statuses = new Set()
  for (let count = 0; count < 155; count++) {
    statuses.add(
      (await fetch(`${app.apiUrl}/items`, { headers: { 'x-rstore-visit': 'made up' } })).status,
    )
  }
  expect([...statuses]).toEqual([200, 429])
  await expect
    .poll(() => app.warnings().split(/\n+/))
    .toEqual([expect.stringContaining('route _csrf'), expect.stringContaining('tokensPerInterval')])
})

describeWith(chromium, 'an app with nuxt-security', executable => {
  const openWindow = useBrowser(executable)
  const inStore = ({ page }, code) =>
    page.evaluate(`(async store => { ${code} })(useNuxtApp().$rstore)`)
  const create = (window, title, collection = 'items') =>
    inStore(
      window,
      `return store.${collection}.create({ title: ${title} }).then(() => 'saved', error => error.statusCode)`,
    )

  it("queues, batches and writes directly with the page's token, and is live", async () => {
    const app = await start()
    const [author, reader] = [await openWindow(app.url), await openWindow(app.url)]
    await synced(author)
    await inStore(
      author,
      `
      await store.items.createForm({ defaultValues: () => ({ title: 'Queued' }) }).$submit()
      await store.memos.create({ title: 'Direct' }, { batch: false })
      await Promise.all([store.memos.create({ title: 'One' }), store.memos.create({ title: 'Two' })])`,
    )
    await expect.poll(reader.list).toEqual(['Queued'])
    expect(author.requests).toEqual(
      expect.arrayContaining(
        ['_mutations', 'memos', '_batch'].map(path => `POST /api/rstore/${path}`),
      ),
    )
    expect(author.requests).not.toContain('GET /api/rstore/_csrf')
    expect([author.problems, reader.problems, app.warnings()]).toEqual([[], [], ''])
  })

  it('writes from a prerendered shell', async () => {
    const app = await start()
    const window = await openWindow(`${app.url}/200.html`)
    expect(await create(window, '"Shell"')).toBe('saved')
    await expect.poll(app.titles).toEqual(['Shell'])
  })

  it('sends a queued write once, after the cookie has expired and after the secret has changed', async () => {
    let app = await start()
    const window = await openWindow(app.url)
    await synced(window)
    async function queueWhile(title, happen) {
      await inStore(
        window,
        `store.$sync.setOffline(true); void store.items.create({ title: '${title}' })`,
      )
      await stored(window, 1)
      await happen()
      await inStore(window, 'store.$sync.setOffline(false)')
      await stored(window, 0)
    }
    await queueWhile('Cookie', () => window.page.context().clearCookies())
    await queueWhile('Secret', async () => {
      await app.stop()
      app = await start({
        ...app.env,
        NUXT_CSURF_ENCRYPT_SECRET: 'another secret, of 32 characters',
      })
    })
    expect([await app.titles(), app.warnings()]).toEqual([['Cookie', 'Secret'], ''])
    expect(window.requests.filter(line => line.endsWith('_csrf'))).toHaveLength(2)
  })

  it('has more subscriptions than the rate limiter has tokens', async () => {
    const app = await start()
    const windows = [await openWindow(app.url), await openWindow(app.url)]
    for (const window of windows) {
      await inStore(
        window,
        'for (let id = 0; id < 80; id++) store.memos.subscribe(q => q.first(id))',
      )
      await expect
        .poll(() => window.received.join().match(/"subscribed","collection":"memos"/g)?.length)
        .toBe(80)
    }
  })

  it('takes a large body after the XSS validator has read it, and names the cure for what is refused', async () => {
    const app = await start()
    const window = await openWindow(app.url)
    expect(await create(window, '"x".repeat(500_000)', 'memos')).toBe('saved')
    expect(await create(window, '"a < b"', 'memos')).toBe(400)
    expect(await create(window, '"x".repeat(2_100_000)', 'memos')).toBe(413)
    const cures = /xssValidator.*maxRequestSizeInBytes/s
    await expect.poll(app.warnings).toMatch(cures)
    expect(window.problems.join()).toMatch(cures)
  })
})
