import { afterAll, beforeAll, expect, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type App, startPlayground } from './support/apps'
import { useBrowser, type Window } from './support/browser'
import { signUp, stored, unplug } from './support/playground'
import { JITI, runNode } from './support/processes'

describeWith(chromium, 'the record shop', executable => {
  const openWindow = useBrowser(executable)
  let app: App
  beforeAll(async () => {
    app = await startPlayground({}, url =>
      runNode([JITI, 'playground/scripts/seed.ts'], { DATABASE_URL: url }),
    )
  })
  afterAll(() => app?.stop())

  const column = async (query: string) => (await app.db.execute(query)).rows.map(row => row[0])
  const results = ({ page }: Window) =>
    page.getByLabel('Results').locator('.grow').allTextContents()
  const total = ({ page }: Window) =>
    page.getByRole('region', { name: 'Cart' }).getByRole('status').textContent()

  /** The first artist in sight, once the list is at rest. */
  async function topOf({ page }: Window) {
    const list = page.locator('[aria-label="All artists"][aria-busy="false"]')
    return list.evaluate(
      element =>
        [...element.querySelectorAll('li')]
          .find(
            item => item.getBoundingClientRect().bottom > element.getBoundingClientRect().top + 3,
          )
          ?.querySelector('.grow')?.textContent,
    )
  }

  it('has 88,000 artists and 200,000 albums, which nobody may change', async () => {
    expect(
      await column('select count(*) from artists union all select count(*) from albums'),
    ).toEqual([88_000, 200_000])
    expect([
      (await app.api('DELETE', 'albums/1')).status,
      (await app.api('GET', 'cartItems')).status,
    ]).toEqual([403, 403])
  })

  it('answers a search from the popular artists before the server does, whose results join below', async () => {
    const window = await openWindow(`${app.url}/catalogue`)
    await window.page.waitForFunction('useNuxtApp().$rstore.artists.peekMany().length >= 1000')
    const held = Promise.withResolvers<undefined>()
    await window.page.route('**/artists?where*', route => held.promise.then(() => route.continue()))
    await window.page.getByLabel('Search artists').fill('0% s')
    const expected = await column(
      `select name from artists where instr(lower(name), '0% s') order by rank limit 20`,
    )
    const popular = await column(
      `select name from artists where instr(lower(name), '0% s') and rank <= 1000 order by rank`,
    )
    expect(await results(window)).toEqual(
      popular.length ? expected.slice(0, popular.length) : ['at least one'],
    )
    held.resolve(undefined)
    await expect.poll(() => results(window)).toEqual(expected)
    await window.page.getByLabel('Search artists').fill('o_f')
    await expect
      .poll(() => results(window))
      .toEqual(
        await column(
          `select name from artists where instr(lower(name), 'o_f') order by rank limit 20`,
        ),
      )
    expect(window.problems).toEqual([])
  })

  it('opens at a permalink, preloads an artist from the link, and comes back to the same place', async () => {
    const window = await openWindow(`${app.url}/catalogue?at=50000`)
    const { page } = window
    await expect
      .poll(() => topOf(window))
      .toBe((await column('select name from artists where id = 50000'))[0])
    await page.getByLabel('All artists').evaluate(element => element.scrollBy(0, 1020))
    await expect
      .poll(() => topOf(window))
      .toBe(
        (
          await column(
            'select name from artists where name > (select name from artists where id = 50000) order by name limit 1 offset 19',
          )
        )[0],
      )
    const top = (await topOf(window))!
    const link = page.getByRole('link').filter({ has: page.getByText(top, { exact: true }) })
    const path = `/api/rstore/artists/${(await link.getAttribute('href'))!.split('/').at(-1)}`
    await Promise.all([page.waitForResponse(`**${path}?*`), link.hover()])
    await page.route(`**${path}?*`, () => {})
    await link.click()
    await page.getByRole('heading', { name: top }).waitFor()
    expect(await page.getByLabel('Albums').locator('li').count()).toBeGreaterThan(0)
    await page.goBack()
    await expect.poll(() => topOf(window)).toBe(top)
    expect(window.problems).toEqual([])
  })

  it('keeps a cart that is private, live in two windows, and adds up what is done offline', async () => {
    const window = await openWindow(`${app.url}/catalogue`)
    const { page } = window
    await signUp(window, 'ada')
    await page.goto(`${app.url}/catalogue/1`)
    const [other, stranger] = [
      await openWindow(app.url),
      await openWindow(`${app.url}/catalogue/1`),
    ]
    await other.page.context().addCookies(await page.context().cookies())
    await other.page.goto(`${app.url}/catalogue/1`)
    const [cents] = (await column(
      'select cents from albums where artist_id = 1 order by year desc, id',
    )) as number[]
    const price = (count: number) => `€${((count * cents!) / 100).toFixed(2)}`
    const addFirst = async ({ page }: Window) => [
      await page.waitForFunction('window.useNuxtApp?.().isHydrating === false'),
      await page.getByRole('button', { name: /^Add/ }).first().click(),
    ]
    await addFirst(window)
    await expect.poll(() => total(other)).toBe(price(1))

    const plugIn = await unplug(window)
    await addFirst(window)
    await stored(window, 1)
    await page.reload()
    await expect.poll(() => total(window)).toBe(price(2))
    await addFirst(other)
    await expect.poll(() => column('select quantity from cart_items')).toEqual([2])
    await plugIn()
    await expect
      .poll(() => Promise.all([window, other, stranger].map(total)))
      .toEqual([price(3), price(3), price(0)])
    expect([window, other, stranger].flatMap(each => each.problems)).toEqual([])
  })
})
