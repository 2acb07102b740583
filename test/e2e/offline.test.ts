import { build } from 'esbuild'
import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest'
import { STORAGE_CHECKS } from '../client/features/offline/storage-suite'
import { insecure } from '../support/chromium'
import { chromium, describeWith } from '../support/prerequisites'
import { type App, startPlayground } from './support/apps'
import { useBrowser, type Window } from './support/browser'
import { add, badge, rename, signUp, stored, synced, unplug } from './support/playground'
import { CHECKOUT } from './support/processes'

describeWith(chromium, 'the playground without a network', executable => {
  const openWindow = useBrowser(executable)
  let app: App
  beforeAll(async () => void (app = await startPlayground()))
  afterAll(() => app?.stop())
  beforeEach(() =>
    app.db.executeMultiple(`delete from todos; insert into todos (id, title) values (1, 'Wash')`),
  )

  const titles = async () =>
    (await app.db.execute('select title from todos order by id desc')).rows.map(row => row.title)
  const toggle = ({ page }: Window) => page.getByRole('switch', { name: 'Go offline' }).click()

  it('opens, with its rows and its pending writes, logs nothing, and sends them when it is back', async () => {
    const window = await openWindow(app.url)
    const plugIn = await unplug(window)
    await add(window, 'Read')
    await rename(window, 'Read', 'Write')
    await stored(window, 2)
    await window.page.reload()
    await expect.poll(window.list).toEqual(['Write', 'Wash'])
    await window.page.getByText('You are offline.').waitFor()
    expect([await badge(window), await titles()]).toEqual(['Offline, 2 changes waiting', ['Wash']])
    await plugIn()
    await expect.poll(() => badge(window)).toBe('Synced')
    expect([await titles(), window.problems]).toEqual([['Write', 'Wash'], []])
  })

  it('hydrates over pending writes with no mismatch, and applies once a write whose answer was lost', async () => {
    const first = await openWindow(app.url)
    await synced(first)
    await first.page.route('**/_mutations', async route =>
      route.request().postDataJSON().mutations
        ? route.fetch().then(() => route.abort())
        : route.continue(),
    )
    await add(first, 'Once')
    await expect.poll(titles).toEqual(['Once', 'Wash'])
    await first.page.close()
    const second = await openWindow(app.url, first)
    await expect
      .poll(async () => (await app.db.execute('select count(*) from _rstore_outcomes')).rows[0]![0])
      .toBeGreaterThan(0)
    await stored(second, 0)
    await add(second, 'Next')
    await expect.poll(titles).toEqual(['Next', 'Once', 'Wash'])
    await expect.poll(second.list).toEqual(['Next', 'Once', 'Wash'])
    expect(second.problems).toEqual([])
  })

  it("has two tabs see each other's writes, and sends each once after the one that was sending has closed", async () => {
    const left = await openWindow(app.url)
    const right = await openWindow(app.url, left)
    const plugIn = await unplug(left)
    await add(left, 'Left')
    await expect.poll(right.list).toEqual(['Left', 'Wash'])
    await add(right, 'Right')
    await expect.poll(left.list).toEqual(['Right', 'Left', 'Wash'])
    await toggle(right)
    const sending = Promise.withResolvers<unknown>()
    await left.page.route('**/_mutations', route =>
      route.request().postDataJSON().mutations
        ? route.fetch().then(sending.resolve)
        : route.continue(),
    )
    await plugIn()
    await sending.promise
    await toggle(right)
    await left.page.close()
    await expect.poll(() => badge(right)).toBe('Synced')
    expect([await titles(), await right.list()]).toEqual([
      ['Right', 'Left', 'Wash'],
      ['Right', 'Left', 'Wash'],
    ])
  })

  it.each([
    ['closed', 'window.connections.forEach(db => db.close())', true],
    [
      'deleted',
      'indexedDB.databases().then(all => Promise.all(all.map(({ name }) => new Promise(done => indexedDB.deleteDatabase(name).onsuccess = done))))',
      true,
    ],
    [
      'full',
      'void (IDBObjectStore.prototype.put = () => { throw new DOMException("Full", "QuotaExceededError") })',
      false,
    ],
  ])(
    'goes on when IndexedDB is %s, and never shows as saved what is not',
    async (_, harm, recovers) => {
      const window = await openWindow(app.url)
      await window.page.addInitScript(
        'window.connections = []; { const { open } = indexedDB; indexedDB.open = (...args) => { const request = open.apply(indexedDB, args); request.addEventListener("success", () => connections.push(request.result)); return request } }',
      )
      await window.page.reload()
      await synced(window)
      await window.page.evaluate(harm)
      await add(window, 'Online')
      await expect.poll(titles).toEqual(['Online', 'Wash'])
      await toggle(window)
      await add(window, 'Offline')
      if (recovers) await stored(window, 1)
      else await window.page.getByText("This device's storage cannot be used").waitFor()
      const expected = recovers ? ['Offline', 'Online', 'Wash'] : ['Online', 'Wash']
      expect([await window.list(), window.problems]).toEqual([expected, []])
      await window.page.reload()
      await expect.poll(titles).toEqual(expected)
    },
  )

  it('lists a write that is refused later, with its data', async () => {
    const window = await openWindow(app.url)
    await synced(window)
    await toggle(window)
    await rename(window, 'Wash', 'Rinse')
    await app.api('DELETE', 'todos/1')
    await toggle(window)
    await window.page.getByText('Not saved: “Rinse”.').waitFor()
    await window.page.getByRole('button', { name: 'Discard' }).click()
    await expect.poll(() => badge(window)).toBe('Synced')
  })

  it('lets the person choose when two offline edits collide', async () => {
    const windows = await Promise.all([openWindow(app.url), openWindow(app.url)])
    for (const [position, window] of windows.entries()) {
      await synced(window)
      await toggle(window)
      await rename(window, 'Wash', ['Rinse', 'Scrub'][position]!)
    }
    await toggle(windows[0])
    await expect.poll(titles).toEqual(['Rinse'])
    await toggle(windows[1])
    await windows[1].page.getByRole('button', { name: 'Keep theirs: Rinse' }).waitFor()
    await windows[1].page.getByRole('button', { name: 'Keep mine: Scrub' }).click()
    await expect.poll(windows[0].list).toEqual(['Scrub'])
    expect([await windows[1].page.getByLabel('Conflict').count(), windows[1].problems]).toEqual([
      0,
      [],
    ])
  })

  it("keeps one user's queued write from the next, and sends it when they are back", async () => {
    const window = await openWindow(app.url)
    const { page } = window
    const teams = async () =>
      (
        await app.db.execute(
          'select teams.name, users.name as owner from teams join users on users.id = owner_id',
        )
      ).rows
    await signUp(window, 'ada')
    await page.route('**/_mutations', route => route.abort())
    await page.getByRole('link', { name: 'Teams' }).click()
    await page.getByLabel('New team').fill('Queued')
    await page.keyboard.press('Enter')
    await stored(window, 1)
    const signOut = async (name: string) => [
      await page.getByRole('link', { name }).click(),
      await page.getByRole('button', { name: 'Sign out' }).click(),
      await page.getByRole('heading', { name: 'Sign in' }).waitFor(),
    ]
    await signOut('ada')
    await page.unroute('**/_mutations')
    await signUp(window, 'bob')
    await page.getByRole('link', { name: 'Teams' }).click()
    await synced(window)
    await page.getByText('You are in no team yet.').waitFor()
    expect(await teams()).toEqual([])
    await signOut('bob')
    await page.getByLabel('Name').fill('ada')
    await page.getByLabel('Password').fill('long enough')
    await page.keyboard.press('Enter')
    await expect.poll(teams).toMatchObject([{ name: 'Queued', owner: 'ada' }])
  })

  it('applies once each, in order, what two tabs wrote in turns on a page without Web Locks', async () => {
    const first = await openWindow(insecure(app.url))
    const tabs = [first, await openWindow(insecure(app.url), first)]
    expect(await first.page.evaluate('[isSecureContext, "locks" in navigator]')).toEqual([
      false,
      false,
    ])
    for (const tab of tabs) await synced(tab)
    await first.page.context().setOffline(true)
    const written = Array.from({ length: 10 }, (_, count) => `Row ${count}`)
    for (const [count, title] of written.entries()) {
      await tabs[count % 2].page.evaluate(
        `useNuxtApp().$rstore.todos.create({ title: '${title}' }).then(() => {})`,
      )
    }
    await first.page.context().setOffline(false)
    for (const tab of tabs) await synced(tab)
    const expected = [...written.toReversed(), 'Wash']
    expect(await titles()).toEqual(expected)
    for (const tab of tabs) await expect.poll(tab.list).toEqual(expected)
  })

  it('goes on in another tab when the one that is sending closes, on a page without Web Locks', async () => {
    const sender = await openWindow(insecure(app.url))
    const other = await openWindow(insecure(app.url), sender)
    for (const tab of [sender, other]) await synced(tab)
    await toggle(other)
    // The server applies the write, and the tab waits for the response for ever.
    await sender.page.evaluate(() => {
      const send = window.fetch
      window.fetch = (url, init) =>
        String(init?.body).includes('Once')
          ? send(url, init).then(() => new Promise(() => {}))
          : send(url, init)
    })
    await add(sender, 'Once')
    await expect.poll(titles).toEqual(['Once', 'Wash'])
    await add(other, 'Next')
    await toggle(other)
    await sender.page.close()
    await synced(other)
    expect(await titles()).toEqual(['Next', 'Once', 'Wash'])
  })

  it.each([
    ['with Web Locks', (url: string) => url],
    ['without Web Locks', insecure],
  ])('has an IndexedDB storage that passes the checks of any storage, %s', async (_, address) => {
    const { page } = await openWindow(address(app.url))
    for (const [name, entry] of [
      ['suite', 'test/client/features/offline/storage-suite.ts'],
      ['driver', 'src/runtime/client/features/offline/storage/indexeddb.ts'],
    ] as const) {
      const { outputFiles } = await build({
        absWorkingDir: CHECKOUT,
        entryPoints: [entry],
        globalName: name,
        bundle: true,
        write: false,
      })
      await page.addScriptTag({ content: outputFiles[0]!.text })
    }
    for (const name of Object.keys(STORAGE_CHECKS)) {
      const [seen, expected] = await page.evaluate<unknown[]>(
        `suite.STORAGE_CHECKS[${JSON.stringify(name)}](driver.indexedDbStorage())`,
      )
      expect(seen, name).toEqual(expected)
    }
  })
})
