import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type App, startPlayground } from './support/apps'
import { settle, useBrowser, type Window } from './support/browser'
import { add, rename, synced } from './support/playground'
import { JITI, migratePlayground, runNode } from './support/processes'
import { startProxy } from './support/proxy'

let app: App
beforeAll(async () => {
  app = await startPlayground()
})
afterAll(() => app?.stop())

const storedTitles = async () =>
  (await app.db.execute('select title from todos order by id desc')).rows.map(row => row.title)

describe("the playground's server", () => {
  it('puts the sample rows in once, and renders them', async () => {
    await migratePlayground(app.databaseUrl)
    expect(await storedTitles()).toHaveLength(4)
    expect(await (await fetch(app.url)).text()).toContain(
      'aria-label="Edit Tick this in another window"',
    )
  })

  it('describes what a visitor may do as OpenAPI, and has no DevTools', async () => {
    expect(
      Object.keys((await (await app.api('GET', '_openapi')).json()).paths).filter(
        path => !path.includes('{'),
      ),
    ).toEqual(['/_batch', '/albums', '/artists', '/todos'])
    expect((await app.api('GET', '_devtools')).status).toBe(404)
  })

  it('has the doctor name a missing table and its triggers', async () => {
    const own = await startPlayground()
    const doctor = () =>
      runNode([JITI, 'src/cli.ts', 'doctor'], own.env).catch(
        error => `${error.code} ${error.stdout}`,
      )
    await own.api('POST', '_pull', { collections: {} })
    await own.db.execute('drop table tasks')
    const report = await doctor().finally(() => own.stop())
    expect(report).toMatch(
      /^1 ✓ Config.*\n✓ Driver: connected, with transactions\n✗ Tables: .* tasks \(.*\n✗ Triggers: Missing: the triggers of tasks\..*\n✓ Broker/,
    )
  })

  it('creates a to-do from a title alone', async () => {
    const response = await app.api('POST', 'todos', { title: 'Buy milk' })
    expect(await response.json()).toEqual({
      id: expect.any(Number),
      title: 'Buy milk',
      done: false,
      notes: null,
      position: 0,
      createdAt: expect.stringMatching(/^\d{4}-.*Z$/),
    })
  })
})

describeWith(chromium, 'the playground in a browser', executable => {
  const openWindow = useBrowser(executable)
  const confirmations = ({ received }: Window) =>
    received.filter(frame => frame.includes('"subscribed"')).length

  async function open(url = app.url): Promise<Window> {
    const window = await openWindow(url)
    await expect.poll(() => confirmations(window)).toBe(1)
    return window
  }

  /** Keeps the window's requests from the server until the function that it returns is called. */
  async function holdRequests({ page }: Window): Promise<() => void> {
    const { promise, resolve } = Promise.withResolvers<undefined>()
    await page.route('**/api/rstore/**', route => promise.then(() => route.continue()))
    return () => resolve(undefined)
  }

  beforeEach(() =>
    app.db.executeMultiple(
      `delete from todos; insert into todos (id, title) values (1, 'Wash'), (2, 'Cook'), (3, 'Shop')`,
    ),
  )

  it('hydrates with no error and no warning, and once it has synced, with no second read', async () => {
    const window = await open()
    await synced(window)
    window.requests.length = 0
    await window.page.reload()
    await expect.poll(() => confirmations(window)).toBe(2)
    await synced(window)
    await settle(window)
    expect(await window.list()).toEqual(['Shop', 'Cook', 'Wash'])
    expect([...new Set(window.requests)]).toEqual(['POST /api/rstore/_pull'])
    expect(window.problems).toEqual([])
  })

  it('shows each of two windows what the other creates, edits and deletes', async () => {
    const [left, right] = await Promise.all([open(), open()])
    await add(left, 'Read')
    await expect.poll(right.list).toEqual(['Read', 'Shop', 'Cook', 'Wash'])
    await rename(right, 'Read', 'Write')
    await expect.poll(left.list).toEqual(['Write', 'Shop', 'Cook', 'Wash'])
    await left.page.getByRole('checkbox', { name: 'Cook' }).check()
    await expect
      .poll(() => right.page.getByRole('checkbox', { name: 'Cook' }).isChecked())
      .toBe(true)
    await right.page.getByRole('button', { name: 'Delete Shop' }).click()
    await expect.poll(left.list).toEqual(['Write', 'Cook', 'Wash'])

    expect(await right.list()).toEqual(await storedTitles())
    expect([...left.problems, ...right.problems]).toEqual([])
    expect(app.errors()).toBe('')
  })

  it('moves a to-do between filters when another window ticks it', async () => {
    const [left, right] = await Promise.all([open(), open()])
    await left.page.getByRole('button', { name: 'Open', exact: true }).click()
    await right.page.getByRole('button', { name: 'Done', exact: true }).click()
    await right.page.getByText('Nothing is done yet.').waitFor()
    await left.page.getByRole('checkbox', { name: 'Cook' }).click()
    await expect.poll(right.list).toEqual(['Cook'])
    expect(await left.list()).toEqual(['Shop', 'Wash'])
  })

  it('shows a refused edit at once, then takes it back and says why', async () => {
    const window = await open()
    const release = await holdRequests(window)
    await rename(window, 'Cook', ' ')
    await expect.poll(window.list).toEqual(['Shop', '', 'Wash'])
    release()
    await expect
      .poll(() => window.page.getByRole('alert').textContent())
      .toBe('A to-do needs a title.')
    expect(await window.list()).toEqual(['Shop', 'Cook', 'Wash'])
    expect(await storedTitles()).toEqual(['Shop', 'Cook', 'Wash'])
  })

  it('shows a refused create at once, then takes it back', async () => {
    const window = await open()
    const release = await holdRequests(window)
    await add(window, '')
    await expect.poll(window.list).toEqual(['', 'Shop', 'Cook', 'Wash'])
    release()
    await expect.poll(window.list).toEqual(['Shop', 'Cook', 'Wash'])
    expect(window.problems).toEqual([])
  })

  it("keeps a new row's list item, and a tick made on it, when its serial key arrives", async () => {
    const window = await open()
    const release = await holdRequests(window)
    await add(window, 'Read')
    const item = await window.page.locator('li', { hasText: 'Read' }).elementHandle()
    await window.page.getByRole('checkbox', { name: 'Read' }).check()
    release()
    const stored = async () =>
      (await app.db.execute(`select id from todos where title = 'Read' and done`)).rows
    await expect.poll(stored).toHaveLength(1)

    // Only a row that has its real key can be reached by another client's change.
    await app.api('PATCH', `todos/${(await stored())[0]!.id}`, { title: 'Reread' })
    await expect.poll(window.list).toEqual(['Reread', 'Shop', 'Cook', 'Wash'])
    expect(
      await item!.evaluate(element => [
        element.isConnected,
        element.textContent.trim(),
        element.querySelector('input')!.checked,
      ]),
    ).toEqual([true, 'Reread', true])
  })

  it('catches up after a dropped socket, and keeps the rows that stay on the screen throughout', async () => {
    const proxy = await startProxy(app.url)
    const window = await open(proxy.url)
    // The first sync goes by HTTP, and would bring the changes below if it came late.
    await synced(window)
    const lengths = await window.page.evaluateHandle(() => {
      const lengths: number[] = []
      new MutationObserver(() => lengths.push(document.querySelectorAll('li').length)).observe(
        document.body,
        { childList: true, subtree: true },
      )
      return lengths
    })

    const restore = proxy.dropSockets()
    await app.api('POST', 'todos', { title: 'Read' })
    await app.api('PATCH', 'todos/2', { title: 'Bake' })
    await app.api('DELETE', 'todos/3')
    await settle(window)
    expect(await window.list()).toEqual(['Shop', 'Cook', 'Wash'])

    restore()
    expect(await storedTitles()).toEqual(['Read', 'Bake', 'Wash'])
    await expect.poll(window.list).toEqual(['Read', 'Bake', 'Wash'])
    await expect.poll(() => confirmations(window)).toBe(2)
    await app.api('DELETE', 'todos/1')
    await expect.poll(window.list).toEqual(['Read', 'Bake'])
    expect(Math.min(...(await lengths.jsonValue()))).toBe(2)
  })

  it('can be edited with the keyboard alone, where Escape drops an edit', async () => {
    const window = await open()
    const { keyboard } = window.page
    await window.page.getByRole('checkbox', { name: 'Shop' }).focus()
    await keyboard.press('Tab')
    for (const [text, ending] of [
      ['Dropped', 'Escape'],
      ['Kept', 'Enter'],
    ] as const) {
      await keyboard.press('Enter')
      await keyboard.type(text)
      await keyboard.press(ending)
    }
    await expect.poll(storedTitles).toEqual(['Kept', 'Cook', 'Wash'])
    expect(await window.page.locator(':focus').getAttribute('aria-label')).toBe('Edit Kept')
    expect(
      (await app.db.execute('select last_seq from _rstore_queues order by used_at desc')).rows[0]!
        .last_seq,
    ).toBe(1)
  })

  it('reorders and completes all by mutators, and undoes and redoes both', async () => {
    const [window, other] = await Promise.all([open(), open()])
    const click = (name: string) => window.page.getByRole('button', { name }).click()
    const state = async () => [await other.list(), await other.page.locator('li :checked').count()]
    await click('Move Wash up')
    await click('Complete all')
    await expect.poll(state).toEqual([['Shop', 'Wash', 'Cook'], 3])
    await click('Undo')
    await click('Undo')
    await expect.poll(state).toEqual([['Shop', 'Cook', 'Wash'], 0])
    await click('Redo')
    await expect.poll(state).toEqual([['Shop', 'Wash', 'Cook'], 0])
    expect([...window.problems, ...other.problems]).toEqual([])
  })

  it('edits in a form that validates, and takes in a change to a field that is not touched', async () => {
    const window = await open()
    const form = window.page.getByRole('form', { name: 'Details' })
    await window.page.getByRole('button', { name: 'Details of Cook' }).click()
    await form.getByLabel('Notes').fill('x'.repeat(201))
    await form.getByText('Notes must be at most 200 characters long.').waitFor()
    await app.api('PATCH', 'todos/2', { title: 'Bake' })
    await expect.poll(() => form.getByLabel('Title').inputValue()).toBe('Bake')
    await form.getByLabel('Notes').fill('Bread')
    await form.getByRole('button', { name: 'Save' }).click()
    await form.waitFor({ state: 'detached' })
    expect(
      (await app.db.execute('select title, notes from todos where id = 2')).rows,
    ).toMatchObject([{ title: 'Bake', notes: 'Bread' }])
    expect(window.problems).toEqual([])
  })

  it('fits a phone, even with a title that has no spaces', async () => {
    await app.api('POST', 'todos', { title: 'x'.repeat(200) })
    const { page } = await open()
    await page.setViewportSize({ width: 320, height: 640 })
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320)
  })
})
