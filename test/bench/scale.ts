import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { openPage, withApp, withBrowser } from './apps'
import { call, medianTime, openSockets, spread } from './load'
import { inRounds, printTable } from './rounds'

const ROWS = [
  ['socket', 'Server memory for each socket, kB'],
  ['subscription', 'Server memory for each subscription, kB'],
  ['ruled', 'One write to its reader, where each socket has a rule of its own, ms'],
  ['catchUp', 'Catch-up after 100 missed changes, ms'],
  ['coldStart', 'Cold start from IndexedDB, ms'],
  ['longest', 'Its longest task over 50 ms, or 0, ms'],
]

/** `size` is the number of sockets, and a tenth of the number of rows. */
function measure(browser, size) {
  return withApp(
    'scale',
    'sqlite',
    async ({ url, run }) => {
      const figures = {}
      const memory = async () => Number(await call(`${url}/api/memory`)) / 1000
      const patch = (id, views) => call(`${url}/api/rstore/posts/${id}`, 'PATCH', { views })
      await patch(1, 0)
      const empty = await memory()
      const crowd = await openSockets(
        url,
        size,
        () => [],
        n => ({ 'x-author': String(n + 1) }),
      )
      const connected = await memory()
      for (const [n, socket] of crowd.sockets.entries()) {
        socket.send(JSON.stringify({ subscription: { action: 'subscribe', collection: 'posts' } }))
        if (n % 100 === 99) await patch(1, n)
      }
      for (
        let tries = 0;
        JSON.parse(crowd.last ?? '{}').update?.record.authorId !== size;
        tries++
      ) {
        await Promise.all([assert(tries < 100), patch(10 * size, tries), sleep(100)])
      }
      await sleep(300)
      Object.assign(figures, {
        socket: (connected - empty) / size,
        subscription: ((await memory()) - connected) / size,
      })
      figures.ruled = await medianTime(101, async n => {
        await spread(crowd, 1, () => patch(10 * n + 1, 5000 + n))
        assert.equal(JSON.parse(crowd.last).update.record.authorId, n + 1)
      })
      crowd.close()

      const page = await openPage(browser, url)
      await page.waitForFunction('store.$sync.lastSyncAt && !store.$sync.syncing', undefined, {
        timeout: 300_000,
      })
      await page.evaluate('store.$sync.setOffline(true)')
      await run('update posts set views = -1 where id between 1001 and 1100')
      await sleep(500)
      figures.catchUp = await page.evaluate(async () => {
        const { $sync, posts } = window.store
        const start = performance.now()
        await new Promise(resolve => {
          $sync.onAfterSync(resolve)
          $sync.setOffline(false)
        })
        if (posts.peekFirst(1001).views !== -1 || posts.peekFirst(1100).views !== -1) {
          throw new Error('It has not caught up.')
        }
        return performance.now() - start
      })

      // A task of the page's own start is not one of the store's. Those that follow hydration are.
      await page.addInitScript(() =>
        new PerformanceObserver(list => (window.tasks ??= []).push(...list.getEntries())).observe({
          type: 'longtask',
        }),
      )
      await page.addInitScript(() =>
        Object.defineProperty(window, 'store', {
          configurable: true,
          set(store) {
            Object.defineProperty(window, 'store', { value: store })
            const stop = store.$sync.subscribe(
              () =>
                window.useNuxtApp().$rstoreEngine.extensions.get('offline').userStore?.isRestored &&
                stop((window.restoredAt = performance.now())),
            )
            window.startedAt = performance.now()
          },
        }),
      )
      await page.reload()
      await page.waitForFunction('window.restoredAt', undefined, { polling: 500 })
      Object.assign(
        figures,
        await page.evaluate(last => {
          if (!window.store.posts.peekFirst(last)) throw new Error('A row is missing.')
          const own = (window.tasks ?? []).filter(
            ({ startTime }) => startTime > window.startedAt && startTime < window.restoredAt,
          )
          return {
            coldStart: window.restoredAt - window.startedAt,
            longest: Math.max(0, ...own.map(task => task.duration)),
          }
        }, 10 * size),
      )
      await page.close()
      return figures
    },
    { authors: size },
  )
}

export function benchScale() {
  return withBrowser(async browser =>
    printTable(
      'Scale',
      await inRounds({
        '1,000 sockets, 10,000 rows': () => measure(browser, 1000),
        '10,000 sockets, 100,000 rows': () => measure(browser, 10_000),
      }),
      ROWS,
    ),
  )
}
