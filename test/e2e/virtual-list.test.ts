import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, beforeEach, expect, inject, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type FixtureApp, startFixture } from './support/apps'
import { useBrowser, type Window } from './support/browser'

let app: FixtureApp
beforeAll(async () => {
  app = await startFixture()
})
afterAll(() => app?.stop())
beforeEach(() =>
  app.db.executeMultiple(`
  delete from items;
  with recursive n(i) as (select 1 union all select i + 1 from n where i < 5000) insert into items (id, title) select i * 10, 'Row ' || i from n`),
)

it('renders the first rows on the server, from the top or from a key', async () => {
  const rows = async path =>
    [...(await (await fetch(app.url + path)).text()).matchAll(/>Row (\d+)<\/li>/g)].map(
      ([, number]) => Number(number),
    )
  const [top, middle] = [await rows('/virtual'), await rows('/virtual?at=30000')]
  expect([top[0], middle[0], top.length < 40]).toEqual([1, 3000, true])
})

it('is in no chunk but that of the page which uses it', () => {
  const folder = join(inject('builds'), 'fixture/.output/public/_nuxt')
  const chunks = readdirSync(folder)
    .filter(name => name.endsWith('.js'))
    .map(name => readFileSync(join(folder, name), 'utf8'))
    .filter(code => code.includes('getVirtualItems'))
  expect(
    chunks.map(code => code.includes('data-settled') && !code.includes('maxSubscriptions')),
  ).toEqual([true])
})

describeWith(chromium, 'a virtual list in a browser', executable => {
  const openWindow = useBrowser(executable)
  const settled = async ({ page }: Window) => {
    await page.evaluate(
      () => new Promise(resolve => requestAnimationFrame(() => requestAnimationFrame(resolve))),
    )
    await page.waitForSelector('[data-settled=true]')
  }
  const scroll = async (window: Window, pixels: number) => {
    await window.page.evaluate(
      pixels => document.querySelector('#scroller')!.scrollBy(0, pixels),
      pixels,
    )
    await settled(window)
  }
  /** The row at the top edge, and how far it is above it. */
  const top = ({ page }: Window) =>
    page.evaluate(() => {
      const edge = document.querySelector('#scroller')?.getBoundingClientRect().top ?? 0
      const row = [...document.querySelectorAll('#scroller li')].find(
        row => row.getBoundingClientRect().bottom > edge + 0.5,
      )
      return `${row?.textContent?.trim()} +${Math.round(edge - (row?.getBoundingClientRect().top ?? 0))}`
    })
  const open = async (path = '/virtual') => {
    const window = await openWindow(app.url + path)
    await settled(window)
    return window
  }

  it('goes on and on, with few rows in the page', async () => {
    const window = await open()
    for (let step = 0; step < 40; step++) await scroll(window, 600)
    expect(await top(window)).toBe('Row 601 +0')
    expect((await window.list()).length).toBeLessThan(30)
    expect(window.problems).toEqual([])
  })

  it('starts at a key, and goes on upwards to the very first row', async () => {
    const window = await open('/virtual?at=2000')
    expect(await top(window)).toBe('Row 200 +0')
    for (let step = 0; step < 10; step++) await scroll(window, -400)
    expect(await top(window)).toBe('Row 100 +0')
    for (let step = 0; step < 12; step++) await scroll(window, -400)
    expect([await top(window), window.problems]).toEqual(['Row 1 +0', []])
  })

  it('jumps to a row, and stays put for one that is not there', async () => {
    const window = await open()
    expect(await window.page.evaluate('jumpTo(40000)')).toBe(true)
    expect(await window.page.evaluate('jumpTo(7)')).toBe(false)
    await settled(window)
    expect(await top(window)).toBe('Row 4000 +0')
  })

  it('is back in its place after going away, and after a reload', async () => {
    const window = await open('/virtual?at=20000')
    await scroll(window, 415)
    await window.page.getByText('Away').click()
    await window.page.waitForURL('**/sample')
    await window.page.goBack()
    await expect.poll(() => top(window)).toBe('Row 2010 +15')
    await window.page.reload()
    await expect.poll(() => top(window)).toBe('Row 2010 +15')
  })

  it('is live, and holds still while rows come and go above', async () => {
    const window = await open()
    await scroll(window, 410)
    await app.api('POST', 'items', { id: 15, title: 'Above' })
    await app.api('DELETE', 'items/30')
    await app.api('DELETE', 'items/40')
    await app.api('POST', 'items', { id: 135, title: 'In sight' })
    await expect.poll(window.list).toContain('In sight')
    expect(await top(window)).toBe('Row 11 +10')
  })
})
