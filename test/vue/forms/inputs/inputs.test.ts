import { eq } from 'drizzle-orm'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { libsql, mysqlPool, pglite } from '../../../conformance/connections'
import { launchChromium } from '../../../support/chromium'
import { chromium, describeWith, mysqlServer } from '../../../support/prerequisites'
import { startServer } from '../../../support/server'
import { otherCases, timeCases, ZONES } from './cases'
import * as schemas from './schemas'
import { install, openForms } from './site'

const [HOME] = Object.keys(ZONES)
const SLOW = { timeout: 120_000 }
const poll = read => expect.poll(read, { timeout: 10_000, interval: 10 })
const inputOf = form => form.locator('input, textarea, select').first()

/** What a form's inputs show, in the terms of the cases. */
function shownIn(form) {
  return form.evaluate(element => {
    const [first, second] = element.querySelectorAll('input, textarea, select')
    if (first.options || second) {
      return [...element.querySelectorAll(':checked')].map(({ value }) => value)
    }
    return first.type === 'checkbox' ? first.checked : first.value
  })
}

async function enter(form, entry) {
  const input = inputOf(form)
  if (typeof entry === 'string') return input.fill(entry)
  if (typeof entry === 'boolean') return input.setChecked(entry)
  if (Buffer.isBuffer(entry)) {
    await input.setInputFiles({
      name: 'a.bin',
      mimeType: 'application/octet-stream',
      buffer: entry,
    })
    return poll(() => form.textContent()).toMatch(/changed\s*$/)
  }
  if (await form.locator('select').count()) return input.selectOption(entry)
  for (const value of entry) await form.locator(`[value="${value}"]`).check()
}

/** It submits as the button does, with the browser's own validation. */
const submit = form => form.evaluate(element => element.requestSubmit())

async function save(form) {
  await submit(form)
  await poll(() => form.textContent()).toMatch(/clean\s*$/)
}

