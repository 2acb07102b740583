import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { build } from 'esbuild'
import { expect, onTestFinished } from 'vitest'
import { renderToString } from 'vue/server-renderer'
import { dehydrate } from '../../../../src/runtime/client/dehydrate'
import { Engine } from '../../../../src/runtime/client/engine'
import { backendOptions } from '../../../support/schema'
import { API } from '../../../support/server'
import { createPage } from './app'

// Its ES module build calls require().
const kit = createRequire(import.meta.url)('drizzle-kit/api')

const MIGRATORS = {
  postgresql: [kit.generateMigration, kit.generateDrizzleJson],
  sqlite: [kit.generateSQLiteMigration, kit.generateSQLiteDrizzleJson],
  mysql: [kit.generateMySQLMigration, kit.generateMySQLDrizzleJson],
}

export async function install({ dialect, db, appDb = db, run }, tables) {
  const [migrate, snapshot] = MIGRATORS[dialect]
  const rest = dialect === 'postgresql' ? [undefined, undefined] : [undefined]
  const statements = await migrate(
    await snapshot({}),
    await snapshot(tables, ...rest, 'snake_case'),
  )
  for (const statement of statements) await run(statement)
  return { dialect, db, run, tables, options: backendOptions(dialect, tables, appDb) }
}

let script

/** With Vue's development build, which warns of hydration mismatches. */
async function bundle() {
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, 'browser-entry.ts')],
    alias: { vue: 'vue/dist/vue.esm-browser.js' },
    bundle: true,
    format: 'esm',
    write: false,
  })
  return outputFiles[0].text
}

/** Renders the forms in this process and hydrates them in the browser. A warning fails the test. */
export async function openForms(browser, server, sections, timezoneId) {
  const options = { manifest: server.database.options.manifest, url: API }
  const engine = new Engine({ ...options, fetch: server.fetch, isServer: true })
  const html = await renderToString(createPage(engine, sections))
  const files = {
    '/': [
      'text/html',
      `<!doctype html><link rel="icon" href="data:,"><div id="app">${html}</div><script type="module" src="/script"></script>`,
    ],
    '/script': ['text/javascript', await (script ??= bundle())],
    '/state': [
      'application/json',
      JSON.stringify({ options, sections, payload: dehydrate(engine) }),
    ],
  }
  engine.close()

  const site = createServer(async (request, response) => {
    const { url, method, headers } = request
    const [type, text] = files[url] ?? []
    if (type) return response.setHeader('content-type', `${type}; charset=utf-8`).end(text)
    const body = method === 'GET' ? undefined : await buffer(request)
    const answer = await server.fetch(url, { method, headers, body })
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text())
  })
  await once(site.listen(0, '127.0.0.1'), 'listening')

  const page = await browser.newPage({ timezoneId, locale: 'en-US' })
  const warnings = []
  page.on('console', message => message.type() !== 'info' && warnings.push(message.text()))
  page.on('pageerror', error => warnings.push(error.message))
  onTestFinished(async () => {
    await page.close()
    site.close()
    expect(warnings).toEqual([])
  })
  await page.goto(`http://127.0.0.1:${site.address().port}/`)
  await page.locator('.ready').waitFor()
  return { page, forms: sections.map((_, index) => page.locator(`#form-${index}`)) }
}
