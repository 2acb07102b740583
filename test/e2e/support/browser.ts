import type { Browser, BrowserContext, Page } from 'playwright-core'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { launchChromium } from '../../support/chromium'

/** A hydrated page in a browser profile of its own, and what it has done since it opened. */
export interface Window {
  page: Page
  /** Console errors and warnings, and uncaught errors. */
  problems: string[]
  /** The method and path of each call to `fetch`, but for Nuxt's own. */
  requests: string[]
  /** The socket's frames. */
  sent: string[]
  received: string[]
  /** The text of each list item. */
  list: () => Promise<string[]>
}

/** Gives a suite one browser. Returns the function that opens a window, which closes with its test. Beside another, it is a tab of the same profile. */
export function useBrowser(
  executablePath: string,
): (url: string, beside?: Window) => Promise<Window> {
  let browser: Browser
  beforeAll(async () => {
    browser = await launchChromium(executablePath)
  })
  afterAll(() => browser?.close())

  return async (url, beside) => {
    const context: BrowserContext = beside?.page.context() ?? (await browser.newContext())
    const page = await context.newPage()
    if (!beside) onTestFinished(() => context.close())
    const list = async () => (await page.locator('li').allTextContents()).map(text => text.trim())
    const window: Window = { page, problems: [], requests: [], sent: [], received: [], list }
    page.on(
      'console',
      message =>
        ['error', 'warning'].includes(message.type()) &&
        window.problems.push(`${message.text()} ${message.location().url}`),
    )
    page.on('pageerror', error => window.problems.push(String(error)))
    page.on('request', request => {
      const { pathname } = new URL(request.url())
      if (request.resourceType() === 'fetch' && !pathname.includes('/_nuxt/')) {
        window.requests.push(`${request.method()} ${pathname}`)
      }
    })
    page.on('websocket', socket => {
      socket.on('framesent', ({ payload }) => window.sent.push(String(payload)))
      socket.on('framereceived', ({ payload }) => window.received.push(String(payload)))
    })
    await page.goto(url)
    // Text would be evaluated again at each poll, which a Content Security Policy forbids.
    await page.waitForFunction(() => globalThis.useNuxtApp?.().isHydrating === false)
    return window
  }
}

/** Waits until the page has nothing left to do, so that a test can say what it did not do. */
export async function settle({ page }: Window): Promise<void> {
  await page.evaluate(() => new Promise(resolve => requestIdleCallback(() => setTimeout(resolve))))
}
