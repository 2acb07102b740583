import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build, type Plugin, transformSync } from 'esbuild'
import { expect, inject, it, onTestFinished } from 'vitest'
import { parseAst } from 'vitest/node'
import { stripAssertionMessages } from '../../src/generator/strip-assertions'
import { stripRedundantFields } from '../../src/generator/strip-fields'
import { chromium, describeWith } from '../support/prerequisites'
import { scriptsOf } from '../support/scripts'
import { startFixture } from './support/apps'
import { useBrowser } from './support/browser'
import { CHECKOUT } from './support/processes'

function allScripts(app: string, side: 'public' | 'server'): string {
  const folder = join(inject('builds'), app, '.output', side)
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter(file => /\.m?js$/.test(file) && !file.startsWith('node_modules'))
    .map(file => readFileSync(join(folder, file), 'utf8'))
    .join('\n')
}

it('an app without offline has none of that code, on either side', () => {
  for (const [side, marks] of [
    ['public', ['indexedDB', 'QuotaExceeded|storage cannot be used', '_pull']],
    ['server', ['create table if not exists']],
  ] as const) {
    for (const mark of marks) {
      expect([
        mark,
        new RegExp(mark).test(allScripts('playground', side)),
        new RegExp(mark).test(allScripts('fixture', side)),
      ]).toEqual([mark, true, false])
    }
  }
})

it("the server's part of a mutator is not in the browser's scripts, and the shared part is", () => {
  const has = (side: 'public' | 'server') =>
    ['A mutator for both sides', 'A step for the server alone'].map(text =>
      allScripts('fixture', side).includes(text),
    )
  expect([has('public'), has('server')]).toEqual([
    [true, false],
    [true, true],
  ])
})

it('a page without a form loads no validators, and is not told to', async () => {
  const app = await startFixture()
  onTestFinished(async () => void (await app.stop()))
  const { html, text } = await scriptsOf(`${app.url}/items`)
  const hinted = await Promise.all(
    [...html.matchAll(/rel="prefetch"[^>]* href="([^"]+)"/g)].map(async ([, path]) =>
      (await fetch(new URL(path!, app.url))).text(),
    ),
  )
  expect(
    [allScripts('fixture', 'public'), text + hinted].map(scripts =>
      scripts.includes('is computed by the database'),
    ),
  ).toEqual([true, false])
})

it('a page waits for the code of forms and of rare members only if it names them', async () => {
  const app = await startFixture()
  onTestFinished(async () => void (await app.stop()))
  const marks = ['$onSuccess', 'clearCollection']
  const marksOn = async (page: string) => {
    const { text } = await scriptsOf(`${app.url}/${page}`)
    return marks.filter(mark => text.includes(mark))
  }
  expect([await marksOn('items'), await marksOn('form')]).toEqual([[], marks])
})

describeWith(chromium, 'a lazy part', executable => {
  const openWindow = useBrowser(executable)

  it('is there during hydration where the page names it, and afterwards everywhere', async () => {
    const app = await startFixture()
    onTestFinished(async () => void (await app.stop()))
    const named = await openWindow(`${app.url}/form`)
    expect([await named.page.getByLabel('Title').inputValue(), named.problems]).toEqual([
      'From the cache',
      [],
    ])
    const unnamed = await openWindow(`${app.url}/items`)
    await expect
      .poll(() =>
        unnamed.page.evaluate('useNuxtApp().$rstore.items.createForm().done').catch(String),
      )
      .toBe(false)
    await expect(unnamed.page.evaluate('useNuxtApp().$rstore.$hooks')).rejects.toThrow(
      'Use server hooks',
    )
  })
})

it("the messages of assertions are in the server's scripts, and not in the browser's", () => {
  const source = readFileSync(join(CHECKOUT, 'src/runtime/model/schema/catalog.ts'), 'utf8')
  const [, message] = /'(Expected [^']+)'/.exec(source)!
  const sides = ['server', 'public'] as const
  expect(sides.map(side => allScripts('fixture', side).includes(message!))).toEqual([true, false])
})

/** Does to the source what the module has Vite do. */
const asInProduction: Plugin = {
  name: 'strip',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const { code } = transformSync(readFileSync(path, 'utf8'), { loader: 'ts' })
      return { contents: stripAssertionMessages(stripRedundantFields(code, parseAst(code))) }
    }),
}

it.each([
  ['the store', '', 40_700],
  ['the store with offline', 'export { offline, indexedDbStorage } from "./offline"', 56_000],
])('%s keeps to its budget', async (_, more, budget) => {
  const stdin = {
    contents: `export { Engine } from "./client/engine"; export { createVueStore } from "./vue/store"; export { realtime } from "./client/features/realtime/realtime"; ${more}`,
    resolveDir: join(CHECKOUT, 'src/runtime'),
  }
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    plugins: [asInProduction],
    external: ['vue', '*/transaction-chunk'],
  })
  expect(gzipSync(outputFiles[0]!.contents).length).toBeLessThan(budget)
})
