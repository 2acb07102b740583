import type { Window } from './browser'

export async function add({ page }: Window, title: string): Promise<void> {
  await page.getByLabel('New to-do').fill(title)
  await page.keyboard.press('Enter')
}

export async function rename({ page }: Window, from: string, to: string): Promise<void> {
  await page.getByRole('button', { name: `Edit ${from}` }).click()
  await page.getByLabel('Title', { exact: true }).fill(to)
  await page.keyboard.press('Enter')
}

/** Waits until the window has sent and stored all that there is. */
export async function synced({ page }: Window): Promise<void> {
  await page.waitForFunction(() => {
    const sync = globalThis.useNuxtApp?.().$rstore?.$sync
    return sync?.lastSyncAt && !sync.syncing && !sync.pending
  })
}

export const badge = ({ page }: Window) => page.locator('.sync-status-badge').textContent()

/** Waits until the service worker can serve the page, and takes the network away from all of the profile's tabs. */
export async function unplug(window: Window): Promise<() => Promise<void>> {
  await synced(window)
  await window.page.waitForFunction('navigator.serviceWorker.controller')
  await window.page.context().setOffline(true)
  return () => window.page.context().setOffline(false)
}

/** Waits until so many writes are on disk. */
export async function stored({ page }: Window, count: number): Promise<void> {
  await page.waitForFunction(
    count =>
      useNuxtApp().$rstoreEngine.extensions.get('offline').userStore.mutationStore.entries.size ===
      count,
    count,
  )
}

export async function signUp({ page }: Window, name: string): Promise<void> {
  await page.getByRole('navigation').getByRole('link').last().click()
  await page.getByLabel('Name').fill(name)
  await page.getByLabel('Password', { exact: true }).fill('long enough')
  await page.getByRole('button', { name: 'Create account' }).click()
  await page.getByRole('heading', { name }).waitFor()
}
