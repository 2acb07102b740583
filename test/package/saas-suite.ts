import { mkdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { type ServerProcess, startServer } from '../e2e/support/processes'
import { launchChromium } from '../support/chromium'
import { chromium, describeWith } from '../support/prerequisites'
import { node, NUXT } from './installation'
import { ROWS, VIEWS } from './saas-rows'

const PATIENCE = { timeout: 30_000 }

/** Creates the tables that drizzle-kit finds. Drizzle cannot declare partitions, so they are added. */
async function migrate(app: string, dataFolder: string) {
  const generated = await node(app, 'node_modules/drizzle-kit/bin.cjs', 'generate', '--name=init')
  expect(generated.output).toContain(`${ROWS.length} tables`)
  // drizzle-kit does not apply `casing` to the query of a view.
  const migration = readFileSync(join(app, 'drizzle/0000_init.sql'), 'utf8').replace(
    /"(project|author|assignee)Id"/g,
    '"$1_id"',
  )
  const database = new PGlite(dataFolder)
  await database.exec(
    migration.replace(
      /(CREATE TABLE "usage"[^;]+);/,
      `$1 partition by range (month);
    create table usage_first partition of usage for values from (1) to (7);
    create table usage_second partition of usage for values from (7) to (13);`,
    ),
  )
  // PGlite's clock has only milliseconds, where a server's has microseconds.
  await database.exec(`alter table heartbeats alter at set default now() + '123 microseconds'`)
  await database.close()
}

/** Builds the SaaS app once and uses it. The tests run in order, on the rows of those before. */
export function describeSaasApp(install: () => Promise<string>) {
  let app: string
  let server: ServerProcess
  let buildLog: string

  beforeAll(async () => {
    app = await install()
    mkdirSync(join(app, 'node_modules/@acme'))
    renameSync(join(app, 'packages/audit'), join(app, 'node_modules/@acme/audit'))
    const dataFolder = join(app, '.data')
    const [build] = await Promise.all([node(app, NUXT, 'build'), migrate(app, dataFolder)])
    if (!build.succeeded) throw new Error(build.output)
    buildLog = build.output
    server = await startServer([join(app, '.output/server/index.mjs')], {
      DATABASE_URL: dataFolder,
    })
  })
  afterAll(() => server?.stop())

  async function call(method: string, path: string, body?: object) {
    const headers = { 'content-type': 'application/json' }
    const url = `${server.url}/api/rstore/${path}`
    const response = await fetch(url, { method, headers, body: JSON.stringify(body) })
    const text = await response.text()
    expect(response.status, `${method} ${path}: ${text}\n${server.errors()}`).toBe(200)
    return JSON.parse(text)
  }
  const get = (path: string) => call('GET', path)
  const including = (relation: string) => `include=${JSON.stringify({ [relation]: true })}`
  const pathOf = (collection: string, row: object, key = ['id']) =>
    `${collection}/${key.map(field => encodeURIComponent(row[field])).join('::')}`

  it('has typed collections', async () => {
    const outcome = await node(app, 'node_modules/vue-tsc/bin/vue-tsc.js', '-b', '--noEmit')
    expect(outcome).toEqual({ succeeded: true, output: '' })
  })

  it('leaves nothing out', async () => {
    const { manifest } = await get('_manifest')
    const expected = [...ROWS.map(([collection]) => collection), ...Object.keys(VIEWS)]
    expect(Object.keys(manifest.collections).sort()).toEqual(expected.sort())
    expect(buildLog).not.toContain('left out')
  })

  it.each(ROWS)('creates, reads, updates and lists %s', async (collection, row, key) => {
    const created = await call('POST', collection, row)
    expect(created).toMatchObject(row)
    expect(await get(pathOf(collection, created, key))).toEqual(created)
    const updated = await call('PATCH', pathOf(collection, created, key), row)
    expect(updated).toMatchObject(row)
    expect(await get(collection)).toEqual([updated])
  })

  it.each(Object.entries(VIEWS))('lists the view %s', async (view, rows) => {
    expect(await get(view)).toMatchObject(rows)
  })

  it('includes every relation', async () => {
    const { manifest } = await get('_manifest')
    for (const [collection] of ROWS) {
      const relations = Object.keys(manifest.collections[collection].relations ?? {})
      // Nobody has been invited yet.
      for (const name of relations.filter(name => !/^\$|^invitedBy$|^users$/.test(name))) {
        const [row] = await get(`${collection}?${including(name)}`)
        expect([row[name] ?? []].flat(), `${collection}.${name}`).toHaveLength(1)
      }
    }
  })

  it.each(['sessions', 'auditEvents'])('runs the hook that the app gave %s', async collection => {
    const response = await fetch(`${server.url}/api/rstore/${collection}`)
    expect(response.headers.get('x-hooked')).toBe('yes')
  })

  it('runs a batch', async () => {
    const { results } = await call('POST', '_batch', {
      operations: [
        { type: 'create', collection: 'usage', item: { month: 9, metric: 'calls', amount: 1 } },
        { type: 'delete', collection: 'usage', key: [9, 'calls'] },
        { type: 'create', collection: 'users', item: { email: 'ada@example.com' } },
        { type: 'fetchMany', collection: 'invoiceLines' },
      ],
    })
    expect(results).toMatchObject([
      { ok: true, result: { month: 9 } },
      { ok: true },
      { ok: false, statusCode: 409 },
      { ok: true, result: [{ total: '59.70' }] },
    ])
  })

  it('reaches a row by the timestamp that the database gave it as a key', async () => {
    const path = pathOf('heartbeats', await call('POST', 'heartbeats', {}), ['at'])
    await call('PATCH', path, { note: 'seen' })
    expect(await get(path)).toMatchObject({ note: 'seen' })
    await call('DELETE', path)
  })

  it('includes a relation in place of the column that it is named after', async () => {
    await call('POST', 'users', { email: 'bob@example.com', invitedBy: 1 })
    expect(await get('users?orderBy=id.asc')).toMatchObject([{ invitedBy: null }, { invitedBy: 1 }])
    expect(await get(`users?orderBy=id.asc&${including('invitedBy')}`)).toMatchObject([
      { invitedBy: null },
      { invitedBy: { id: 1, email: 'ada@example.com' } },
    ])
  })

  describeWith(chromium, 'in two browsers', executablePath => {
    let browsers = []
    let pages = []
    beforeAll(async () => {
      browsers = await Promise.all([launchChromium(executablePath), launchChromium(executablePath)])
      pages = await Promise.all(browsers.map(browser => browser.newPage()))
      await Promise.all(pages.map(page => page.goto(server.url)))
    })
    afterAll(() => Promise.all(browsers.map(browser => browser.close())))

    async function expectBothToShow(selector: string, texts: string[]) {
      for (const page of pages) {
        await expect.poll(() => page.locator(selector).allInnerTexts(), PATIENCE).toEqual(texts)
      }
    }

    it('shows each the writes of the other, and those of REST', async () => {
      await pages[0].getByText('Add').click()
      await expectBothToShow('li', ['Design for ada@example.com', 'Review for ada@example.com'])
      await pages[1].getByText('Design').click()
      await expectBothToShow('li', ['Review for ada@example.com'])
      await call('PATCH', 'users/1', { email: 'ada@example.org' })
      await expectBothToShow('li', ['Review for ada@example.org'])
    })

    it('shows the related row in place of the column that it is named after', async () => {
      await expectBothToShow('p', [
        'ada@example.org by nobody',
        'bob@example.com by ada@example.org',
      ])
    })
  })

  it('deletes a row of every table', async () => {
    for (const [collection, , key] of ROWS.toReversed()) {
      const rows = await get(`${collection}?orderBy=${key?.[0] ?? 'id'}.desc`)
      for (const row of rows) await call('DELETE', pathOf(collection, row, key))
      expect(await get(collection)).toEqual([])
    }
  })
}
