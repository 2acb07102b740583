import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it, onTestFinished } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { startFixture, startPlayground } from './support/apps'
import { settle, useBrowser } from './support/browser'
import { add, synced } from './support/playground'
import { startStrictProxy } from './support/strict-proxy'

describeWith(chromium, 'live queries through a proxy that passes no socket', executablePath => {
  const open = useBrowser(executablePath)

  async function startTwoNodes() {
    const first = await startPlayground()
    onTestFinished(() => first.stop())
    const second = await startPlayground({ DATABASE_URL: first.databaseUrl })
    onTestFinished(() => second.stop())

    const proxy = await startStrictProxy([first.url, second.url])
    const polls = () => proxy.requests.filter(path => path.endsWith('/_poll')).length
    const insert = title =>
      first.db.execute({ sql: 'insert into todos (title) values (?)', args: [title] })
    return { first, second, proxy, polls, insert }
  }

  const shows = (window, title) => window.page.getByText(title, { exact: true }).waitFor()
  const isHolding = proxy => expect.poll(() => proxy.openPolls).toBe(1)

  const setHidden = ({ page }, isHidden) =>
    page.evaluate(
      value => {
        Object.defineProperty(document, 'visibilityState', { value, configurable: true })
        document.dispatchEvent(new Event('visibilitychange'))
      },
      isHidden ? 'hidden' : 'visible',
    )

  it('bring every change from either node and from SQL, and cost little when idle', async () => {
    const { first, second, proxy, polls, insert } = await startTwoNodes()
    const window = await open(proxy.url)
    await isHolding(proxy)

    const writers = [
      insert,
      title => first.api('POST', 'todos', { title }),
      title => second.api('POST', 'todos', { title }),
      title => add(window, title),
    ]
    for (let count = 0; count < 12; count++) {
      await writers[count % writers.length](`Change ${count}`)
      await sleep(count * 20)
    }
    await expect
      .poll(async () => (await window.list()).filter(text => text.includes('Change')).length)
      .toBe(12)

    // The first poll that is cut teaches the client to ask for less.
    const before = polls()
    const idleTime = 14_000
    await sleep(idleTime)
    expect(polls() - before).toBeLessThan(idleTime / 2000)
    expect(proxy.cuts).toBe(1)

    // A change ends the poll that is held, so it never waits for the next.
    await isHolding(proxy)
    await insert('After a while')
    await shows(window, 'After a while')

    const warnings = window.problems.filter(text => text.includes('[nuxt-drizzle-store]'))
    expect(warnings).toEqual([expect.stringContaining('live queries use long polls')])
    expect([first.errors(), second.errors()]).toEqual(['', ''])
  })

  it('hold one request for all tabs, also after the tab that made it has gone', async () => {
    const { proxy, insert } = await startTwoNodes()
    const tabs = [await open(proxy.url)]
    // More tabs than HTTP/1.1 allows connections.
    while (tabs.length < 7) tabs.push(await open(proxy.url, tabs[0]))

    async function expectOneRequestForAll(title) {
      await insert(title)
      for (const tab of tabs) await shows(tab, title)
      await isHolding(proxy)
    }

    await expectOneRequestForAll('For seven')
    await tabs.shift().page.close()
    await expectOneRequestForAll('For six')
  })

  it('hold none for a hidden tab, which catches up when it is shown', async () => {
    const { proxy, polls, insert } = await startTwoNodes()
    const window = await open(proxy.url)
    await insert('Before')
    await shows(window, 'Before')
    await isHolding(proxy)

    await setHidden(window, true)
    await expect.poll(() => proxy.openPolls).toBe(0)
    const before = polls()
    await insert('Meanwhile')
    await sleep(2000)
    expect(polls()).toBe(before)

    await setHidden(window, false)
    await shows(window, 'Meanwhile')
  })

  it('go back to the socket once it opens', async () => {
    const { proxy, insert } = await startTwoNodes()
    const window = await open(proxy.url)
    await expect.poll(() => window.problems.join()).toContain('use long polls')

    proxy.passesUpgrades = true
    await expect.poll(() => window.received.length, { timeout: 40_000 }).toBeGreaterThan(0)
    await expect.poll(() => proxy.openPolls).toBe(0)
    // The sync that follows a reconnect could bring the row too.
    await synced(window)
    await insert('By socket')
    await shows(window, 'By socket')
    await expect.poll(() => window.received.join()).toContain('By socket')
  })

  it('are refetched at an interval if the app has no change log', async () => {
    const app = await startFixture()
    onTestFinished(() => app.stop())
    const proxy = await startStrictProxy([app.url])
    const window = await open(`${proxy.url}/shop/items`)

    for (const title of ['Cup', 'Jug']) {
      await app.db.execute({ sql: 'insert into items (title) values (?)', args: [title] })
      await expect.poll(window.list).toContain(title)
    }
  })

  it('are not even downloaded by a page whose socket opens', async () => {
    const app = await startFixture()
    onTestFinished(() => app.stop())
    const proxy = await startStrictProxy([app.url])
    proxy.passesUpgrades = true
    const window = await open(`${proxy.url}/shop/items`)
    await expect.poll(() => window.received.length).toBeGreaterThan(0)
    await settle(window)

    const scripts = proxy.requests.filter(path => path.endsWith('.js'))
    const texts = await Promise.all(
      scripts.map(async path => (await fetch(new URL(path, app.url))).text()),
    )
    expect(texts.join()).toContain('rstore-user')
    expect(texts.join()).not.toContain('rstore-polls')
  })
})
