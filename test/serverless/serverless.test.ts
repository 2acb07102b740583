// Builds one app for each serverless preset, and runs the build's own entry on PostgreSQL.
import { globSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { createStore } from '../../src/runtime/client'
import { memoryStorage, offline } from '../../src/runtime/offline'
import { nodePostgres } from '../conformance/connections'
import { useBrowser } from '../e2e/support/browser'
import { buildApp, CHECKOUT } from '../e2e/support/processes'
import { chromium, describeWith, postgresServer } from '../support/prerequisites'
import addOne from './app/shared/mutators/add-one'
import { startPlatform } from './platform'

const APP = join(CHECKOUT, 'test/serverless/app')
const ENTRIES = {
  vercel: 'functions/*.func/index.mjs',
  netlify: 'server/main.mjs',
  'aws-lambda': 'server/index.mjs',
}
const BUILDS = Object.keys(ENTRIES).flatMap(preset => ['2', '3'].map(major => [preset, major]))

describeWith(postgresServer, 'a serverless build', serverUrl => {
  describe.each(BUILDS)('for %s, on Nitro %s', (preset, major) => {
    const folder = join(CHECKOUT, `node_modules/.cache/serverless-${preset}-${major}`)
    let database, platform
    const rows = async statement => (await database.run(statement)).rows

    beforeAll(async () => {
      const dir = join(folder, '.output')
      const publicDir = join(dir, 'static')
      const overrides = JSON.stringify({ nitro: { preset, output: { dir, publicDir } } })
      await buildApp(APP, folder, { TEST_NITRO: major, TEST_OVERRIDES: overrides })

      database = await nodePostgres(serverUrl)
      await database.run(readFileSync(join(APP, 'server/database/setup.sql'), 'utf8'))
      const env = {
        DATABASE_URL: database.url,
        NUXT_APP_SECRET: 'a secret that is only for the tests to use',
      }
      const [entry] = globSync(join(dir, ENTRIES[preset]))
      platform = await startPlatform({ preset, entry, publicDir, env })
    })
    afterEach(() => expect(platform.errors).toBe(''))
    afterAll(async () => {
      await platform?.stop()
      await database?.close()
      rmSync(folder, { recursive: true, force: true })
    })

    function call(method, path, body = undefined, cookie = '') {
      return fetch(`${platform.url}/api/rstore/${path}`, {
        method,
        headers: { 'content-type': 'application/json', cookie },
        body: JSON.stringify(body),
      })
    }
    const read = async path => (await call('GET', path)).json()

    /** Gives the new account's cookie. */
    async function signUp(name) {
      const response = await call('POST', '_accounts/sign-up', { name, password: 'long enough' })
      expect(response.status).toBe(200)
      return response.headers.getSetCookie().at(-1).split(';')[0]
    }

    it('installs the change log during its first request', async () => {
      const triggers = `select from pg_trigger where tgname like '_rstore%'`
      expect(await rows(triggers)).toEqual([])
      expect(await read('counters')).toEqual([])
      await expect.poll(() => rows(triggers)).not.toEqual([])
    })

    it("renders each account's own rows, and keeps the page out of shared caches", async () => {
      const cookie = await signUp('ada')
      const statuses = []
      for (const owner of ['ada', 'bob']) {
        statuses.push((await call('POST', 'notes', { owner, body: 'Grüße' }, cookie)).status)
      }
      expect(statuses).toEqual([200, 403])

      const page = await fetch(platform.url, { headers: { cookie } })
      expect(page.headers.get('cache-control')).toBe('private')
      expect(await page.text()).toContain('<li>Grüße</li>')
      expect(await (await fetch(platform.url)).text()).not.toContain('Grüße')
    })

    it('takes awkward keys and options, and refuses a large body', async () => {
      const names = ['a::b', 'a/b', '100%', 'a+b c', 'a,b', '日本語']
      for (const name of names) {
        expect((await call('POST', 'counters', { name })).status).toBe(200)
        expect(await read(`counters/${encodeURIComponent(name)}`)).toEqual({ name, count: 0 })
      }

      const search = new URLSearchParams({ keys: JSON.stringify(names) })
      expect((await read(`counters?${search}`)).map(({ name }) => name).sort()).toEqual(
        names.sort(),
      )
      expect((await call('POST', 'counters', { name: 'x'.repeat(200_000) })).status).toBe(413)
    })

    it('applies each queued call of a mutator once, whichever process gets it', async () => {
      await database.run(`insert into counters (name) values ('visits')`)
      const instancesBefore = platform.instances

      async function addFive() {
        const store = await createStore({
          url: `${platform.url}/api/rstore`,
          mutators: { addOne },
          offline: offline({ storage: memoryStorage() }),
        })
        onTestFinished(store.$close)
        await store.counters.findFirst('visits')
        for (let count = 0; count < 5; count++) {
          store.$sync.setOffline(count < 3)
          await store.$mutate.addOne()
        }
        await expect.poll(() => store.$sync.pending).toBe(0)
      }
      await Promise.all([addFive(), addFive(), addFive()])

      expect(await read('counters/visits')).toEqual({ name: 'visits', count: 15 })
      expect(platform.instances - instancesBefore).toBeGreaterThan(3)
    })

    describeWith(chromium, 'in a browser', executablePath => {
      const open = useBrowser(executablePath)

      it("is live by polls from the start, with its user's rows alone", async () => {
        const window = await open(platform.url)
        const { page } = window
        const credentials = { name: 'eve', password: 'long enough' }
        await page.request.post(`${platform.url}/api/rstore/_accounts/sign-up`, {
          data: credentials,
        })
        const [{ name, value }] = await page.context().cookies()
        const tab = await open(platform.url, window)
        await page.close()

        const responses = []
        tab.page.on('response', response => responses.push(response.text().catch(String)))
        const expected = []
        for (let round = 0; round < 2; round++) {
          await database.run(`insert into notes (owner, body) values ('bob', 'Not hers')`)
          await database.run(`insert into notes (owner, body) values ('eve', 'SQL ${round}')`)
          await call('POST', 'notes', { owner: 'eve', body: `API ${round}` }, `${name}=${value}`)
          expected.push(`SQL ${round}`, `API ${round}`)
          await expect.poll(tab.list).toEqual(expected)
        }
        await database.run(`update notes set owner = 'bob' where body like 'SQL%'`)
        await expect.poll(tab.list).toEqual(['API 0', 'API 1'])

        expect((await Promise.all(responses)).join()).not.toContain('Not hers')
        expect([platform.upgrades, tab.problems]).toEqual([0, []])
      })
    })

    it('prunes the change log during requests', async () => {
      const [{ last }] = await rows('select max(seq) as last from _rstore_batches')
      await database.run(`insert into counters select 'n' || n from generate_series(1, 50) as n`)

      await expect
        .poll(async () => {
          await call('PATCH', 'counters/n1', { count: Date.now() % 1000 })
          return rows(`select seq from _rstore_batches where seq < ${last}`)
        })
        .toEqual([])
    })
  })
})
