import { chromium as playwright } from 'playwright-core'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { caddyCommand, chromium, describeWith, nginxCommand } from '../support/prerequisites'
import { startFixture } from './support/apps'
import { documentedLines, startCaddy, startNginx } from './support/reverse-proxies'

describeWith(chromium, 'an app behind a proxy, over plain HTTP', executablePath => {
  let browser
  beforeAll(async () => {
    // Unlike localhost, these names are no secure context, so requests have no Sec-Fetch-Site.
    browser = await playwright.launch({
      executablePath,
      args: ['--host-resolver-rules=MAP *.test 127.0.0.1', '--no-proxy-server'],
    })
  })
  afterAll(() => browser?.close())

  async function open(startProxy) {
    const app = await startFixture()
    onTestFinished(() => app.stop())
    const port = await startProxy(app.url)
    const page = await browser.newPage()
    onTestFinished(() => page.close())
    const warnings = []
    page.on('console', message => message.type() === 'warning' && warnings.push(message.text()))
    await page.goto(`http://app.test:${port}/shop/items`)
    await page.waitForFunction('window.useNuxtApp?.().isHydrating === false')
    const create = title =>
      page.evaluate(
        `useNuxtApp().$rstore.items.create({ title: '${title}' }).then(() => 'saved', error => error.code)`,
      )
    return { app, port, page, warnings, create }
  }

  async function expectLive({ app, port, page, warnings, create }) {
    expect(await create('Cup')).toBe('saved')
    await app.api('POST', 'items', { title: 'Jug' })
    await expect
      .poll(() => page.locator('li').allInnerTexts())
      .toEqual(['Kettle', 'Teapot', 'Cup', 'Jug'])
    expect([warnings, app.errors()]).toEqual([[], ''])

    await page.goto(`http://other.test:${port}/shop/data/v1/items`)
    const outcome = await page.evaluate(
      url =>
        new Promise(resolve => {
          Object.assign(new WebSocket(url), {
            onopen: () => resolve('open'),
            onclose: () => resolve('refused'),
          })
        }),
      `ws://app.test:${port}/shop/live`,
    )
    expect(outcome).toBe('refused')
    await expect.poll(app.errors).toContain(`The origin http://other.test:${port} may not`)
  }

  describeWith(caddyCommand, 'Caddy', command => {
    it("is live with the manual's lines, and refuses another site", async () => {
      await expectLive(await open(url => startCaddy(command, documentedLines('caddyfile', url))))
    })
  })

  describeWith(nginxCommand, 'nginx', command => {
    const openWith = (from, to) =>
      open(url => startNginx(command, documentedLines('nginx', url).replace(from, to)))

    it.each([
      'Host $http_host',
      'Host $host',
      'X-Forwarded-Host $host',
      'Forwarded \'host="$http_host"\'',
    ])('is live with %s, and refuses another site', async header => {
      await expectLive(await openWith('Host $http_host', header))
    })

    it.each([
      ['Upgrade', /.*Upgrade.*/, 'saved', 'use long polls', /without its Upgrade header/g],
      [
        'Host',
        /.*Host.*/,
        'foreign_origin',
        'Nothing is live',
        /proxy_set_header Host \$http_host/g,
      ],
    ])('without %s, says so once on each side', async (_, line, outcome, warning, cure) => {
      const { app, warnings, create } = await openWith(line, '')
      expect(await create('Cup')).toBe(outcome)
      await expect
        .poll(() => warnings, { timeout: 30_000 })
        .toEqual([expect.stringContaining(warning)])
      expect(app.errors().match(cure)).toHaveLength(1)
    })
  })
})
