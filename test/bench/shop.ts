import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { buildApp, CHECKOUT, JITI, runNode, startServer } from '../e2e/support/processes'
import { withBrowser } from './apps'
import { CACHE, inRounds, printTable } from './rounds'

const ROWS = [
  ['cold', 'Largest contentful paint, cold, ms'],
  ['warm', 'Largest contentful paint, warm, ms'],
  ['keystroke', 'Keystroke to results in the page, ms'],
]

async function measure(browser, entry, env) {
  const server = await startServer([entry], env)
  const page = await browser.newPage()
  const paint = async () => {
    await page.goto(`${server.url}/catalogue`)
    await page.waitForFunction(
      'window.useNuxtApp?.().$rstore?.artists.peekMany().length >= 1000',
      undefined,
      { polling: 200 },
    )
    return page.evaluate(
      () =>
        new Promise(resolve =>
          new PerformanceObserver(list => resolve(list.getEntries().at(-1).startTime)).observe({
            type: 'largest-contentful-paint',
            buffered: true,
          }),
        ),
    )
  }
  const figures = { cold: await paint(), warm: await paint() }
  const times = []
  for (const letter of ['crimson', 'velvet', 'harbour'].flatMap(word => [...word, undefined])) {
    if (!letter) await page.getByLabel('Search artists').fill('')
    else {
      await page.evaluate(() =>
        addEventListener(
          'input',
          ({ timeStamp, target }) =>
            setTimeout(() => {
              const names = [...document.querySelectorAll('[aria-label=Results] .grow')].map(
                element => element.textContent.toLowerCase(),
              )
              window.typed = {
                time: performance.now() - timeStamp,
                isRight: names.length > 0 && names.every(name => name.includes(target.value)),
              }
            }),
          { once: true },
        ),
      )
      await page.getByLabel('Search artists').press(letter)
      await page.waitForTimeout(100)
      const { time, isRight } = await page.evaluate('window.typed')
      assert(isRight)
      times.push(time)
    }
  }
  await Promise.all([page.close(), server.stop()])
  return { ...figures, keystroke: times.sort((a, b) => a - b)[times.length >> 1] }
}

export async function benchShop() {
  const folder = `${CACHE}/playground`
  const env = {
    DATABASE_URL: `file:${folder}/shop.db`,
    NUXT_APP_SECRET: 'a secret that is only for the benchmark',
  }
  rmSync(folder, { recursive: true, force: true })
  await buildApp(CHECKOUT, folder)
  for (const script of ['migrate', 'seed']) {
    await runNode([JITI, `playground/scripts/${script}.ts`], env)
  }
  return withBrowser(async browser =>
    printTable(
      'The record shop',
      await inRounds({ ours: () => measure(browser, `${folder}/.output/server/index.mjs`, env) }),
      ROWS,
    ),
  )
}