describeWith(chromium, 'forms in a browser', path => {
  let browser
  beforeAll(async () => void (browser = await launchChromium(path)), 60_000)
  afterAll(() => browser?.close())

  function useDatabase(connect, tables) {
    let connection, database
    let lastId = 0
    beforeAll(async () => {
      connection = await connect()
      database = await install(connection, tables)
    }, 60_000)
    afterAll(() => connection?.close())

    const { things } = tables
    return {
      open: async (sections, zone = HOME) =>
        openForms(browser, await startServer({ database }), sections, zone),
      rows: table => database.db.select().from(table),
      async insert(values) {
        await database.db.insert(things).values({ ...values, id: ++lastId })
        return lastId
      },
      async stored(key, name) {
        const [row] = await database.db.select().from(things).where(eq(things.id, key))
        return row[name] instanceof Uint8Array ? Buffer.from(row[name]) : row[name]
      },
    }
  }

  function itShowsAndSaves({ open, insert, stored }, { things }) {
    async function run(allCases, zone) {
      const cases = allCases.filter(([name]) => name in things)
      const sections = []
      for (const [name, input, value] of cases) {
        sections.push({ key: await insert({ [name]: value }), html: input(name) })
      }
      const { forms } = await open(sections, zone)
      for (const [index, [name, , , shown, entry, expected]] of cases.entries()) {
        const form = forms[index]
        const { key, html } = sections[index]
        expect.soft(await shownIn(form), html).toEqual(shown)
        await enter(form, entry)
        await save(form)
        const value = await stored(key, name)
        if (expected instanceof RegExp) expect.soft(value, html).toMatch(expected)
        else expect.soft(name === 'instantText' ? new Date(value) : value, html).toEqual(expected)
      }
    }

    it.each(Object.keys(ZONES))('shows and saves days and times in %s', SLOW, zone =>
      run(timeCases(zone), zone),
    )
    it('shows and saves the other types', SLOW, () => run(otherCases, HOME))
  }

  describe('on SQLite', () => itShowsAndSaves(useDatabase(libsql, schemas.sqlite), schemas.sqlite))

  describeWith(mysqlServer, 'on MySQL', url => {
    itShowsAndSaves(
      useDatabase(() => mysqlPool(url), schemas.mysql),
      schemas.mysql,
    )
  })

  describe('on PostgreSQL', () => {
    const database = useDatabase(pglite, schemas.postgresql)
    const { open, insert, stored, rows } = database
    itShowsAndSaves(database, schemas.postgresql)

    it('creates a row from untouched, cleared and filled inputs', SLOW, async () => {
      const html = `
        <input type="number" v-model="form.quantity" id="quantity">
        <input type="number" v-model="form.priority" id="priority">
        <input type="number" v-model="form.price" id="price">
        <input type="checkbox" v-model="form.isGift">
        <input type="checkbox" v-model="form.extras" value="wrap">
        <input type="checkbox" v-model="form.labels" value="new" id="label">
        <input type="checkbox" v-model="form.notes" value="late">
        <input type="date" v-model="form.dueOn" id="due">
        <input type="datetime-local" v-model="form.paidAt" id="paid">
        <input type="datetime-local" v-model="form.opensAt" id="opens">`
      const {
        page,
        forms: [form],
      } = await open([{ collection: 'orders', html }])
      expect(await page.inputValue('#price')).toBe('5.00')
      await page.fill('#priority', '')
      await page.uncheck('#label')
      await page.fill('#due', '2026-05-06')
      await page.fill('#paid', '2026-05-06T09:30')
      await page.fill('#opens', '2026-05-06T09:30')
      await submit(form)
      await poll(() => form.locator('small').textContent()).toBe('quantity is required')
      await page.fill('#quantity', '2')
      await save(form)
      const [order] = await rows(schemas.postgresql.orders)
      expect({ ...order, paidAt: new Date(order.paidAt) }).toEqual({
        id: 1,
        quantity: 2,
        priority: 3,
        price: '5.00',
        isGift: false,
        extras: [],
        labels: [],
        notes: null,
        dueOn: new Date('2026-05-06'),
        paidAt: new Date('2026-05-06T16:30Z'),
        opensAt: '2026-05-06 09:30:00',
      })
    })

    it('leaves alone what is being typed, key by key', SLOW, async () => {
      const typing = [
        [
          'json',
          `<textarea v-bind="formInput(form, 'json', 'json')" />`,
          '{ "a":1.50 }',
          '{ "a":1.50 }',
          { a: 1.5 },
        ],
        [
          'price',
          `<input v-bind="formInput(form, 'price', 'number')">`,
          '-10.05',
          '-10.05',
          '-10.05',
        ],
        ['real', `<input v-bind="formInput(form, 'real', 'number')">`, '1.05', '1.05', 1.05],
        [
          'price',
          `<input type="number" step="any" v-model="form.price">`,
          '10.05',
          '10.05',
          '10.05',
        ],
        [
          'day',
          `<input type="date" v-model="form.day">`,
          '05062026',
          '2026-05-06',
          new Date('2026-05-06'),
        ],
        [
          'instant',
          `<input v-bind="formInput(form, 'instant', 'date')">`,
          '05062026',
          '2026-05-06',
          new Date('2026-05-06T07:00Z'),
        ],
      ]
      const sections = []
      for (const [, html] of typing) {
        sections.push({ key: await insert({ instant: new Date(0) }), html })
      }
      const { forms } = await open(sections)
      for (const [index, [name, html, keys, shown, expected]] of typing.entries()) {
        await inputOf(forms[index]).pressSequentially(keys)
        expect(await shownIn(forms[index]), html).toBe(shown)
        await save(forms[index])
        expect(await stored(sections[index].key, name), html).toEqual(expected)
      }
    })

    it(
      'refuses broken JSON, and a reset restores the text and empties a file input',
      SLOW,
      async () => {
        const key = await insert({ json: {} })
        const html = `
        <textarea v-bind="formInput(form, 'json', 'json')" />
        <input v-bind="formInput(form, 'bytes', 'file')">`
        const {
          forms: [form],
        } = await open([{ key, html }])
        await form
          .locator('input')
          .setInputFiles({ name: 'a.txt', mimeType: 'text/plain', buffer: Buffer.from('a') })
        await enter(form, '{ "a": ')
        await submit(form)
        await poll(() => form.locator('small').textContent()).toBe('json must be valid JSON')
        expect(await form.locator('input').inputValue()).toContain('a.txt')
        await form.getByText('Reset').click()
        expect([
          await inputOf(form).inputValue(),
          await form.locator('input').inputValue(),
        ]).toEqual(['{}', ''])
        expect([await stored(key, 'json'), await stored(key, 'bytes')]).toEqual([{}, null])
      },
    )

    it(
      'does not round an instant that is put back, and shows one that the app assigns',
      SLOW,
      async () => {
        const instant = new Date('2026-01-01T02:30:45.123Z')
        const html = `
        <input type="datetime-local" v-model="form.instant" id="time">
        <input v-bind="formInput(form, 'instant', 'date')" id="day">
        <a @click="form.instant = new Date('2026-05-06T12:00Z')">Noon</a>`
        const {
          page,
          forms: [form],
        } = await open([{ key: await insert({ instant }), html }])
        for (const [input, other] of [
          ['#time', '2026-02-03T04:05'],
          ['#day', '2026-02-03'],
        ]) {
          const original = await page.inputValue(input)
          await page.fill(input, other)
          expect(await form.locator('output').textContent()).toBe('changed')
          await page.fill(input, original)
          expect(await form.locator('output').textContent()).toBe('clean')
          expect(await page.inputValue('#time')).toBe('2025-12-31T18:30')
        }
        await form.getByText('Noon').click()
        expect([await page.inputValue('#time'), await page.inputValue('#day')]).toEqual([
          '2026-05-06T05:00',
          '2026-05-06',
        ])
      },
    )
  })
})
